"""Expressions over a table's columns, which may be numbers, text, durations or timestamps."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from simrun.core import units
from simrun.core.arrays import Flags, Floats, Ints
from simrun.core.errors import InputError, unknown
from simrun.expressions import rowwise
from simrun.expressions.syntax import COMPARISONS, Call, Name, Node, Number, Words, call, names_in, parse
from simrun.tables import dates
from simrun.tables.codes import warn_of_codes
from simrun.tables.headings import unit_in_heading
from simrun.tables.moments import Moments, dated_columns, holds_dates, holds_durations, read_durations, read_moments
from simrun.tables.table import Table, label_key

Sense = Literal["constant", "number", "duration", "moment"]
_WITH_UNIT = "time_with_unit"
_OF_A_MOMENT = ("hour", "weekday")
# Their operands must all be times, or none.
_ALIKE = ("+", "-", "%", "min", "max", "abs", "neg", *COMPARISONS)


@dataclass(frozen=True)
class Quantity:
    """A value for each row. A duration is in the table's time unit, and a moment in seconds since 1970."""

    values: Any
    sense: Sense = "number"
    unit: str | None = None
    """What a number's heading says that it is in."""
    name: str = ""
    moments: Moments | None = None

    @property
    def is_time(self) -> bool:
        return self.sense in ("duration", "moment")


def is_own_function(node: Node) -> bool:
    """Whether a node calls a function that only a table has."""
    return isinstance(node, Call) and node.function in (_WITH_UNIT, *_OF_A_MOMENT)


