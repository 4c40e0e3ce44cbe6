"""simrun check"""

from simrun.cli.options import Settings, SpecFiles, load_specs


def check(specs: SpecFiles, settings: Settings = None) -> int:
    """Validate specs and judge their stability, without running them."""
    from simrun.models.protocols import KnowsStability
    from simrun.output.console import open_console, visible

    console = open_console()
    for path, spec in zip(specs, load_specs(specs, settings), strict=True):
        console.print(visible(f"{path}: valid"), soft_wrap=True)
        for scenario in spec.scenarios:
            if scenario.model.terminating:
                console.print("  terminating, so it needs no steady state")
            elif isinstance(scenario.model, KnowsStability):
                console.print(f"  stable: {scenario.model.stability().reason}", soft_wrap=True)
    return 0
