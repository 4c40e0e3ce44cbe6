"""A plan's columns: finding them by their headings, and warning of those that cannot be used."""

import re
from contextlib import suppress

import numpy as np

from simrun.core import units
from simrun.core.errors import InputError, unknown
from simrun.models.activity_network.links import LINK_TYPES
from simrun.models.activity_network.task_list import TaskList
from simrun.tables.headings import unit_in_heading
from simrun.tables.moments import holds_dates, read_moments
from simrun.tables.table import Table, folded

_IDS = ("id", "activity id", "task id", "task code", "activity code", "#", "no", "no.", "row")
_HEADINGS = {
    "name": ("name", "task", "activity", "task name", "activity name", *_IDS),
    "after": (
        *("predecessor details", "pred details", "predecessors", "predecessor", "after", "depends on"),
        *("dependencies", "pred list", "immediate predecessors", "preds"),
    ),
    "before": ("successor details", "succ details", "successors", "successor", "succ list"),
    "min": (
        "optimistic",
        "min",
        "minimum",
        "best",
        "best case",
        "optimistic duration",
        "optimistic dur.",
        "min duration",
    ),
    "mode": (
        *("likely", "most likely", "mode", "likely duration", "most likely duration", "expected dur.", "duration"),
        *("original duration", "planned duration", "target drtn hr cnt", "scheduled duration", "duration days", "days"),
    ),
    "max": (
        "pessimistic",
        "max",
        "maximum",
        "worst",
        "worst case",
        "pessimistic duration",
        "pessimistic dur.",
        "max duration",
    ),
    "lag": ("lag", "lag time", "lag days", "lead/lag", "lag/lead"),
    "link": (
        "link",
        "link type",
        "relationship",
        "relationship type",
        "dependency type",
        "predecessor type",
        "pred type",
    ),
}
_CHANGES_THE_SCHEDULE = re.compile(
    r"constraint|cstr|calendar|clndr|(?<![a-z])(lags?|leads?|delay|overlap|offset|buffer|wait|link|level)(?![a-z])|leveling"
    r"|no.?(earlier|later)|not.?before|must.?(start|finish)|actual.?(start|finish)|complete|remaining|resource|rsrc"
    r"|relationship|probab|task.?mode|depend|predecessor|parent"
)
HARMLESS = re.compile(r"|0+([.,]0+)? ?(%|[a-z]+\??)?|no|false|as soon as possible|asap|standard.*|auto.*|na|none|n/a|-")
_TASK_SHEETS, _LINK_SHEET = ("TASK", "Task_Table"), "TASKPRED"


def _sheet(source: TaskList, sheet: str | None) -> Table:
    return source.model_copy(update={"sheet": sheet}).open_table(source.file, units.current_unit() or "day")


def open_plan(source: TaskList) -> Table:
    """The table of tasks. Of a planning program's several sheets, it is known by its name."""
    try:
        return _sheet(source, source.sheet)
    except InputError as error:
        for name in _TASK_SHEETS if "several sheets" in str(error) else ():
            with suppress(InputError):
                return _sheet(source, name)
        raise


def links_on_own_sheet(source: TaskList, tasks: Table, ids: list[str]) -> list[str] | None:
    """For each of these ids, its links as one would write them in a cell, if Primavera's sheet of them is there."""
    try:
        table = _sheet(source.model_copy(update={"where": None}), _LINK_SHEET)
    except InputError:
        return None
    headings = (("predecessor", "pred task id"), ("successor", "task id"), _HEADINGS["link"], ("lag", "lag hr cnt"))
    names = [table.first_of(*one) for one in headings]
    # A Parquet file has no sheets, and gives its tasks again whichever is asked for.
    if not (names[0] and names[1]) or table.heading == tasks.heading:
        return None
    unit = unit_in_heading(names[3] or "") or ("hour" if "hr" in (names[3] or "") else "")
    columns, found = (table.cells(one).texts() if one else [""] * table.size for one in names), dict.fromkeys(ids, "")
    for row, (earlier, later, link, lag) in enumerate(zip(*columns, strict=True)):
        if later not in found and not source.where:
            raise table.error(row, f"this link is to an {unknown('activity', later, ids)}")
        ending = f"{'+' * (lag[0] not in '+-')}{lag}{unit * lag[-1].isdigit()}" if lag else ""
        found[later] = found.get(later, "") + f"{earlier} {link or 'FS'}{ending};"
    return [found[one] for one in ids]


def find_columns(table: Table, id_column: str | None) -> dict[str, str | None]:
    """The heading of each part of a plan, or None. A column of link types is also known by what it holds."""
    found = {key: table.first_of(*names) for key, names in _HEADINGS.items()}
    found["id"] = id_column or table.first_of(*_IDS)
    found["unit"] = table.first_of("duration unit", "duration units", "time unit", "unit", "units")
    if found["unit"] and not any(text.lower() in units.SECONDS for text in table.sample(found["unit"])):
        found["unit"] = None
    if found["after"]:
        found["before"] = None
    for name in table.unique_names:
        if not found["link"] and name not in found.values():
            words = set(re.findall(r"\w+", " ".join(table.sample(name)).upper()))
            found["link"] = name if words and words <= set(LINK_TYPES) else None
    for key in ("name", "mode"):
        if not found[key]:
            raise lacking(table, "likely or duration" if key == "mode" else "name or task or activity")
    if bool(found["min"]) != bool(found["max"]):
        raise table.error(None, "give both an optimistic and a pessimistic duration, or neither")
    return found


def lacking(table: Table, names: str) -> InputError:
    """The error for a column that must be there."""
    return table.error(None, f"no column is named {names}; there are: {', '.join(table.names)}")


def warn_of_other_columns(table: Table, found: dict[str, str | None], unlinked: list[int]) -> None:
    """Warn of what would change the schedule in a planning program. The `unlinked` rows start at time zero here."""
    used = {*found.values(), table.first_of("outline level", "wbs level", "indent level")}
    used.add(table.first_of(*_HEADINGS["after"][2:]) if found["after"] else None)
    ignored = [
        name
        for name in table.unique_names
        if name not in used
        and _CHANGES_THE_SCHEDULE.search(folded(name).replace("_", " "))
        and not all(HARMLESS.fullmatch(text.lower()) for text in table.cells(name).distinct[0])
    ]
    start = table.first_of("start", "start date", "planned start", "scheduled start")
    if start and start in table.unique_names and _start_apart(table.with_rows(np.array(unlinked, np.int64)), start):
        ignored.append(start)
    if ignored:
        table.warnings["ignored_columns"] = (
            f"{', '.join(map(repr, ignored))} may change the schedule, but cannot be used. Each task takes its "
            "whole duration, and starts as soon as its links allow."
        )


def _start_apart(table: Table, column: str) -> bool:
    with suppress(InputError):
        if table.size and holds_dates(table, column):
            days = read_moments(table, column).local // units.SECONDS["day"]
            return np.unique(days[~np.isnan(days)]).size > 1
    return len(set(table.sample(column))) > 1
