"""simrun plan"""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from simrun.cli.options import AsJson, Settings, SpecFile, load_specs


def plan(
    spec: SpecFile,
    precision: Annotated[str | None, typer.Option(metavar="SHARE", help="Like 1%; by default the spec's.")] = None,
    half_width: Annotated[str | None, typer.Option(metavar="SIZE", help="An absolute goal instead.")] = None,
    seconds: Annotated[str, typer.Option(metavar="N", help="The length of the pilot.")] = "1",
    settings: Settings = None,
    as_json: AsJson = False,
) -> int:
    """Predict the run length and the time that a precision needs.

    Example: simrun plan configs/mm1.yaml --precision 0.1%
    """
    from simrun.estimators.auto import Auto
    from simrun.experiment.planning import plan_spec
    from simrun.output.console import open_console
    from simrun.output.forecasts import show_forecasts
    from simrun.output.progress import progress_bar

    goal = Auto.read({"precision": precision, "half_width": half_width})
    budget = Auto.read({"seconds": seconds})
    loaded = load_specs([spec], settings)[0]
    with progress_bar(True) as progress:
        forecasts = plan_spec(loaded, goal.precision, goal.half_width, budget.seconds or 1, progress)
    if as_json:
        typer.echo(json.dumps({"name": loaded.settings.name, "plan": list(map(asdict, forecasts))}, indent=1))
    else:
        show_forecasts(loaded.settings.name, forecasts, open_console())
    return 0
