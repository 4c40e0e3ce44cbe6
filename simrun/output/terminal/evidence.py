"""What `--verbose` adds: each run's method and cost, the estimators compared, and the errors over trials."""

import textwrap

from rich.console import Console

from simrun.experiment.result import Row, SpecResult
from simrun.output.console import plain_table, visible
from simrun.output.rounding import duration, times
from simrun.output.wording import grouped, row_label, shown, with_unit


def show_evidence(result: SpecResult, console: Console) -> None:
    """Print how the answer was reached."""
    several = len({note.scenario for note in result.runs}) > 1
    console.print()
    for note in result.runs:
        label = f"{note.scenario}, {note.estimator}" if several else note.estimator
        cost = f" ({note.steps:,} steps, {duration(note.seconds)})" if note.steps else ""
        for line in textwrap.wrap(visible(f"{label}: {note.method}{cost}"), console.width, subsequent_indent="  "):
            console.print(line, style="cyan")
    for measure, method in dict.fromkeys((row.measure, row.method) for row in result.estimates if row.method):
        console.print(visible(f"{measure}: by {method}"), style="cyan")
    _show_gains(result, several, console)
    studied = (row for row in result.estimates if row.bias is not None and row.at is None)
    for (scenario, estimator), rows in grouped(studied, lambda row: (row.scenario, row.estimator)).items():
        _show_errors(rows, f"{scenario}, {estimator}" if several else estimator, console)


def _show_gains(result: SpecResult, with_scenario: bool, console: Console) -> None:
    if not (compared := [gain for gain in result.gains if gain.at is None]):
        return
    table = plain_table([f"against {compared[0].against}", "measure"], ["variance", "efficiency"])
    for row in compared:
        label = f"{row.scenario}, {row.estimator}" if with_scenario else row.estimator
        gains = times(row.variance_ratio or 1, "less", "more"), times(row.efficiency_ratio or 1, "better", "worse")
        table.add_row(visible(label), visible(row_label(row)), *gains)
    console.print("", table)


def _show_errors(rows: list[Row], label: str, console: Console) -> None:
    table = plain_table([f"{label}, {rows[0].trials:,} trials"], ["bias", "rmse", "half-width", "low/high", "truth"])
    for row in rows:
        reach, scale = 10 * (row.bias_std_error or 0), 100 if row.unit == "share" else 1
        sizes = ("-" if size is None else _roughly(scale * size) for size in (row.rmse, row.mean_half_width))
        name, bias = visible(with_unit(row.measure, row.unit)), shown(row.unit, row.bias, -reach, reach)[0]
        table.add_row(name, bias, *sizes, f"{row.missed_low}/{row.missed_high}", row.truth_source)
    console.print("", table)


def _roughly(size: float) -> str:
    return f"{size:.2g}" if size < 10 else f"{size:.0f}"
