"""Compiling measures to terms and readers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.expressions.syntax import Name, Node, Number, call, names_in
from simrun.measures.aggregates import Aggregate, aggregates_in, clock_of, has_gradient, rewritten
from simrun.measures.columns import CUSTOMER, DURATION, OBSERVATION, TIME, Chunk, Column, ConditionalDistribution
from simrun.measures.linear import Linear, combine
from simrun.measures.periods import PeriodSums
from simrun.measures.pilot import PilotValues
from simrun.measures.quantiles import Quantile, choose_knots
from simrun.measures.readers import Ratio, Reader, Variance
from simrun.measures.terms import BLOCK_SIZE, Cumulative, LookAhead, Sum, Terms
from simrun.measures.views import View

ATOM_SUFFIX = ".atom"
Conditionals = Mapping[str, ConditionalDistribution]


@dataclass(frozen=True)
class Measure:
    """A measure, ready to be read from sums."""

    name: str
    meaning: Node
    """The measure over aggregates, with a curve's points filled in."""
    tree: Node
    """The same over readers."""
    points: tuple[float, ...] | None
    label: str
    uses_pilot: bool
    is_aside: bool = False
    """Reported beside a measure that the user asked for; it never keeps a run going."""

    def read(self, totals: Floats, blocks: Floats | None = None) -> Linear:
        """Its value from the totals and, given the blocks, each block's influence."""
        found = combine(self.tree, lambda reader: reader.read(totals, blocks))
        if not self.is_fixed:
            return found
        value = np.broadcast_to(found.value, (*totals.shape[:-1], 1))
        return Linear(value, None if blocks is None else np.zeros((len(blocks), 1)), is_fixed=True)

    @cached_property
    def is_fixed(self) -> bool:
        return not aggregates_in(self.meaning)


@dataclass(frozen=True)
class Plan:
    """The sums to take, and the measures to read from them."""

    terms: Terms
    measures: tuple[Measure, ...]
    controls: tuple[tuple[Measure, float], ...] = ()
    """Measures whose values are known."""


def _distribution_for(aggregate: Aggregate, distributions: Conditionals) -> ConditionalDistribution | None:
    distribution = distributions.get(aggregate.argument.text) if isinstance(aggregate.argument, Name) else None
    usable = distribution and (
        aggregate.statistic == "cdf" or (aggregate.statistic == "density" and distribution.density)
    )
    return (
        distribution if usable and distribution and distribution.known.issuperset(names_in(aggregate.given)) else None
    )


def needs_pilot(measure: Node, distributions: Conditionals) -> bool:
    """Whether a pilot run must choose the measure's points or bins."""
    return any(
        part.statistic == "quantile"
        or (part.is_curve and part.at is None)
        or (part.statistic == "density" and (has_gradient(measure) or not _distribution_for(part, distributions)))
        for part in aggregates_in(measure)
    )


def with_grid(measure: Node, columns: Mapping[str, Column], pilot: list[Chunk]) -> Node:
    """The measure with points chosen for its curves, if it has none."""
    curve = next((part for part in aggregates_in(measure) if part.is_curve and part.at is None), None)
    if curve is None:
        return measure
    column, sample = curve.column(columns), PilotValues.of(curve, pilot)
    points = (sample.without(sample.atoms(column)) if curve.statistic == "density" else sample).grid(column)
    return rewritten(measure, lambda part: replace(part, at=points) if part.is_curve else part)


