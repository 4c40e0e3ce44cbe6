"""simrun check"""

import json
from typing import Annotated

import typer

from simrun.cli.options import AsJson, Settings, SpecFiles, load_specs


def check(
    specs: SpecFiles,
    settings: Settings = None,
    steps: Annotated[int, typer.Option(min=2, max=1000, help="The k of the k-step drift.")] = 20,
    as_json: AsJson = False,
) -> int:
    """Validate specs and judge their stability, without running them.

    Example: simrun check configs/ambulance_fleet.yaml
    """
    from simrun.experiment.stability import judge_stability
    from simrun.output.console import open_console
    from simrun.output.stability import show_stability

    console = open_console()
    for path, spec in zip(specs, load_specs(specs, settings), strict=True):
        reports = {one.name: judge_stability(one.model, spec.settings.seed, steps) for one in spec.scenarios}
        if as_json:
            typer.echo(json.dumps({"spec": str(path), "valid": True, "stability": reports}, indent=1))
        else:
            show_stability(str(path), reports, console)
    return 0
