"""Reading the values of a process: numbers, expressions, distributions, labels and cases."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from simrun.core import units
from simrun.core.config import Chance, Config, Kind, check_sums_to_one, parse_text, read_as
from simrun.core.errors import InputError, KeyPath, Problem, Problems, brief, unknown
from simrun.core.paths import AsWritten, opened
from simrun.engine.steps.values import Cases, Scaled, Value
from simrun.expressions.syntax import Name, Node, Number, names_in
from simrun.inputs.distributions.atomic import Discrete
from simrun.inputs.distributions.catalog import AnyDistribution, Duration
from simrun.models.process.misplaced_units import dimension_of, misplaced_unit
from simrun.models.process.parameters import ParameterTable, in_plain_form, is_expression
from simrun.models.process.sections import read_section

# These bound the work, and the recursion, that a spec can ask for.
DEEPEST = 20
MOST_CASES = 1000

_FORMS = "a number, an expression, a distribution like {type: exponential, mean: 1}, or {by: ..., cases: ...}"
_STAND_IN = Number(1)  # In place of a faulty value, it passes every later check.


def mapping(data: Any, what: str) -> dict[str, Any]:
    """Return the data as a mapping with at least one entry and text for keys. `what` says what it should map."""
    if not (isinstance(data, dict) and data):
        raise InputError(f"must map {what}, not {'an empty mapping' if data == {} else brief(data)}")
    return {parse_text(key): value for key, value in data.items()}


def check_keys(data: Mapping[str, Any], required: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
    """Raise InputError for each key that is unknown or, if none is, for each that is missing."""
    allowed = required + optional
    strays = [Problem(unknown("key", key, allowed), (key,)) for key in data if key not in allowed]
    if strays:
        raise InputError(strays)
    missing = [Problem("is required", (key,)) for key in required if data.get(key) is None]
    if missing:
        raise InputError(missing)


class WrittenRate(NamedTuple):
    """A value such as 8/h, which was read as a rate but might be meant as a division by `h`."""

    path: KeyPath
    unit: str


class ValueReader:
    """Reads values with the parameters filled in. A fault is noted in `problems`, and a stand-in is returned."""

    def __init__(self) -> None:
        self.problems = Problems()
        self.parameters = ParameterTable()
        self.labels: dict[str, tuple[str, ...]] = {}
        """Those of each attribute that has any."""
        self.stored: dict[KeyPath, Any] = {}
        """What was written at each path, in a form that reads the same without the spec's unit and folder."""
        self.expressions: list[tuple[KeyPath, Node]] = []
        """Their names are checked once all the attributes are known."""
        self.rates: list[WrittenRate] = []
        self.doubts: list[Problem] = []
        """Of times and rates in keys of another kind."""

    def add_parameter(self, name: str, data: Any) -> None:
        """Read a parameter, which may be written with those before it."""
        self.parameters.values[name] = self.number(data, ("parameters", name))
        dimension = dimension_of(data, self.parameters.dimensions)
        if dimension is not None:
            self.parameters.dimensions[name] = dimension

    def _check_unit(self, data: Any, path: KeyPath, kind: Kind | None) -> None:
        doubt = misplaced_unit(data, kind, self.parameters.dimensions)
        if doubt is not None:
            self.doubts.append(Problem(doubt, path))

    def expression(self, data: Any, path: KeyPath) -> Node:
        """Read a number, a time or an expression."""
        with self.problems.at(*path):
            if units.dimension(data) == "rate":
                self.rates.append(WrittenRate(path, data.rpartition("/")[2].strip()))
            node = self.parameters.expression(data)
            self.stored[path] = in_plain_form(data)
            self.expressions.append((path, node))
            return node
        return _STAND_IN

    def number(self, data: Any, path: KeyPath, annotation: Any = float, kind: Kind | None = None) -> Any:
        """Read a number of this type and kind, which may be written with parameters."""
        self._check_unit(data, path, kind)
        with self.problems.at(*path):
            node = self.parameters.expression(data)
            self.stored[path] = in_plain_form(data)
            if not isinstance(node, Number):
                cause = unknown("parameter", names_in(node)[0], self.parameters.values)
                raise InputError(f"must be a constant: {cause}")
            return read_as(annotation, node.value)
        return 1

    def section(self, data: Any, path: KeyPath, annotation: Any, drawn: Kind | None = None) -> Any:
        """Read something with keys of its own, such as a distribution. For a faulty one, return None.

        `drawn` is the kind of a distribution's draws, if that is known.
        """
        with self.problems.at(*path):
            value, self.stored[path], doubts = read_section(data, annotation, self.parameters, drawn)
            self.doubts += [replace(doubt, path=(*path, *doubt.path)) for doubt in doubts]
            if doubts and isinstance(data, str | float) and not is_expression(data):
                self.stored[path] = in_plain_form(data)  # As a constant it would forget its unit.
            return value
        return None

    def value(self, data: Any, path: KeyPath, kind: Kind | None = None, attribute: str = "", depth: int = 0) -> Value:
        """Read any value of this kind. For an `attribute` with labels, it may be a label or their chances."""
        labels = self.labels.get(attribute, ())
        with self.problems.at(*path):
            if depth > DEEPEST:
                raise InputError(f"cases may nest at most {DEEPEST} deep")
            if isinstance(data, list) or data is None:
                raise InputError(f"must be {_FORMS}, not {brief(data)}")
            if isinstance(data, str) and data in labels:
                return Number(labels.index(data))
            if isinstance(data, Config):
                return self._distribution(data, path, kind)
            if not isinstance(data, dict):
                self._check_unit(data, path, kind)
                return self._duration(data, path) if kind is Kind.TIME else self.expression(data, path)
            if "labels" in data:
                return self._drawn_label(data, path, labels)
            if "type" in data or not ("by" in data or "cases" in data):
                return self._distribution(data, path, kind)
            check_keys(data, ("by", "cases"))
            by, cases = self.cases(data, path)
            return Cases(by, tuple(self.value(case, at, kind, attribute, depth + 1) for case, at in cases))
        return _STAND_IN

    def _duration(self, data: Any, path: KeyPath) -> Node:
        if units.dimension(data) == "rate":
            raise InputError("must be a time, like 90s, and not a rate")
        node = self.expression(data, path)
        if isinstance(node, Number) and node.value < 0:
            raise InputError(f"is a duration, and cannot be {node.value:g}")
        return node

    def _distribution(self, data: dict[str, Any] | Config, path: KeyPath, kind: Kind | None) -> Value:
        """Read a distribution, whose key `times` is an expression that multiplies each draw."""
        annotation = Duration if kind is Kind.TIME else AnyDistribution
        keys = data.entries if isinstance(data, AsWritten) else data
        if not (isinstance(keys, dict) and "times" in keys):
            return self.section(data, path, annotation, kind) or _STAND_IN
        if isinstance(data, AsWritten):
            unscaled = data.section
        else:
            unscaled = {key: value for key, value in keys.items() if key != "times"}
        distribution = self.section(unscaled, path, annotation)
        if distribution is None:
            return _STAND_IN
        factor = self.expression(keys["times"], (*path, "times"))
        # The factor is stored with the distribution, which cannot hold it.
        stored_factor = self.stored.pop((*path, "times"), None)
        entries = opened(self.stored[path]) | {"times": stored_factor}
        self.stored[path] = AsWritten(section=self.stored[path], entries=entries)
        return Scaled(distribution, factor)

    def _drawn_label(self, data: dict[str, Any], path: KeyPath, labels: tuple[str, ...]) -> Value:
        """Read the chance of each label, as the distribution of the label's number."""
        check_keys(data, ("labels",))
        written = mapping(data["labels"], "labels to chances")
        if not labels:
            raise InputError("only an attribute can have labels", "labels")
        earlier_faults = len(self.problems.found)
        chances = {
            label: self.number(chance, (*path, "labels", label), Chance, Kind.CHANCE)
            for label, chance in written.items()
        }
        for label in chances:
            if label not in labels:
                raise InputError(unknown("label", label, labels), "labels", label)
        if len(self.problems.found) > earlier_faults:
            return Number(0)
        check_sums_to_one(chances.values(), "labels")
        return Discrete(values=list(range(len(labels))), probabilities=[chances.get(label, 0.0) for label in labels])

    def cases(self, data: Mapping[str, Any], path: KeyPath) -> tuple[Node, list[tuple[Any, KeyPath]]]:
        """Read the expression `by`, and return it with each of its cases in order, and that case's path."""
        by = self.expression(data["by"], (*path, "by"))
        cases = data["cases"]
        if not (isinstance(cases, list | dict) and 1 <= len(cases) <= MOST_CASES):
            raise InputError(f"must map labels to cases, or list them; from 1 to {MOST_CASES:,}", "cases")
        labels = self.labels.get(by.text, ()) if isinstance(by, Name) else ()
        if isinstance(cases, list):
            if len(cases) < len(labels):
                raise InputError(f"has {len(cases)}, and needs one for each of {', '.join(labels)}", "cases")
            return by, [(case, (*path, "cases", position)) for position, case in enumerate(cases)]

        cases = mapping(cases, "labels to cases")
        keys = labels or _counting_keys(cases)
        if keys:
            _check_cases(cases, keys)
            return by, [(cases[key], (*path, "cases", key)) for key in keys]
        if isinstance(by, Name) and self.labels:
            raise InputError(unknown("attribute with labels", by.text, self.labels), "by")
        raise InputError("must be a list, since `by` is not an attribute with labels", "cases")


def _counting_keys(cases: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the keys in order, if they are false and true or count from 0; or else none."""
    for keys in (("false", "true"), tuple(map(str, range(len(cases))))):
        if set(keys) == set(cases):
            return keys
    return ()


def _check_cases(cases: Mapping[str, Any], keys: tuple[str, ...]) -> None:
    strays = [Problem(unknown("label", key, keys), ("cases", key)) for key in cases if key not in keys]
    if strays:
        raise InputError(strays)
    missing = [key for key in keys if key not in cases]
    if missing:
        raise InputError(f"has no case for {', '.join(missing)}; for steps, [] does nothing", "cases")
