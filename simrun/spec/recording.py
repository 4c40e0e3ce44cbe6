"""What `simrun analyze` is asked, and the record that it reads for that."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from simrun.core.arrays import Floats, Ints
from simrun.core.config import Text, TimeUnit
from simrun.core.errors import InputError, Problems, brief
from simrun.core.units import SECONDS
from simrun.expressions.rowwise import is_rowwise
from simrun.expressions.syntax import COMPARISONS, Call, Name, Node, Number, Words, names_in, quoted, walk, written
from simrun.intervals.estimator import Warmup
from simrun.modeling.recorded import Recorded
from simrun.spec.schema import BASE_SCENARIO, Confidence
from simrun.tables.options import Files
from simrun.tables.quantities import Quantities, Quantity, first_rows, is_own_function
from simrun.tables.reader import TableReader
from simrun.tables.table import Table, folded, label_key

_REPLICATION_NAME = re.compile(r"(replication|replicate|rep|run)([\s_-]?(id|no\.?|number|#))?", re.IGNORECASE)
_OWNER_NAMES = ("resource", "station", "node", "key")
_VALUE = "value"


class Request(TableReader):
    """The options of `simrun analyze`."""

    file: Files
    measures: dict[str, Text]
    column: Text | None = None
    time_unit: TimeUnit | None = None
    estimator: Text = "auto"
    confidence: Confidence = 0.95
    warmup: Warmup | None = None
    replication: Text | None = None
    independent: bool = False
    weight: Text | None = None
    time: Annotated[Text | None, Field(description="Each row holds from its time until the next row's.")] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weight and self.time:
            raise InputError("give --weight for durations or --time for clock times, not both")
        if self.independent and (self.replication or self.time):
            raise InputError("--independent makes each row a replication, so --replication and --time do not apply")
        if self.interval:
            raise InputError("--interval is for counts by period, which `simrun fit arrivals` reads")
        return self


def named_measures(options: list[str]) -> dict[str, str]:
    """The measures of the command line, by name.

    Each is NAME=MEASURE, or a measure that names itself.
    """
    measures: dict[str, str] = {}
    for option in options:
        name, equals, text = option.partition("=")
        name, text = (name, text) if equals and "(" not in name and name.strip() else (option, option)
        if name.strip() in measures:
            raise InputError(f"--measure: two measures are named {brief(name.strip())}")
        measures[name.strip()] = text.strip()
    return measures


class Recording(NamedTuple):
    """A record for each value of `by`, with the measures restated on its columns."""

    request: Request
    """With what it left open filled in."""
    table: Table
    records: dict[str, Recorded]
    measures: dict[str, str]
    time_unit: str | None


class _Columns:
    """The columns that measures need. A part of a measure that reads text or times becomes a column of its own."""

    def __init__(self, request: Request, table: Table) -> None:
        self._request, self._table, self.quantities = request, table, Quantities(table)
        self.found: dict[str, Quantity] = {}

    def restated(self, text: str) -> str:
        tree = self.quantities.parsed(text)
        if not names_in(tree):
            raise InputError(f"uses no column. The columns: {', '.join(self._table.names)}.")
        if self._request.unit and not self._request.column:
            self.quantities.convert(names_in(tree), self._request.unit)
        elif self._request.time_unit:
            self.quantities.convert([name for name in names_in(tree) if self._table.has(name)])
        restated = self._restated(tree)
        self._warn_of_bare_thresholds(tree)
        return text if restated == tree else written(restated)

    def _warn_of_bare_thresholds(self, tree: Node) -> None:
        """Beside a column in seconds, a 20 is easily meant as seconds, though the column is now in minutes."""
        if self._request.time_unit or not (unit := self.quantities.rescaled_from):
            return
        for part in (one for one in walk(tree) if isinstance(one, Call) and one.function in COMPARISONS):
            numbers = [one.value for one in part.arguments if isinstance(one, Number) and one.value]
            if numbers and any(self.quantities.column(name).is_time for name in names_in(part)):
                self._table.warnings["bare_threshold"] = (
                    f"The file's {unit}s were turned into minutes, so {numbers[0]:g} in a measure is in minutes too. "
                    "Write it with its unit, like 20s, or give --time-unit."
                )

    def _restated(self, node: Node) -> Node:
        parts = list(walk(node))
        is_derived = any(isinstance(part, Words) or is_own_function(part) for part in parts)
        if isinstance(node, Call) and not all(is_rowwise(part) or is_own_function(part) for part in parts):
            keywords = tuple((key, self._restated(value)) for key, value in node.keywords)
            return replace(node, arguments=tuple(map(self._restated, node.arguments)), keywords=keywords)
        if self._request.column and _VALUE in names_in(node):
            self.quantities.define(_VALUE, self.quantities.measured(self._request.column))
        if not (is_derived or any(self.quantities.column(name).is_time for name in names_in(node))):
            self.found |= {name: self.quantities.column(name) for name in names_in(node)}
            self.quantities.look_for_codes(node)
            return node
        if (own := self.quantities.of(node)).moments:
            raise InputError("a timestamp is no quantity; take one from another, as in end - start")
        if not names_in(node):
            return Number(float(own.values))
        self.quantities.look_for_codes(node)
        self.found[name := node.text if isinstance(node, Name) else f"part {len(self.found)}"] = own
        return Name(name)


def read_recording(request: Request) -> Recording:
    """Read the table, and arrange its rows as runs."""
    if request.column and not request.measures:
        request = request.model_copy(update={"measures": {request.column: f"mean({_VALUE})"}})
    wanted = request.column or next(iter(request.measures.values()), "")
    table = request.open_table(request.file, request.time_unit or "minute", wanted)
    if not request.measures:
        example = f"--measure 'average=mean({quoted(table.names[-1])})'"
        raise InputError(f"give a measure, like {example}. The columns: {', '.join(table.names)}.")
    if request.replication is None and not request.independent:
        found = [name for name in table.names if _REPLICATION_NAME.fullmatch(name) and name != request.by]
        request = request.model_copy(update={"replication": found[0] if len(found) == 1 else None})
    table, labels, groups = first_rows(table)[0].groups()
    if not table.size:
        raise InputError(f"{table.name}: there are no rows of data under the heading")
    columns, problems, measures = _Columns(request, table), Problems(), {}
    for name, text in request.measures.items():
        with problems.at(f"--measure {name}"):
            measures[name] = columns.restated(text)
    problems.raise_any()
    values = {name: np.asarray(one.values, float) for name, one in columns.found.items()}
    if empty := [name for name, own in values.items() if np.isnan(own).all()]:
        raise InputError(f"{table.name}: column {empty[0]!r} holds no numbers")
    runs = _Runs(request, table)
    times = frozenset(name for name, one in columns.found.items() if one.is_time)
    records = {
        label or BASE_SCENARIO: runs.record(values, np.flatnonzero(groups == k) if label else None, times)
        for k, label in enumerate(labels)
    }
    gaps = {name: np.isnan(own) for name, own in values.items()}
    for name, count in ((name, int(own.sum())) for name, own in gaps.items() if len(gaps) > 1 and own.any()):
        table.note(f"{name!r} has no value in {count:,} rows, which its measures skip.")
    table = table.keeping(~np.logical_and.reduce(list(gaps.values())), "with no value")
    return Recording(request, table, records, measures, table.time_unit if times else None)


class _Runs:
    """Which run each row belongs to, and how long its values held."""

    def __init__(self, request: Request, table: Table) -> None:
        self._request, self._table = request, table
        self._labels = np.arange(table.size) if request.independent else _replications(request, table)
        self._clock = _clock(request, table) if request.weight or request.time else None
        self._ends = dict(self._ends_of_clock()) if request.time else {}
        if (
            request.time
            and not request.by
            and (name := table.first_of(*_OWNER_NAMES))
            and len(table.labels(name)[0]) > 1
        ):
            table.warnings["shared_clock"] = (
                f"The rows of several values of {name!r} count as one series. Give --by {name}."
            )

    def _ends_of_clock(self) -> Iterator[tuple[str, float]]:
        """The last time of each run in the whole file, since several resources may share its clock."""
        request, table = self._request, self._table
        if table.unfiltered and folded(request.time or "") not in folded(request.where or ""):
            table = table.unfiltered
        clock, labels = _clock(request, table), _replications(request, table)
        ends = np.full(labels.max() + 1, -np.inf)
        np.maximum.at(ends, labels, clock)
        names = table.labels(request.replication)[0] if request.replication else [""]
        return zip(map(label_key, names), ends.tolist(), strict=True)

    def record(self, values: dict[str, Floats], rows: Ints | None, times: frozenset[str]) -> Recorded:
        """The record of these rows, or of all."""
        request, labels = self._request, self._labels if rows is None else self._labels[rows]
        if (np.diff(labels) < 0).any():
            order = np.argsort(labels, kind="stable")
            rows, labels = order if rows is None else rows[order], labels[order]
        values = {name: own if rows is None else own[rows] for name, own in values.items()}
        ends = np.append(np.flatnonzero(np.diff(labels)) + 1, labels.size)
        weights = None if self._clock is None else self._weights(rows, labels, ends)
        if ends.size == 1:
            return Recorded(values=values, rows=labels.size, weights=weights, times=times)
        if isinstance(request.warmup, int) and request.warmup:
            early = (
                np.arange(labels.size) - np.repeat(np.append(0, ends[:-1]), np.diff(ends, prepend=0)) < request.warmup
            )
            values = {name: np.where(early, np.nan, column) for name, column in values.items()}
            weights = None if weights is None else weights * ~early
        return Recorded(values=values, rows=labels.size, weights=weights, ends=ends, times=times)

    def _weights(self, rows: Ints | None, labels: Ints, ends: Ints) -> Floats:
        request, table = self._request, self._table
        assert self._clock is not None
        weights = clock = self._clock if rows is None else self._clock[rows]
        if request.time:
            names = table.labels(request.replication)[0] if request.replication else [""]
            weights = np.diff(clock, append=clock[-1])
            weights[ends - 1] = [self._ends[label_key(names[label])] for label in labels[ends - 1]] - clock[ends - 1]
        if (weights < 0).any():
            row = int((weights < 0).argmax() if rows is None else rows[(weights < 0).argmax()])
            fault = "runs backward after" if request.time else "is negative in"
            hint = " If the file holds several runs or resources, name their column with --replication or --by."
            name = request.weight or request.time
            raise table.error(row, f"column {name!r} {fault} data row {row + 1:,}.{hint * bool(request.time)}")
        return weights


def _replications(request: Request, table: Table) -> Ints:
    if not request.replication:
        return np.zeros(table.size, np.int64)
    labels = table.labels(request.replication)[1]
    if (labels < 0).any():
        raise table.error(int(labels.argmin()), f"column {request.replication!r} is empty here")
    return labels


def _clock(request: Request, table: Table) -> Floats:
    """Timestamps count in seconds, unless a time unit is asked for."""
    quantities, name = Quantities(table), request.weight or request.time or ""
    found = quantities.of(quantities.parsed(name))
    if request.unit and not (found.is_time or request.column):
        found = quantities.converted(found, request.unit)
    if np.isnan(found.values).any():
        row = int(np.isnan(found.values).argmax())
        raise table.error(row, f"column {name!r} is empty in data row {row + 1:,}")
    return found.values / SECONDS[request.time_unit or "second"] if found.moments else found.values