class Planner:
    """Builds a plan. `growth` is how many times longer than the pilot the run is likely to be."""

    def __init__(
        self,
        columns: Mapping[str, Column],
        distributions: Mapping[View, Conditionals],
        pilot: list[Chunk],
        growth: float,
    ) -> None:
        self._columns, self._distributions, self._pilot, self._growth = columns, distributions, pilot, growth
        self._terms = Terms()
        self._measures: list[Measure] = []
        self._controls: list[tuple[Measure, float]] = []

    def add(self, name: str, meaning: Node, recipe: Node, uses_pilot: bool) -> None:
        """`recipe` is how the measure is to be estimated, which a technique may have changed."""
        curves = [part for part in aggregates_in(meaning) if part.is_curve]
        labels = (self._label(part) for part in aggregates_in(recipe) if curves and part.is_curve)
        label = ", ".join(dict.fromkeys(filter(None, labels)))
        tree = rewritten(recipe, self._reader)
        self._measures.append(Measure(name, meaning, tree, curves[0].at if curves else None, label, uses_pilot))
        if isinstance(meaning, Aggregate) and label == "histogram":
            self._add_atoms(name, meaning)

    def add_control(self, measure: Node, value: float) -> None:
        """Add a measure whose value is known."""
        self._controls.append((Measure("", measure, rewritten(measure, self._reader), None, "", False), value))

    def plan(self) -> Plan:
        """The finished plan."""
        return Plan(self._terms, tuple(self._measures), tuple(self._controls))

    def _label(self, curve: Aggregate) -> str:
        return (
            "look-ahead"
            if _distribution_for(curve, self._distributions.get(curve.view, {}))
            else "histogram"
            if curve.statistic == "density"
            else ""
        )

    def _add_atoms(self, name: str, density: Aggregate) -> None:
        atoms = PilotValues.of(density, self._pilot).atoms(density.column(self._columns))
        if atoms.size:
            points = tuple(map(float, atoms))
            reader = self._between(density, np.nextafter(atoms, -np.inf), atoms, 1.0, (0, 1), True)
            meaning = replace(density, statistic="atom", at=points)
            self._measures.append(Measure(name + ATOM_SUFFIX, meaning, reader, points, "", True, True))

    def _reader(self, aggregate: Aggregate) -> Reader:
        column = aggregate.column(self._columns)
        if aggregate.every:
            return self._by_period(aggregate, aggregate.every, column)
        if aggregate.is_curve:
            return self._curve(aggregate, column)
        if aggregate.statistic == "quantile":
            sample, p = PilotValues.of(aggregate, self._pilot), aggregate.p or 0.5
            knots, counts = choose_knots(sample, column, p), column.discrete or np.unique(sample.values).size > 2
            return Quantile(self._cumulative(aggregate, knots), knots, p, sample.is_whole() and counts, column.support)
        if aggregate.statistic == "var":
            # Centring keeps the digits of a small variance around a large mean.
            centred = call("-", aggregate.argument, Number(float(PilotValues.of(aggregate, self._pilot).quantile(0.5))))
            return Variance(self._sum(aggregate, centred), self._sum(aggregate, call("*", centred, centred)))
        first = self._sum(aggregate, aggregate.argument)
        if aggregate.statistic == "mean":
            return Ratio(np.array([first]), first + 1, limits=column.support, of_events=column.flag)
        return self._per_run(aggregate, np.array([first]), column)

    def _per_run(self, aggregate: Aggregate, sums: Ints, column: Column, scale: Floats | float = 1.0) -> Reader:
        """A total or a rate."""
        per = BLOCK_SIZE
        if aggregate.statistic == "rate" or aggregate.view.score:
            # The weight beside the sum of durations is the number of replications.
            per = self._terms.place(Sum(OBSERVATION, Name(DURATION), view=aggregate.view)) + (
                aggregate.statistic == "total"
            )
        limits = (0 if column.support[0] >= 0 else -math.inf, math.inf)
        return Ratio(sums, per, scale=scale, limits=limits, of_events=column.flag)

    def _by_period(self, part: Aggregate, every: float, column: Column) -> Reader:
        starts, clock = np.array(part.at), str(clock_of(part.table, self._columns))
        places = np.round(starts / every).astype(int)
        count, cycle = int(places[-1]) + 1, part.cycle or math.inf
        given = part.given
        if part.statistic != "mean" and part.table not in (TIME, CUSTOMER) and not part.cycle:
            # A visit that begins after the horizon counts in no period's total.
            in_time = call("<", Name(clock), Number(part.span))
            given = call("and", given, in_time) if given else in_time
        tally = PeriodSums(
            part.table, part.argument, given, part.view, clock=clock, every=every, count=count, cycle=cycle
        )
        sums = self._terms.place(tally) + places
        if part.statistic == "mean":
            return Ratio(sums, sums + count, limits=column.support, of_events=column.flag)
        lengths = np.minimum(every, part.span - starts) - np.maximum(part.begins - starts, 0)
        return self._per_run(
            part, sums, column, (part.span - part.begins) / lengths if part.statistic == "rate" else 1.0
        )

    def _sum(self, aggregate: Aggregate, argument: Node) -> int:
        return self._terms.place(Sum(aggregate.table, argument, aggregate.given, aggregate.view))

    def _cumulative(self, aggregate: Aggregate, knots: Floats) -> int:
        return self._terms.place(
            Cumulative(aggregate.table, aggregate.argument, aggregate.given, aggregate.view, tuple(knots))
        )

    def _curve(self, curve: Aggregate, column: Column) -> Reader:
        points, (low, high) = np.array(curve.at), column.support
        limits = (0, 1) if curve.statistic == "cdf" else (0, math.inf)
        if distribution := _distribution_for(curve, self._distributions.get(curve.view, {})):
            tally = LookAhead(
                curve.table,
                curve.argument,
                curve.given,
                curve.view,
                distribution=distribution,
                statistic=curve.statistic,
                points=tuple(points),
            )
            first, inside = self._terms.place(tally), (low < points) & (points < high)
            return Ratio(first + np.arange(points.size), first + points.size, limits=limits, of_events=inside)
        if curve.statistic == "cdf":
            return self._between(curve, None, points, 1.0, limits, (low <= points) & (points < high))
        left, right = self._windows(curve, column, points)
        return self._between(curve, left, right, 1 / (right - left), limits, (low <= points) & (points <= high))

    def _between(
        self,
        curve: Aggregate,
        left: Floats | None,
        right: Floats,
        scale: Floats | float,
        limits: tuple[float, float],
        possible: object,
    ) -> Reader:
        """scale × P(left < x ≤ right)."""
        knots = np.unique(right) if left is None else np.union1d(left, right)
        first = self._cumulative(curve, knots)
        minus = None if left is None else first + knots.searchsorted(left)
        return Ratio(first + knots.searchsorted(right), first + knots.size, minus, scale, limits, possible)

    def _windows(self, curve: Aggregate, column: Column, points: Floats) -> tuple[Floats, Floats]:
        """A histogram bin centred on each point, which stops short of atoms and of the support's ends.

        Its width is Scott's 3.5 σ n^(−1/3). A centred bin's bias is of order width², far below its
        standard error, so the interval holds for the density itself wherever that is smooth.
        """
        sample = PilotValues.of(curve, self._pilot)
        atoms = sample.atoms(column)
        smooth = sample.without(atoms)
        half = 1.75 * smooth.spread() * (smooth.values.size * self._growth) ** (-1 / 3)
        walls = np.union1d(atoms, [-math.inf, *column.support, math.inf])
        after = walls.searchsorted(points, side="right") - (points == column.support[1])
        floor, ceiling = walls[after - 1], np.nextafter(walls[after], -math.inf)
        halves = np.clip(np.minimum(points - floor, ceiling - points), half / 4, half)
        left, right = np.maximum(points - halves, floor), np.minimum(points + halves, ceiling)
        return left, np.maximum(right, np.nextafter(left, math.inf))
