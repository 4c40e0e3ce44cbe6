"""simrun analyze"""

from typing import Annotated, Any

import typer

from simrun.cli.options import AsJson
from simrun.cli.run import show


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def analyze(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A CSV, TSV or xlsx file with a heading row.")],
    measure: Annotated[
        list[str] | None, _option("NAME=MEASURE", "What to estimate; repeat it.", "--measure", "-m")
    ] = None,
    replication: Annotated[str | None, _option("COLUMN", "Tells the replications apart.")] = None,
    independent: Annotated[bool, typer.Option("--independent", help="Each row is a replication.")] = False,
    weight: Annotated[str | None, _option("COLUMN", "How long each row's values held.")] = None,
    time: Annotated[str | None, _option("COLUMN", "When each row's values began to hold.")] = None,
    estimator: Annotated[str, _option("TYPE", "As in a spec.")] = "auto",
    warmup: Annotated[str | None, _option("ROWS", "Rows to discard from each run, or auto.")] = None,
    confidence: Annotated[str, _option("LEVEL", "The level of every interval.")] = "95%",
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, _option("NAME", "A code page, like cp1251.")] = None,
    decimal: Annotated[str | None, _option("MARK", "point or comma, where the file leaves doubt.")] = None,
    as_json: AsJson = False,
) -> int:
    """Give intervals for output from any other simulator.

    Example: simrun analyze waits.csv --measure 'mean_wait=mean(wait)'
    """
    options = {key: value for key, value in locals().items() if key not in ("measure", "as_json")}
    from simrun.experiment import analysis
    from simrun.spec.recording import Request, named_measures

    show(analysis.analyze(Request.read(options | {"measures": named_measures(measure or [])})), as_json)
    return 0
