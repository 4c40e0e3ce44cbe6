"""The verdict of `simrun check` in the terminal."""

from typing import Any

from rich.console import Console

from simrun.output.console import plain_table, visible


def show_stability(path: str, reports: dict[str, dict[str, Any]], console: Console) -> None:
    console.print(visible(f"{path}: valid"), style="bold", soft_wrap=True)
    for scenario, report in reports.items():
        verdict = "Stable" if report["stable"] else "Stability is not judged"
        console.print(visible(f"{scenario}: " * (len(reports) > 1) + f"{verdict}: {report['reason']}."))
        if "sufficient" in report:
            _show_sufficient(report["sufficient"], console)
        if "drift" in report and len(reports) == 1:
            _show_drift(report["drift"], console)


def _show_sufficient(condition: dict[str, Any], console: Console) -> None:
    verdict = "holds" if condition["holds"] else "does not hold, which proves nothing"
    sides = f"{condition['work']:.4g} against {condition['capacity']:.4g}"
    console.print(f"The sufficient condition, {condition['formula']}, {verdict} ({sides}).")
    if constants := condition["constants"]:
        console.print("Lyapunov constants: " + ", ".join(f"{name} {value:.4g}" for name, value in constants.items()))


def _show_drift(states: list[dict[str, Any]], console: Console) -> None:
    paired, steps = len(states[0]["workloads"]) == 2, states[0]["k_steps"]["steps"]
    table = plain_table(["workloads"], [*["each, 1 step"] * paired, "total, 1 step", f"total, {steps} steps"])
    for state in states:
        workloads = state["workloads"]
        label = ", ".join(f"{value:g}" for value in workloads[:3]) + ", ..." * (len(workloads) > 3)
        each = ", ".join(f"{value:+.3g}" for value in state["one_step"]["each"])
        totals = (f"{state[key]['total']:+.3g} ({state[key]['std_error']:.1g})" for key in ("one_step", "k_steps"))
        table.add_row(label, *[each] * paired, *totals)
    console.print("\nThe expected change in workload from each state (standard error):")
    console.print(table)
