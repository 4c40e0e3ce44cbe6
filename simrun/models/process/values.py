"""Reading the values of a process: numbers, expressions, distributions, labels and cases."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from simrun.core import units
from simrun.core.config import Probability, parse_number, parse_text, read_as
from simrun.core.errors import InputError, KeyPath, Problem, Problems, brief, unknown
from simrun.engine.steps.values import Cases, Scaled, Value
from simrun.expressions import rowwise
from simrun.expressions.syntax import Call, Name, Node, Number, names_in, parse
from simrun.inputs.arrivals import ARRIVALS
from simrun.inputs.data_files import with_absolute_paths
from simrun.inputs.distributions.atomic import Discrete
from simrun.inputs.distributions.base import check_sums_to_one
from simrun.inputs.distributions.catalog import read_distribution
from simrun.inputs.own_units import with_units_settled
from simrun.modeling.customers import read_duration

Found = TypeVar("Found")
DEEPEST, MOST_CASES = 20, 1000
_TEXT_KEYS = {"type", "name", "file", "column", "sheet", "encoding", "decimal", "clock_unit", "shared", "needs"}
_TEXT_KEYS |= {"discipline", "preempt", "interrupted"}
_FORMS = "a number, an expression, a distribution like {type: exponential, mean: 1}, or {by: ..., cases: ...}"


def mapping(data: Any, what: str) -> dict[str, Any]:
    """The data as a mapping with at least one entry and text for keys."""
    if not (isinstance(data, dict) and data):
        raise InputError(f"must map {what}, not {'an empty mapping' if data == {} else brief(data)}")
    return {parse_text(key): value for key, value in data.items()}


def check_keys(data: Mapping[str, Any], required: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
    """Raise InputError for each key that is unknown or, if none is, missing."""
    found = [
        Problem(unknown("key", key, required + optional), (key,)) for key in data if key not in required + optional
    ]
    if found := found or [Problem("is required", (key,)) for key in required if data.get(key) is None]:
        raise InputError(found)


class ValueReader:
    """Reads values with the parameters filled in. Faults go to `problems`, and a stand-in is returned."""

    def __init__(self) -> None:
        self.problems = Problems()
        self.parameters: dict[str, float] = {}
        self.labels: dict[str, tuple[str, ...]] = {}
        self.plain: dict[KeyPath, Any] = {}
        """What was written at each path, in a form that reads the same without the spec's unit and folder."""
        self.expressions: list[tuple[KeyPath, Node]] = []
        """Their names are checked once all the attributes are known."""
        self.used: set[str] = set()
        """Every name that an expression reads, parameters among them."""
        self.rates: list[tuple[KeyPath, str]] = []
        """The unit of each that was read as a rate, as 8/h is, and might be meant as a division."""

    def _tree(self, data: Any) -> Node:
        """An expression, with each part that holds only numbers and parameters worked out."""
        plain = _plain(data)
        if isinstance(plain, dict | list) or plain is None:
            raise InputError(f"must be a number or an expression, not {brief(data)}")
        return self._folded(parse(plain) if isinstance(plain, str) else Number(plain))

    def _folded(self, node: Node) -> Node:
        if isinstance(node, Name):
            self.used.add(node.text)
            return Number(self.parameters[node.text]) if node.text in self.parameters else node
        if not isinstance(node, Call):
            return node
        rowwise.check_call(node)
        node = Call(node.function, tuple(map(self._folded, node.arguments)))
        with np.errstate(all="ignore"):
            is_constant = all(isinstance(part, Number) for part in node.arguments)
            return Number(rowwise.constant(node, "its value")) if is_constant else node

    def expression(self, data: Any, path: KeyPath) -> Node:
        """A number, a time or an expression."""
        with self.problems.at(*path):
            if units.dimension(data) == "rate":
                self.rates.append((path, data.rpartition("/")[2].strip()))
            node, self.plain[path] = self._tree(data), _plain(data)
            self.expressions.append((path, node))
            return node
        return Number(1)

    def number(self, data: Any, path: KeyPath, annotation: Any = float) -> Any:
        """A number of this type, which may be written with parameters."""
        with self.problems.at(*path):
            node, self.plain[path] = self._tree(data), _plain(data)
            if not isinstance(node, Number):
                raise InputError(f"must be a constant: {unknown('parameter', names_in(node)[0], self.parameters)}")
            return read_as(annotation, node.value)
        return 1

    def section(self, data: Any, path: KeyPath, read: Callable[[Any], Found]) -> Found | None:
        """Something with keys of its own, such as a distribution, whose numbers may be written with parameters."""
        with self.problems.at(*path):
            data = with_units_settled(data, ARRIVALS)
            try:
                found = read(_with_leaves(data, self._number_if_known))
            except InputError as error:
                raise InputError(self._with_hint(problem, data) for problem in error.problems) from None
            self.plain[path] = with_absolute_paths(_with_leaves(data, _plain))
            return found
        return None

    def _number_if_known(self, data: Any) -> Any:
        with suppress(InputError):
            if isinstance(_plain(data), str) and isinstance(node := self._tree(data), Number):
                return int(node.value) if node.value.is_integer() and abs(node.value) < 2**53 else node.value
        return data

    def _with_hint(self, problem: Problem, data: Any) -> Problem:
        with suppress(InputError, LookupError, TypeError):
            for key in problem.path:
                data = data if isinstance(data, str) else data[key]
            if isinstance(data, str) and "number" in problem.message and (names := names_in(self._tree(data))):
                hint = "Only numbers and parameters may stand here; a distribution's `times` may be any expression."
                return Problem(f"{unknown('parameter', names[0], self.parameters)} {hint}", problem.path)
        return problem

    def value(self, data: Any, path: KeyPath, is_time: bool = False, attribute: str = "", depth: int = 0) -> Value:
        """Any value. For an `attribute` with labels, it may be a label or their chances."""
        labels = self.labels.get(attribute, ())
        with self.problems.at(*path):
            if depth > DEEPEST:
                raise InputError(f"cases may nest at most {DEEPEST} deep")
            if labels and isinstance(data, str) and data in labels:
                return Number(labels.index(data))
            if isinstance(data, list) or data is None:
                raise InputError(f"must be {_FORMS}, not {brief(data)}")
            if not isinstance(data, dict):
                if is_time and units.dimension(data) == "rate":
                    raise InputError("must be a time, like 90s, and not a rate")
                node = self.expression(data, path)
                if is_time and isinstance(node, Number) and node.value < 0:
                    raise InputError(f"is a duration, and cannot be {node.value:g}")
                return node
            if "labels" in data:
                return self._drawn_label(data, path, labels)
            if "type" not in data and ("by" in data or "cases" in data):
                check_keys(data, ("by", "cases"))
                by, cases = self.cases(data, path)
                return Cases(by, tuple(self.value(one, at, is_time, attribute, depth + 1) for one, at in cases))
            return self._distribution(data, path, is_time)
        return Number(1)

    def _distribution(self, data: dict[str, Any], path: KeyPath, is_time: bool) -> Value:
        keys = {key: value for key, value in data.items() if key != "times"}
        found = self.section(keys, path, read_duration if is_time else read_distribution)
        if found is None or "times" not in data:
            return found or Number(1)
        return Scaled(found, self.expression(data["times"], (*path, "times")))

    def _drawn_label(self, data: dict[str, Any], path: KeyPath, labels: tuple[str, ...]) -> Value:
        check_keys(data, ("labels",))
        written, faults = mapping(data["labels"], "labels to chances"), len(self.problems.found)
        if not labels:
            raise InputError("only an attribute can have labels", "labels")
        chances = {name: self.number(one, (*path, "labels", name), Probability) for name, one in written.items()}
        if stray := [name for name in chances if name not in labels]:
            raise InputError(unknown("label", stray[0], labels), "labels", stray[0])
        if len(self.problems.found) > faults:
            return Number(0)
        check_sums_to_one(list(chances.values()), "labels")
        return Discrete(values=list(range(len(labels))), probabilities=[chances.get(name, 0.0) for name in labels])

    def cases(self, data: Mapping[str, Any], path: KeyPath) -> tuple[Node, list[tuple[Any, KeyPath]]]:
        """The expression `by`, and each of its cases in order, with its path."""
        by, cases = self.expression(data["by"], (*path, "by")), data["cases"]
        if not (isinstance(cases, list | dict) and 1 <= len(cases) <= MOST_CASES):
            raise InputError(f"must map labels to cases, or list them; from 1 to {MOST_CASES:,}", "cases")
        labels = self.labels.get(by.text, ()) if isinstance(by, Name) else ()
        if isinstance(cases, list):
            if len(cases) < len(labels):
                raise InputError(f"has {len(cases)}, and needs one for each of {', '.join(labels)}", "cases")
            return by, [(one, (*path, "cases", k)) for k, one in enumerate(cases)]
        cases = mapping(cases, "labels to cases")
        keys = labels or _counting_keys(cases)
        if not keys:
            if isinstance(by, Name) and self.labels:
                raise InputError(unknown("attribute with labels", by.text, self.labels), "by")
            raise InputError("must be a list, since `by` is not an attribute with labels", "cases")
        if stray := [key for key in cases if key not in keys]:
            raise InputError(Problem(unknown("label", key, keys), ("cases", key)) for key in stray)
        if missing := [key for key in keys if key not in cases]:
            raise InputError(f"has no case for {', '.join(missing)}; for steps, [] does nothing", "cases")
        return by, [(cases[key], (*path, "cases", key)) for key in keys]


