"""Inputs that say what unit their numbers are in, as a fit does: {type: exponential, mean: 210, unit: second}."""

import math
from typing import Any

from simrun.core import units
from simrun.core.config import ByType, Entry, Kind, describe, parse_number, plain
from simrun.core.errors import InputError, Problems, under

_POWERS_OF_TIME = {Kind.TIME: 1, Kind.RATE: -1, Kind.SQUARED_TIME: 2}
_DIGITS_KEPT = 15  # One fewer than a float holds, so that 210 seconds are 3.5 minutes exactly.


def in_spec_unit(data: Any, form: ByType) -> Any:
    """Return an input's keys with its `unit` worked into its numbers. A spec with no time unit takes them as they are.

    Beside a `file`, `unit` is an option of the table, and is left for it.
    """
    if not isinstance(data, dict) or "unit" not in data or "file" in data:
        return data
    with under("unit"):
        unit = units.file_unit(data["unit"])
        if data.get("type") == "scipy":
            raise InputError("cannot be given for a scipy distribution; scale its arguments")
    keys = {key: value for key, value in data.items() if key != "unit"}
    if units.current_unit() in (None, unit):
        return keys
    return _with_each_converted(describe(keys, form), unit, form)


def _with_each_converted(holder: Entry, unit: str, form: ByType) -> Any:
    """Return a copy of a mapping or a list, with all within it converted from this unit to the spec's."""
    problems = Problems()
    converted = holder.value.copy()
    for entry in holder.children():
        with problems.at(entry.key):
            converted[entry.key] = _converted(entry.holding(plain(entry.value)), unit, form)
    problems.raise_any()
    return converted


def _converted(entry: Entry, unit: str, form: ByType) -> Any:
    value = entry.value
    if entry.is_multiplier:
        return value
    if isinstance(value, dict) and "type" in value:
        return in_spec_unit({"unit": unit} | value, form)  # An input within an input may name another unit.
    if not entry.is_leaf:
        return _with_each_converted(entry, unit, form)
    if units.dimension(value):
        return value  # It has a unit of its own.
    factor = units.seconds_in(unit) / units.seconds_in(units.current_unit() or unit)
    if entry.kind is Kind.LOG_TIME:
        return parse_number(value) + math.log(factor)
    if entry.kind in _POWERS_OF_TIME:
        scaled = parse_number(value) * factor ** _POWERS_OF_TIME[entry.kind]
        return float(f"{scaled:.{_DIGITS_KEPT}g}")
    return value
