"""The parts of a report that show an optimum, or a model's sensitivities."""

from itertools import islice
from typing import Any

import numpy as np

from simrun.experiment.result import Effect, Optimum, Row
from simrun.intervals.warnings import kind_of
from simrun.output import decisions
from simrun.output.report import figures
from simrun.output.report.figures import BLUE, GREY, RED, Rows
from simrun.output.report.page import Page
from simrun.output.wording import grouped, with_unit
from simrun.spec.decisions import in_words
from simrun.spec.optimize import is_number

_MOST_PANELS, MOST_BARS = 16, 14


def add_answer(page: Page, optimum: Optimum, estimates: list[Row], status: str) -> None:
    """Show the decisions, and what was confirmed."""
    page.add("h2", "The answer")
    page.table([["decision", "start", "best"], *decisions.decision_lines(optimum)], words=1)
    for text, is_good in decisions.verdict_lines(optimum, estimates, status):
        page.add("p", text, "good" if is_good else "warning")
    page.add("p", " ".join(decisions.method_lines(optimum)))


def add_search(page: Page, optimum: Optimum, estimates: list[Row]) -> None:
    """Show the search's progress, and the measures near the answer."""
    units = {row.measure: row.unit for row in estimates}
    if len(history := [one for one in optimum.history if one["objective"] is not None]) > 1:
        page.add("h2", "The search")
        unit = units.get(optimum.objective, "")
        panel = {with_unit(optimum.objective, unit): (history, optimum.unit, 100 if unit == "share" else 1)}
        caption = "The best so far, as the search read it; early readings are rough. A red point broke a constraint."
        page.figure("search", figures.panels(panel, _progress, 2.8), caption)
    limits = grouped(optimum.constraints, lambda one: one["measure"])
    lines = grouped(optimum.profiles, lambda row: (row["decision"], row["measure"]))
    panels = {
        with_unit(f"{measure} by {decision}", units.get(measure, "")): (
            [row | {"unit": units.get(measure, "")} for row in rows],
            [one["limit"] for one in limits.get(measure, ())],
        )
        for (decision, measure), rows in islice(lines.items(), _MOST_PANELS)
    }
    if panels:
        page.add("h2", "Near the answer")
        labels = max((len(rows) for rows, _ in panels.values() if not is_number(rows[0]["value"])), default=0)
        caption = "One decision moves, and the others stay. The ring is the answer, and a red line is a limit."
        across = 1 if labels > 7 else 2
        page.figure("near", figures.panels(panels, _profile, max(2.3, 0.8 + 0.24 * labels), across), caption)


def _progress(axes: Any, course: tuple[Rows, str, float]) -> None:
    history, unit, factor = course
    x, y = np.array([(one["spent"], factor * one["objective"]) for one in history], float).T
    axes.step(x, y, where="post", color=GREY, linewidth=1)
    axes.scatter(x, y, 14, [BLUE if one["looks_feasible"] else RED for one in history], zorder=3)
    axes.xaxis.set_major_formatter("{x:,g}" if x[-1] < 100 else "{x:,.0f}")
    axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel(f"{unit} spent")


def _profile(axes: Any, panel: tuple[Rows, list[float]]) -> None:
    rows, limits = panel
    factor, ring = 100 if rows[0]["unit"] == "share" else 1, {"markersize": 13, "fillstyle": "none", "color": "black"}
    if is_along := all(is_number(row["value"]) for row in rows):
        figures.curves(axes, {"": rows}, rows[0]["decision"], key="value")
    else:
        figures.intervals(axes, {in_words(row["value"]): row for row in rows})
    for place, row in enumerate(rows):
        if row["is_best"] and row["estimate"] is not None:
            value = factor * row["estimate"]
            axes.plot(*((row["value"], value) if is_along else (value, -place)), "o", **ring)
    for limit in limits:
        (axes.axhline if is_along else axes.axvline)(factor * limit, color=RED, linewidth=1)


def add_sensitivity(page: Page, effects: list[Effect], notes: list[str]) -> None:
    """Show a ranked chart for each measure."""
    for text in decisions.instabilities(effects):
        page.add("p", text, "warning")
    for measure, own in islice(grouped(effects, lambda one: one.measure).items(), _MOST_PANELS):
        page.section(f"What {measure} depends on", " ".join(decisions.sensitivity_sentences(own)))
        groups = {decisions.GROUPS[key]: group[:MOST_BARS] for key, group in decisions.ranked(own).items()}
        if groups:
            height = 0.8 + 0.25 * max(map(len, groups.values()))
            caption = "The largest effects, with their intervals. A grey one cannot be told from zero."
            page.figure("sensitivity", figures.panels(groups, draw_effects, height, across=1), caption)
        for code in dict.fromkeys(code for one in own for code in one.warnings if code != "unstable"):
            page.add("p", f"{kind_of(code).text} ({code})", "warning")
    for note in notes:
        page.add("p", note)


def draw_effects(axes: Any, effects: list[Effect]) -> None:
    """Draw a bar for each, with its interval."""
    value, lower, upper = np.array([list(decisions.in_percent(one).values()) for one in effects], float).T
    places = -np.arange(len(effects))
    axes.barh(places, value, 0.6, color=[BLUE if decisions.is_clear(one) else "#cbd2d9" for one in effects])
    axes.hlines(places, lower, upper, "black", linewidth=1)
    axes.set_yticks(places, [figures.label(decisions.change_name(one)) for one in effects])
    axes.axvline(0, color=GREY, linewidth=1)
