"""A spec's decisions, checked against its model, as the axes of a space of points."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from simrun.core.errors import InputError, Problems, brief
from simrun.expressions.syntax import quoted
from simrun.modeling.model import Model
from simrun.spec.changes import entry_at, with_absolute_paths
from simrun.spec.optimize import MOST_DECISIONS, Decision, found_at, is_number, settings_of

Point = tuple[float, ...]


@dataclass(frozen=True)
class Axis:
    """One number of a point. With options, it is a place among them."""

    decision: str
    path: str
    low: float
    high: float
    start: float
    is_whole: bool = False
    options: tuple[Any, ...] = ()
    entry: str | int | None = None
    """Its key or its position, if it has a share of a total."""

    @property
    def is_unordered(self) -> bool:
        return not all(map(is_number, self.options))

    def value(self, number: float) -> Any:
        """What the model is given."""
        return self.options[int(number)] if self.options else int(number) if self.is_whole else float(number)


@dataclass(frozen=True)
class Space:
    """All that the search may try."""

    axes: tuple[Axis, ...]
    totals: dict[str, int]

    @property
    def start(self) -> Point:
        """The model as written, brought to each total."""
        point = [axis.start for axis in self.axes]
        for name, total in self.totals.items():
            members = self.members(name)
            while gap := total - sum(point[k] for k in members):
                if gap > 0:
                    point[min((k for k in members if point[k] < self.axes[k].high), key=point.__getitem__)] += 1
                else:
                    point[max((k for k in members if point[k] > self.axes[k].low), key=point.__getitem__)] -= 1
        return tuple(point)

    def members(self, decision: str) -> list[int]:
        """The places of a decision's axes."""
        return [k for k, axis in enumerate(self.axes) if axis.decision == decision]

    def holds(self, point: Point) -> bool:
        """Whether the point is within the bounds."""
        return all(axis.low <= number <= axis.high for axis, number in zip(self.axes, point, strict=True))

    def changes(self, point: Point) -> dict[str, Any]:
        """The point as a scenario."""
        return {axis.path: axis.value(number) for axis, number in zip(self.axes, point, strict=True)}

    def decisions(self, point: Point) -> dict[str, Any]:
        """Each decision's value. That of a total is a mapping or a list."""
        found: dict[str, Any] = {}
        for axis, number in zip(self.axes, point, strict=True):
            if axis.entry is None:
                found[axis.decision] = axis.value(number)
            elif isinstance(axis.entry, int):
                found.setdefault(axis.decision, []).append(int(number))
            else:
                found.setdefault(axis.decision, {})[axis.entry] = int(number)
        return found

    def written(self) -> dict[str, Any]:
        """The decisions of the model as written."""
        return self.decisions(tuple(axis.start for axis in self.axes))

    def at_bounds(self, point: Point) -> dict[str, str]:
        """The decisions that lie at a `min` or a `max` beyond which the model would go on."""
        own = (pair for pair in zip(self.axes, point, strict=True) if not pair[0].options and pair[0].entry is None)
        return {
            axis.decision: "max" if number == axis.high else "min"
            for axis, number in own
            if axis.low < axis.high and (number == axis.high or number == axis.low not in (0, axis.is_whole))
        }

    def described(self, point: Point) -> str:
        """The decisions in a line."""
        return ", ".join(f"{name} {in_words(value)}" for name, value in self.decisions(point).items())


