"""A whole result in the terminal: the answer first, and the evidence on request."""

from rich.console import Console

from simrun.experiment.result import Row, SpecResult
from simrun.intervals.warnings import kind_of
from simrun.output.console import plain_table, print_wrapped, visible
from simrun.output.terminal.curves import show_curves
from simrun.output.terminal.decisions import show_decisions, show_sensitivity, show_verdicts
from simrun.output.terminal.estimates import comparison_table, estimates_table
from simrun.output.terminal.evidence import show_evidence
from simrun.output.wording import (
    advice_lines,
    check_lines,
    findings,
    grouped,
    row_label,
    selection_line,
    shown,
    with_unit,
)

_MOST_FINDINGS = 16
_FEWEST_FOR_A_CURVE = 3


def show_result(result: SpecResult, console: Console, verbose: bool = False) -> None:
    """Print each estimator's answer, and then the choice, the warnings and the checks."""
    description = result.spec.get("description")
    console.print(visible(f"{result.name}: {description.strip()}" if description else result.name), style="bold")
    if result.sensitivity is not None:
        show_sensitivity(result, console, verbose)
        return
    if result.optimum:
        show_decisions(result, console)
    by_estimator = grouped(result.estimates, lambda row: row.estimator)
    for number, (estimator, rows) in enumerate(by_estimator.items()):
        console.line(1 if number else 0)
        if len(by_estimator) > 1:
            console.print(visible(estimator), style="cyan")
        differences = [row for row in result.differences if row.estimator == estimator]
        _show_answer(rows, differences, result.spec, console, verbose, with_findings=number == 0)
    _show_uncertainty(result, console)
    if result.selection:
        console.print()
        console.print(visible(selection_line(result.selection, result.estimates)), style="bold")
    if result.optimum:
        show_verdicts(result, console)
    if verbose:
        show_evidence(result, console)
    _show_warnings([*result.estimates, *result.differences], console)
    if result.checks:
        console.print()
        for line in check_lines(result):
            console.print(visible(line), style="green" if result.passed else "red", soft_wrap=True)


def _show_answer(
    rows: list[Row], differences: list[Row], spec: dict, console: Console, verbose: bool, with_findings: bool
) -> None:
    """One estimator's table, what it finds, and its curves."""
    by_measure = grouped(rows, lambda row: row.measure).items()
    curves = {name for name, own in by_measure if len({row.at for row in own}) >= _FEWEST_FOR_A_CURVE}
    if listed := [row for row in rows if row.measure not in curves]:
        compared = [row for row in differences if row.measure not in curves]
        if len({row.scenario for row in rows}) > 1:
            console.print(comparison_table(listed, compared, console.width, verbose))
        else:
            console.print(estimates_table(listed))
    if sentences := findings(rows, differences) if with_findings else []:
        console.line(1 if listed else 0)
        print_wrapped(sentences[:_MOST_FINDINGS], console)
        if (more := len(sentences) - _MOST_FINDINGS) > 0:
            console.print(f"{more:,} more clear differences are in differences.csv.")
    show_curves([row for row in rows if row.measure in curves], spec, console, after_table=bool(listed or sentences))


def _show_uncertainty(result: SpecResult, console: Console) -> None:
    if not (rows := [row for row in result.input_uncertainty if row.at is None]):
        return
    units, several = {row.measure: row.unit for row in result.estimates}, len({row.scenario for row in rows}) > 1
    table = plain_table(["with the data's own error"], ["interval", "from data", "from simulation"])
    for row in rows:
        _, lower, upper = shown(units[row.measure], row.estimate, row.lower, row.upper)
        shares = ("-", "-") if row.data_share is None else (f"{row.data_share:.0%}", f"{1 - row.data_share:.0%}")
        scenario = f"{row.scenario} − {row.minus}" if row.minus else row.scenario
        label = with_unit(row_label(row), units[row.measure])
        table.add_row(visible(f"{scenario}, {label}" if several else label), f"[{lower}, {upper}]", *shares)
    console.print("", table)
    if unstable := max(row.unstable for row in rows):
        text = f"! {unstable} of {rows[0].resamples} resamples were unstable: the data cannot rule out overload."
        console.print(text, style="yellow")


def _show_warnings(rows: list[Row], console: Console) -> None:
    for code in dict.fromkeys(code for row in rows for code in row.warnings):
        warned = grouped((row for row in rows if code in row.warnings), lambda row: row.measure)
        names = ", ".join(name + _where(points) for name, points in warned.items())
        console.print()
        print_wrapped([f"! {code} ({names}): {kind_of(code).text}"], console, "yellow")
    advice = advice_lines((row.scenario, row.measure, row.advice) for row in rows)
    print_wrapped((f"! {text}" for text in advice), console, "yellow")


def _where(points: list[Row]) -> str:
    if points[0].at is None:
        return ""
    count = len({row.at for row in points})
    return f" at {points[0].at:g}" if count == 1 else f" at {count} points"