class Quantities:
    """Works out expressions for each of a table's rows."""

    def __init__(self, table: Table) -> None:
        self._table, self._known = table, dict[str, Quantity]()
        self.rescaled_from: str | None = None
        """The unit of the last bare numbers that were turned into another."""

    def parsed(self, text: str) -> Node:
        """A column's name, or else an expression."""
        if self._table.has(text):
            return Name(text)
        try:
            with units.measured_in(self._table.time_unit):
                return parse(units.without_units(text, _WITH_UNIT + "({!r})"), with_words=True)
        except InputError as error:
            if not set(text) & set("+-*/<>=!'\"`"):
                self._table.position(text)
            hint = " A name with spaces or signs in it goes in backticks, like `Talk (s)`."
            raise InputError(f"{error}{hint * any(not name.isidentifier() for name in self._table.names)}") from None

    def condition(self, text: str) -> Flags:
        """The rows in which it holds."""
        return np.broadcast_to(np.abs(self.of(self.parsed(text)).values) > 0, self._table.size)

    def measured(self, text: str) -> Quantity:
        """A column or an expression, in the time unit if it is known to be a time."""
        table, node = self._table, self.parsed(text)
        if not names_in(node):
            raise InputError(f"{text!r} uses no column. The columns: {', '.join(table.names)}.")
        found = self.of(node)
        if np.isinf(found.values).any():
            raise table.error(int(np.isinf(found.values).argmax()), f"{text} is not a finite number here")
        self.look_for_codes(node)
        unit = table.options.unit or found.unit
        return (
            self.converted(replace(found, name=text), unit) if unit and not found.is_time and table.time_unit else found
        )

    def look_for_codes(self, node: Node) -> None:
        """Warn of numbers like 9999 in the expression's columns."""
        for name in names_in(node):
            if name in self._known and self._known[name].sense == "number" and self._table.has(name):
                warn_of_codes(self._table, name, self._known[name].values)

    def convert(self, names: list[str], unit: str | None = None) -> None:
        """From now on, read these columns of bare numbers as durations: in this unit, or else their headings'."""
        for name in names:
            if self._holds_text(name) or (found := self.column(name)).is_time or not (own := unit or found.unit):
                continue
            if not np.isin(found.values[~np.isnan(found.values)], (0, 1)).all():
                warn_of_codes(self._table, name, found.values)
                self._known[name] = self.converted(found, own)

    def define(self, name: str, quantity: Quantity) -> None:
        """Add a column."""
        self._known[name] = quantity

    def converted(self, number: Quantity, unit: str) -> Quantity:
        """Bare numbers in this unit, as durations."""
        own = self._time_unit(number.name)
        if units.seconds_in(unit) != units.SECONDS[own]:
            self.rescaled_from = unit
            source = "`unit` says" if unit == self._table.options.unit else "its heading says"
            self._table.note(f"{number.name!r} is in {unit}s, as {source}, and was turned into {own}s.")
        return Quantity(number.values * units.seconds_in(unit) / units.SECONDS[own], "duration", name=number.name)

    def _time_unit(self, name: str) -> str:
        if self._table.time_unit is None:
            raise InputError(f"column {name!r} of {self._table.name} holds times on a clock; set time_unit in the spec")
        return self._table.time_unit

    def column(self, name: str) -> Quantity:
        """A column as it is written."""
        if name not in self._known:
            table = self._table
            heading = table.heading[table.position(name)].strip()
            if holds_dates(table, name) and (table.options.date_format or not table.holds_numbers(name)):
                moments = read_moments(table, name)
                self._known[name] = Quantity(moments.steady, "moment", name=heading, moments=moments)
            elif holds_durations(table, name):
                seconds, size = read_durations(table, heading), units.SECONDS[self._time_unit(heading)]
                self._known[name] = Quantity(seconds / size, "duration", name=heading)
            else:
                self._known[name] = Quantity(table.numbers(name), unit=unit_in_heading(heading), name=heading)
        return self._known[name]

    def of(self, node: Node) -> Quantity:
        """The value of any expression."""
        if isinstance(node, Name):
            return self.column(node.text)
        if isinstance(node, Number):
            return Quantity(np.float64(node.value), "constant")
        if not isinstance(node, Call):
            raise InputError("quoted text can only be compared with a column, as in outcome == 'Answered'")
        if node.function in COMPARISONS and (compared := self._compared_as_text(node)) is not None:
            return Quantity(compared)
        if is_own_function(node):
            return self._own_function(node)
        rowwise.check_call(node, _OF_A_MOMENT)
        operands = list(map(self.of, node.arguments))
        alike = slice(1, 3) if node.function == "if" else slice(None if node.function in _ALIKE else 0)
        if any(one.is_time for one in operands[alike]) or len({one.unit for one in operands[alike]} - {None}) > 1:
            operands[alike] = map(self._as_time, operands[alike])
        if any(one.sense == "moment" for one in operands):
            return self._of_moments(node.function, operands)
        values, senses = _applied(node.function, [one.values for one in operands]), [one.sense for one in operands]
        if node.function == "-" and senses == ["duration"] * 2:
            values = self._over_midnight(values, operands)
        if rowwise.is_condition(node) or "duration" not in senses:
            unit = (
                None if rowwise.is_condition(node) else next(filter(None, (one.unit for one in operands[alike])), None)
            )
            sense: Sense = "constant" if set(senses) == {"constant"} else "number"
            return Quantity(values, sense, unit, next(filter(None, (one.name for one in operands)), ""))
        is_scaled = senses.count("duration") == 1 and (node.function == "*" or senses[0] == "duration")
        keeps_unit = bool(operands[alike]) or (is_scaled and node.function in ("*", "/", "floor", "ceil"))
        return Quantity(values, "duration" if keeps_unit else "number")

    def _as_time(self, one: Quantity) -> Quantity:
        if one.is_time or one.sense == "constant":
            return one if one.is_time else replace(one, sense="duration")
        if not (unit := one.unit or self._table.options.unit):
            raise InputError(
                f"{one.name!r} holds bare numbers, and is put beside a time. Say what they are in, with `unit`."
            )
        return self.converted(one, unit)

    def _over_midnight(self, gaps: Floats, operands: list[Quantity]) -> Floats:
        """From 23:58 to 0:03 is five minutes."""
        day = dates.DAY / units.SECONDS[self._time_unit("")]
        are_clocks = all(
            one.name and self._table.has(one.name) and np.nanmax(one.values, initial=0) <= day for one in operands
        )
        if not are_clocks or not (late := (gaps < -day / 2) & (operands[0].values > 0)).any() or late.mean() > 0.3:
            return gaps
        self._table.note(f"{late.sum():,} rows run past midnight, from {operands[1].name!r} to {operands[0].name!r}.")
        return gaps + late * day

    def _of_moments(self, function: str, operands: list[Quantity]) -> Quantity:
        size, are_moments = (
            units.SECONDS[self._time_unit(operands[0].name)],
            [one.sense == "moment" for one in operands],
        )
        zoned = {one.moments.have_zone for one in operands if one.moments}
        values = [one.moments.local if one.moments and len(zoned) > 1 else one.values for one in operands]
        if all(are_moments) and function in ("-", *COMPARISONS):
            found = _applied(function, values)
            return Quantity(np.round(found, 6) / size, "duration") if function == "-" else Quantity(found)
        shifts = function in ("+", "-") and sum(are_moments) == 1 and (are_moments[0] or function == "+")
        if not (shifts or (all(are_moments) and function in ("min", "max"))):
            raise InputError("a timestamp can be compared with another, or with a quoted date, or be taken from one")
        sides = [one.moments or Moments(one.values * size, one.values * size) for one in operands]
        local, steady = (_applied(function, [side[k] for side in sides]) for k in range(2))
        return Quantity(steady, "moment", moments=Moments(local, steady, any(zoned)))

    def _own_function(self, node: Call) -> Quantity:
        argument = self.of(node.arguments[0]) if len(node.arguments) == 1 else None
        if argument and node.function == _WITH_UNIT:
            return Quantity(argument.values, "duration")
        if argument and argument.sense == "duration" and node.function == "hour":
            return Quantity(np.round(argument.values * units.SECONDS[self._time_unit(argument.name)], 6) // 3600 % 24)
        if not (argument and argument.moments):
            raise InputError(f"{node.function}() takes one column of timestamps")
        days, seconds = np.divmod(argument.moments.local, dates.DAY)
        return Quantity(seconds // 3600 if node.function == "hour" else (days + 3) % 7 + 1)

    def _compared_as_text(self, node: Call) -> Floats | None:
        """Text is compared without regard to case; a quoted date or time, as what it is."""
        table, (left, right) = self._table, node.arguments
        if isinstance(left, Words):
            flipped = node.function.translate(str.maketrans("<>", "><"))
            return None if isinstance(right, Words) else self._compared_as_text(call(flipped, right, left))
        if not isinstance(left, Name) or not isinstance(right, Words | Name):
            return None
        if isinstance(right, Name):
            if not self._holds_text(left.text):
                return None
            if not table.has(right.text):
                raise InputError(f"there is no column {right.text!r}. If it is text, quote it: '{right.text}'")
            sides = (table.cells(one.text).mapped(label_key, object) for one in (left, right))
            return self._equal_or_not(node, np.equal(*sides))
        if (wanted := label_key(right.text.strip())) and not self._holds_text(left.text):
            return self._compared_with_value(node.function, self.column(left.text), wanted)
        same = table.cells(left.text).mapped(lambda text: label_key(text) == wanted, bool)
        if wanted and not same.any():
            message = unknown(
                f"value of {left.text!r}", right.text, filter(None, table.cells(left.text).distinct[0][:1000])
            )
            table.warnings[f"no_such_text:{left.text}:{wanted}"] = message[0].upper() + message[1:]
        return self._equal_or_not(node, same if wanted else table.is_blank(left.text))

    @staticmethod
    def _equal_or_not(node: Call, same: Flags) -> Floats:
        if node.function not in ("==", "!="):
            raise InputError(f"text can be compared with == and !=, but not with {node.function}")
        return (same == (node.function == "==")).astype(float)

    def _holds_text(self, name: str) -> bool:
        table = self._table
        is_typed = holds_dates(table, name) or holds_durations(table, name)
        cells = table.cells(name).distinct[0] if not is_typed and table.holds_numbers(name) else None
        return not is_typed and (cells is None or any(text[:1].isalpha() and len(text) > 3 for text in cells[:1000]))

    def _compared_with_value(self, function: str, column: Quantity, text: str) -> Floats:
        day, time = dates.split(text)
        seconds, number = (
            dates.clock_seconds(time or "0:00"),
            dates.day_number(day, self._table.options.date_order or "ymd"),
        )
        if column.moments and seconds is not None and not day:
            return _applied(function, [column.moments.local % dates.DAY, seconds])
        if column.moments and seconds is not None and number is not None:
            local = column.moments.local
            return _applied(function, [local, number * dates.DAY + seconds] if time else [local // dates.DAY, number])
        if (
            column.sense == "duration"
            and (span := dates.span_seconds(text, self._table.options.clock or "h:mm")) is not None
        ):
            return _applied(function, [column.values, span / units.SECONDS[self._time_unit(column.name)]])
        if column.moments is None and function in ("==", "!="):
            same = self._table.cells(column.name).mapped(lambda cell: label_key(cell) == text, bool)
            return (same == (function == "==")).astype(float)
        raise InputError(f"{column.name!r} cannot be compared with {text!r}; write a date like '2025-03-31 08:00'")


def _applied(function: str, operands: list[Any]) -> Any:
    names = [Name(str(k)) for k in range(len(operands))]
    return rowwise.evaluate(call(function, *names), {str(k): np.asarray(one, float) for k, one in enumerate(operands)})


def first_rows(table: Table, times: Floats | None = None) -> tuple[Table, Ints]:
    """With `id`, just the earliest row of each case; and the places of the rows that are kept.

    Without `times`, those of the first column of timestamps are used, or else the order of the rows.
    """
    if (name := table.options.id) is None:
        return table, np.arange(table.size)
    if times is None and (dated := _first_timestamps(table)):
        times = read_moments(table, dated).steady
    cases, times = table.labels(name)[1], np.zeros(table.size) if times is None else np.nan_to_num(times, nan=np.inf)
    earliest, first = np.full(cases.max(initial=0) + 2, np.inf), np.full(cases.max(initial=0) + 2, table.size)
    np.minimum.at(earliest, cases, times)
    candidates = np.flatnonzero(times == earliest[cases])
    np.minimum.at(first, cases[candidates], candidates)
    kept = (first[cases] == np.arange(table.size)) & (cases >= 0)
    table = table.keeping(cases >= 0, f"with no {name!r}").keeping(
        kept[cases >= 0], f"after the first of their {name!r}"
    )
    return table, np.flatnonzero(kept)


def _first_timestamps(table: Table) -> str | None:
    return next((name for name in dated_columns(table) if ":" in table.sample(name)[0]), None)
