"""Exact values of measures, from what a model knows of its own columns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.distributions.base import Distribution
from simrun.measures import rowwise
from simrun.measures.aggregates import Aggregate
from simrun.measures.linear import Linear, combine
from simrun.measures.syntax import COMPARISONS, Call, Name, Node, Number

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Law:
    """What is known of one column where it is not missing; `share` is how often that is."""

    mean: float | None = None
    variance: float | None = None
    cdf: Curve | None = None
    density: Curve | None = None
    share: float = 1.0

    @classmethod
    def of(cls, law: Distribution, share: float = 1.0) -> "Law":
        has_density = law.pdf(np.ones(1)) is not None
        return cls(*law.moments(), law.cdf, law.pdf if has_density else None, share)  # type: ignore[arg-type]


@dataclass(frozen=True)
class States:
    """The joint law of some columns, as a list of states, so that any expression over them is known."""

    columns: Mapping[str, Floats]
    probabilities: Floats


@dataclass
class Exact:
    laws: dict[str, Law] = field(default_factory=dict)
    states: list[States] = field(default_factory=list)
    per_time: dict[str, float] = field(default_factory=dict)
    """For each table, the expected weight of its rows per unit of time."""
    horizon: float | None = None
    given: dict[str, "Exact"] = field(default_factory=dict)
    """What is known of the rows where a flag is true."""

    def include(self, other: "Exact", prefix: str) -> None:
        """Add what is known of a part of the model, whose columns have this prefix."""
        self.laws |= {prefix + name: law for name, law in other.laws.items()}
        for states in other.states:
            self.states.append(replace(states, columns={prefix + name: one for name, one in states.columns.items()}))
        for name, part in other.given.items():
            self.given.setdefault(prefix + name, Exact()).include(part, prefix)

    def value(self, measure: Node) -> Floats | None:
        """The measure at each of its points, or None if no formula is known."""
        try:
            value = combine(measure, lambda part: Linear(np.atleast_1d(self._aggregate(part)))).value
        except _Unknown:
            return None
        return value if np.isfinite(value).all() else None

    def _aggregate(self, aggregate: Aggregate) -> Floats | float:
        if aggregate.every:
            raise _Unknown
        law = self._law(aggregate)
        if aggregate.kind in ("rate", "total"):
            span = 1.0 if aggregate.kind == "rate" else _known(self.horizon)
            return _known(law.mean) * law.share * _known(self.per_time.get(aggregate.table)) * span
        if aggregate.kind in ("mean", "var"):
            return _known(law.mean if aggregate.kind == "mean" else law.variance)
        curve = law.density if aggregate.kind == "density" else law.cdf
        if curve is None:
            raise _Unknown
        if aggregate.kind == "quantile":
            return _solve(curve, aggregate.p or 0.5)
        # A curve without points yet is asked only whether it is known.
        points = np.array(aggregate.at or (1.0,))
        return curve(points) - curve(np.nextafter(points, -np.inf)) if aggregate.kind == "atom" else curve(points)

    def _law(self, aggregate: Aggregate) -> Law:
        for states in self.states:
            if set(aggregate.needs) <= set(states.columns):
                return _law_over(states, aggregate)
        node = aggregate.argument
        if isinstance(aggregate.given, Name) and aggregate.given.text in self.given:
            return self.given[aggregate.given.text]._law(replace(aggregate, given=None))
        if aggregate.given is not None:
            raise _Unknown
        if isinstance(node, Number):
            return Law(node.value, 0.0)
        if isinstance(node, Name) and node.text in self.laws:
            return self.laws[node.text]
        if not isinstance(node, Call):
            raise _Unknown
        parts = [self._law(replace(aggregate, argument=part)) for part in node.arguments]
        return _combined(node, parts)


class _Unknown(Exception):
    pass


def _known(value: float | None) -> float:
    if value is None:
        raise _Unknown
    return value


def _combined(node: Call, parts: list[Law]) -> Law:
    """The laws that follow from the operands': thresholds, linear combinations and squares."""
    operator, fixed = node.function, [part.value for part in node.arguments if isinstance(part, Number)]
    share = min(part.share for part in parts)
    if operator in COMPARISONS and len(fixed) == 1:
        if isinstance(node.arguments[0], Number):
            operator, parts = operator.translate(str.maketrans("<>", "><")), parts[::-1]
        if parts[0].cdf is None:
            raise _Unknown
        below, up_to = parts[0].cdf(np.array([np.nextafter(fixed[0], -np.inf), fixed[0]]))
        chances = (below, up_to, 1 - up_to, 1 - below, up_to - below, 1 - up_to + below)
        p = float(chances[COMPARISONS.index(operator)])
        return Law(p, p * (1 - p), share=share)
    means = [_known(part.mean) for part in parts]
    if operator in ("+", "-") and (share > 1 - 1e-9 or fixed):
        return Law(means[0] + means[1] if operator == "+" else means[0] - means[1], share=share)
    if operator == "*" and fixed:
        return Law(means[0] * means[1], share=share)
    if operator == "/" and isinstance(node.arguments[1], Number) and means[1]:
        return Law(means[0] / means[1], share=share)
    if operator == "**" and node.arguments[1] == Number(2):
        return Law(means[0] ** 2 + _known(parts[0].variance), share=share)
    raise _Unknown


def _law_over(states: States, aggregate: Aggregate) -> Law:
    values = rowwise.evaluate(aggregate.argument, states.columns)
    values = rowwise.restricted(values, aggregate.given, states.columns) + np.zeros(states.probabilities.size)
    present = np.flatnonzero(~np.isnan(values) & (states.probabilities > 0))
    present = present[np.argsort(values[present])]
    values, share = values[present], float(states.probabilities[present].sum())
    if not share:
        return Law(0.0 if aggregate.kind in ("rate", "total") else None, share=0.0)
    weights = states.probabilities[present] / share
    mean, cumulative = float(weights @ values), np.append(0, np.cumsum(weights))
    variance = float(weights @ (values - mean) ** 2)
    return Law(mean, variance, lambda x: cumulative[values.searchsorted(x, side="right")], share=share)


def _solve(cdf: Curve, p: float) -> float:
    """The least x with cdf(x) ≥ p, by bisection on the order of floating-point numbers."""

    def number(rank: int) -> float:
        return math.copysign(float(np.int64(abs(rank)).view(np.float64)), rank)

    high = int(np.float64(1e100).view(np.int64))
    low = -high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if cdf(np.array([number(middle)]))[0] >= p * (1 - 1e-14) else (middle, high)
    return number(high)
