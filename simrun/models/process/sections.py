"""Reading a section of a process, such as a distribution or a resource, whose numbers may be written with parameters.

A parameter is filled in just where the section's class declares a number. A filter, a column or a name is left as it
is written, whatever it looks like.
"""

from typing import Any, NamedTuple

from simrun.core.config import Config, Entry, Kind, describe, parse_number, read_as, refuse_rate
from simrun.core.errors import InputError, KeyPath, Problem, under, unknown
from simrun.core.paths import WithExpressions, opened, section_of, value_at
from simrun.expressions.syntax import Number, names_in, parse
from simrun.inputs.arrivals import ARRIVALS
from simrun.inputs.distributions.atomic import Constant
from simrun.inputs.own_units import in_spec_unit
from simrun.models.process.parameters import ParameterTable, in_plain_form, is_expression

_LARGEST_EXACT_WHOLE = 2**53


class ReadSection(NamedTuple):
    """A section that has been read."""

    value: Any
    stored: Any
    """What the model keeps in its place: the value itself, or else a form that shows its expressions."""


def read_section(data: Any, annotation: Any, parameters: ParameterTable) -> ReadSection:
    """Validate data as this annotation. It may be what an earlier reading stored, which is then kept if it can be."""
    if isinstance(data, Config) and not isinstance(data, WithExpressions):
        return ReadSection(read_as(annotation, data), data)
    written = describe(_with_expressions_opened(data), annotation)
    if written.kind is Kind.TIME:
        refuse_rate(written.value)
    filler = _Filler(parameters)
    filled = written.with_leaves(filler.filled)
    if isinstance(data, WithExpressions) and data.numbers == filler.numbers:
        return ReadSection(read_as(annotation, data.section), data)
    try:
        value = read_as(annotation, filled)
    except InputError as error:
        raise InputError(map(filler.explained, error.problems)) from None
    return ReadSection(value, _stored_form(value, filler.kept_as_written(filled), filler.numbers))


def _with_expressions_opened(data: Any) -> Any:
    """Return the data with each section that holds expressions as its keys. All other sections stay closed."""
    if isinstance(data, WithExpressions):
        data = data.entries
    if isinstance(data, dict):
        return {key: _with_expressions_opened(value) for key, value in data.items()}
    if isinstance(data, list):
        return list(map(_with_expressions_opened, data))
    return data


class _Filler:
    """Works out the expressions in one section, and remembers where they stood."""

    def __init__(self, parameters: ParameterTable) -> None:
        self._parameters = parameters
        self._expressions: list[Entry] = []
        self._constants: list[Entry] = []
        self._unknown_names: dict[KeyPath, str] = {}
        self.numbers: dict[KeyPath, float] = {}
        """What each expression that reads a parameter came to."""

    def filled(self, entry: Entry) -> Any:
        """Return the number that a lone value stands for, or else the value as it is, for its field to judge."""
        if entry.parent is not None and entry.parent.section is Constant:
            self._constants.append(entry.parent)
        if entry.kind is None or not entry.kind.is_number or not is_expression(entry.value):
            return entry.value
        try:
            node = self._parameters.expression(entry.value)
        except InputError:
            return entry.value
        if not isinstance(node, Number):
            self._unknown_names[entry.path] = names_in(node)[0]
            return entry.value
        if names_in(parse(str(in_plain_form(entry.value)))):
            _refuse_under_another_unit(entry)
            self._expressions.append(entry)
            self.numbers[entry.path] = node.value
        is_whole = node.value.is_integer() and abs(node.value) < _LARGEST_EXACT_WHOLE
        return int(node.value) if is_whole else node.value

    def explained(self, problem: Problem) -> Problem:
        """Return a fault of the section, in better words if it comes from a name that is no parameter."""
        name = self._unknown_names.get(problem.path)
        if name is None:
            return problem
        hint = "Only numbers and parameters may stand here; a distribution's `times` may be any expression."
        return Problem(f"{unknown('parameter', name, self._parameters.values)} {hint}", problem.path)

    def kept_as_written(self, filled: Any) -> dict[KeyPath, Any]:
        """Return, by path, the values that the validated section would not write back as they must be."""
        kept: dict[KeyPath, Any] = {}
        for constant in self._constants:
            # As a bare number it would be read back as an expression, and have no path to its `value`.
            kept[*constant.path, "type"] = "constant"
        for entry in self._expressions:
            if entry.kind is Kind.SHARE and entry.parent is not None:
                # Odds such as [n, 1] are validated into shares, which fit only the present value of n.
                for position, share in enumerate(value_at(filled, entry.parent.path)):
                    kept[*entry.parent.path, position] = parse_number(share)
        for entry in self._expressions:
            kept[entry.path] = in_plain_form(entry.value)
        return kept


def _refuse_under_another_unit(entry: Entry) -> None:
    """A parameter is in the spec's unit, so it cannot stand in an input that gives another `unit` for its numbers."""
    holder = entry.parent
    while holder is not None:
        if holder.section is not None:
            with under(*holder.path):
                in_spec_unit(holder.value, ARRIVALS)  # It refuses any text that it would have to scale.
        holder = holder.parent


def _stored_form(value: Any, kept: dict[KeyPath, Any], numbers: dict[KeyPath, float]) -> Any:
    """Return a validated value with these parts of it as they were written."""
    if not kept:
        return value
    if () in kept:
        return kept[()]
    section = section_of(value)
    entries = (dict(section) if isinstance(section, Constant) else opened(section)).copy()
    for key in {path[0] for path in kept}:
        entries[key] = _stored_form(entries[key], _within(kept, key), _within(numbers, key))
    if isinstance(value, Config):
        return WithExpressions(section=value, entries=entries, numbers=numbers)
    return entries


def _within(by_path: dict[KeyPath, Any], key: str | int) -> dict[KeyPath, Any]:
    return {path[1:]: value for path, value in by_path.items() if path[0] == key}