def _counting_keys(cases: Mapping[str, Any]) -> tuple[str, ...]:
    """The keys in order, if they are false and true, or count from 0."""
    choices = (("false", "true"), tuple(map(str, range(len(cases)))))
    return next((keys for keys in choices if set(keys) == set(cases)), ())


def _plain(data: Any) -> Any:
    """A number if it spells one; else the text, with its times as numbers."""
    if isinstance(data, bool):
        return float(data)
    if isinstance(data, int | float) or units.dimension(data):
        return parse_number(data)
    with suppress(InputError):
        return parse_number(data)
    return units.without_units(data) if isinstance(data, str) else data


def _with_leaves(data: Any, change: Callable[[Any], Any]) -> Any:
    """A section with each piece of text changed that may stand for a number. A file keeps the spec's unit."""
    if isinstance(data, list):
        return [_with_leaves(item, change) for item in data]
    if not isinstance(data, dict):
        return change(data) if isinstance(data, str) else data
    unit = {"clock_unit": units.current_unit()} if "file" in data and units.current_unit() else {}
    return unit | {key: value if key in _TEXT_KEYS else _with_leaves(value, change) for key, value in data.items()}


def labels_in(data: Any, depth: int = 0) -> Iterator[tuple[str, ...]]:
    """Each list of labels within a value as it was written."""
    if isinstance(data, dict) and isinstance(data.get("labels"), dict):
        yield tuple(map(parse_text, data["labels"]))
    elif isinstance(data, dict) and isinstance(cases := data.get("cases"), dict | list) and depth <= DEEPEST:
        for one in cases.values() if isinstance(cases, dict) else cases:
            yield from labels_in(one, depth + 1)