def in_words(value: Any) -> str:
    """A decision's value, for a reader."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {in_words(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(in_words, value))}]"
    return f"{value:.5g}" if isinstance(value, float) else str(value).lower() if isinstance(value, bool) else str(value)


def read_space(decisions: dict[str, Decision], model: Model) -> Space:
    """InputError for a decision that the model does not allow."""
    problems, axes, settings, columns = Problems(), list[Axis](), settings_of(model), model.columns()
    for name, decision in decisions.items():
        with problems.at(name):
            if name in columns:
                raise InputError(f"is named like a column of the model; choose another name, such as n_{name}")
            if quoted(name) != name and not name.isprintable():
                raise InputError("needs a name that can be printed")
            own = list(_axes(name, decision, model, settings))
            if name in model.constants() and own[0].path != f"parameters.{name}":
                raise InputError("is named like a parameter of the model that it does not set; choose another name")
            for other in axes:
                if any(f"{a.path}.".startswith(f"{b.path}.") for one in own for a, b in ((one, other), (other, one))):
                    raise InputError(f"sets what the decision {other.decision!r} sets too", "path")
            axes += own
    problems.raise_any()
    if len(axes) > MOST_DECISIONS:
        raise InputError(f"has {len(axes):,} numbers to choose, and the most is {MOST_DECISIONS}")
    return Space(tuple(axes), {name: one.total for name, one in decisions.items() if one.total is not None})


def _axes(name: str, decision: Decision, model: Model, settings: dict[str, Any]) -> Iterator[Axis]:
    try:
        path, value = found_at(settings, decision.path)
    except InputError as error:
        path, value = decision.path.removeprefix("model."), None
        if not any(_accepts(model, path, one) for one in decision.values or ()):
            advice = " If the model leaves it out, write its starting value there."
            raise InputError(f"the model has nothing at {path}: {error}{advice}", "path") from None
    if decision.values is not None:
        entry = entry_at([model], path)
        options = [with_absolute_paths(entry.holding(option)) for option in decision.values]
        yield _among(name, path, value, options, model)
    elif decision.total is not None:
        yield from _shares(name, decision, path, value, settings)
    else:
        yield _between(name, decision, path, value, model)


def _accepts(model: Model, path: str, value: Any) -> bool:
    try:
        model.with_changes({path: value})
    except InputError:
        return False
    return True


def _among(name: str, path: str, value: Any, values: list[Any], model: Model) -> Axis:
    options = [one for k, one in enumerate(values) if one not in values[:k]]
    options = sorted(options) if all(map(is_number, options)) else options
    for one in options if any(isinstance(one, dict | list) for one in options) else ():
        _accepts(model, path, one)  # Any file that it names is noted, and so watched and sent to a cluster.
    if value in options or value is None:
        return Axis(name, path, 0, len(options) - 1, options.index(value) if value in options else 0, True, (*options,))
    valid = (k for k, one in enumerate(options) if _accepts(model, path, one))
    same = next((k for k in valid if model.with_changes({path: options[k]}).as_spec() == model.as_spec()), None)
    if same is None:
        raise InputError(f"the search starts from the model's {in_words(value)}, so list that too", "values")
    return Axis(name, path, 0, len(options) - 1, same, True, tuple(options))


def _between(name: str, decision: Decision, path: str, value: Any, model: Model) -> Axis:
    if not is_number(value):
        advice = "give `values`, or a `total` to share" if isinstance(value, dict | list) else "give `values`"
        advice = f"name one of its keys, like {path}.mean" if isinstance(value, dict) and "mean" in value else advice
        raise InputError(f"{path} is {brief(value)}, which is not a number; {advice}", "path")
    low, high = -math.inf if decision.min is None else decision.min, math.inf if decision.max is None else decision.max
    _check_start(path, value, low, high)
    is_whole = float(value).is_integer()
    if decision.integer and not is_whole:
        raise InputError(f"the search starts from the model's {path}, {value:g}, which is not whole", "integer")
    is_fractional = any(_accepts(model, path, value + step * min(abs(value) or 1, 1)) for step in (-0.001, 0.001))
    is_whole &= decision.integer or not is_fractional
    if not (is_fractional or (is_whole and any(_accepts(model, path, int(value) + step) for step in (-1, 1)))):
        raise InputError(f"{path} cannot be changed alone; give `values` for the whole that it is part of", "path")
    if low == -math.inf and value >= 0 and not _accepts(model, path, -1):
        low = 0
    if is_whole:
        low, high = (edge(one) if math.isfinite(one) else one for edge, one in ((math.ceil, low), (math.floor, high)))
    return Axis(name, path, low, high, float(value), is_whole)


def _check_start(path: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        side, key, bound = ("below", "min", low) if value < low else ("above", "max", high)
        raise InputError(f"the search starts from the model's {path}, {value:g}, which is {side} {bound:g}", key)


def _shares(name: str, decision: Decision, path: str, value: Any, settings: dict[str, Any]) -> Iterator[Axis]:
    total = decision.total or 0
    if isinstance(value, dict) and "counts" in value and "period" in value:
        path, value = f"{path}.counts", value["counts"]
    if not (isinstance(value, dict | list) and value):
        raise InputError(f"a total is shared among a mapping or a list, and {path} is {brief(value)}", "path")
    low, high = math.ceil(decision.min or 0), total if decision.max is None else math.floor(decision.max)
    if not low * len(value) <= total <= high * len(value):
        reach = f"at least {low * len(value):,}" if total < low * len(value) else f"at most {high * len(value):,}"
        raise InputError(f"cannot be met: within their bounds, the {len(value)} entries add up to {reach}", "total")
    axis = Axis(name, path, low, high, 0, True)
    for entry in value if isinstance(value, dict) else range(len(value)):
        own, start = found_at(settings, f"{path}.{entry}")
        if not (is_number(start) and float(start).is_integer()):
            raise InputError(f"{own} is {brief(start)}, which is not a whole number", "path")
        _check_start(own, start, low, math.inf if decision.max is None else high)
        yield replace(axis, path=own, start=float(min(start, high)), entry=entry)
