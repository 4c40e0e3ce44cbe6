"""simrun report"""

from pathlib import Path
from typing import Annotated

import typer


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a result.")]) -> int:
    """Write DIR/report.html, and its figures as SVG.

    Example: simrun report results/mm1
    """
    from simrun.output.console import say
    from simrun.output.report.results import write_report

    say(f"Wrote {write_report(folder)}")
    return 0
