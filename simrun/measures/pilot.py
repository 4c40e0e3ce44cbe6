"""Choices made from a short pilot run: grids, atoms and scales."""

import math
from dataclasses import dataclass

import numpy as np

from simrun.core.arrays import Floats
from simrun.expressions import rowwise
from simrun.measures.aggregates import Aggregate
from simrun.measures.columns import Chunk, Column, Rows

_GRID_POINTS = 50
_MOST_ATOMS = 20


@dataclass(frozen=True)
class PilotValues:
    """An aggregate's argument in the pilot, in rising order. It is never empty."""

    values: Floats
    weights: Floats

    @classmethod
    def of(cls, aggregate: Aggregate, chunks: list[Chunk]) -> "PilotValues":
        """Gather an aggregate's argument from the pilot's chunks."""
        chunks = [chunk for chunk in chunks if set(aggregate.needs) <= set(chunk.columns)]
        # If the pilot never met the condition, the column as a whole is the next best guide.
        for given in (aggregate.given, None) if chunks else ():
            parts = [_finite_values(aggregate, given is not None, chunk) for chunk in chunks]
            values, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
            if values.size:
                order = np.argsort(values, kind="stable")
                return cls(values[order], weights[order])
        return cls(np.array([0.0, 1.0]), np.ones(2))

    def quantile(self, p: Floats | float) -> Floats:
        """The value below which this share of the weight lies."""
        cumulative = np.cumsum(self.weights)
        return self.values[np.minimum(cumulative.searchsorted(p * cumulative[-1]), cumulative.size - 1)]

    def is_whole(self) -> bool:
        """Whether every value is a whole number."""
        return bool((self.values == np.round(self.values)).all())

    def atoms(self, column: Column) -> Floats:
        """The declared atoms, and values that make up a hundredth of the pilot or more."""
        values, counts = np.unique(self.values, return_counts=True)
        commonest = np.argsort(-counts, kind="stable")[:_MOST_ATOMS]
        repeated = commonest[counts[commonest] >= max(5, self.values.size / 100)]
        return np.union1d(values[repeated], column.atoms)

    def without(self, atoms: Floats) -> "PilotValues":
        """The sample less these values, unless nothing would be left."""
        kept = ~np.isin(self.values, atoms)
        return PilotValues(self.values[kept], self.weights[kept]) if kept.any() else self

    def spread(self) -> float:
        """Like a standard deviation, but robust and never zero."""
        low, high = self.quantile(np.array([0.16, 0.84]))
        return float((high - low) / 2 or np.ptp(self.values) or abs(self.values[0]) or 1)

    def grid(self, column: Column) -> tuple[float, ...]:
        """About fifty round numbers that span all but the far tails."""
        low, high = self.quantile(np.array([0.0005, 0.9995]))
        if low - column.support[0] < 0.1 * (high - low):
            low = column.support[0]
        rough = (high - low or self.spread()) / _GRID_POINTS
        power = 10.0 ** math.floor(math.log10(rough))
        step = min((power * lead for lead in (1, 2, 5, 10)), key=lambda size: abs(math.log(size / rough)))
        step = max(step, 1) if self.is_whole() else step
        multiples = range(math.floor(low / step), math.ceil(high / step) + 1)
        points = np.clip([float(f"{multiple * step:.14g}") for multiple in multiples], *column.support)
        return tuple(map(float, np.unique(points)))


def _finite_values(aggregate: Aggregate, conditional: bool, chunk: Chunk) -> tuple[Floats, Floats]:
    values = rowwise.evaluate(aggregate.argument, chunk.columns)
    values = np.atleast_1d(rowwise.restricted(values, aggregate.given if conditional else None, chunk.columns))
    weights = chunk.rows.get(aggregate.table, Rows()).weight
    kept = np.isfinite(values)
    return values[kept], weights[kept] if weights is not None and weights.size == kept.size else kept[kept] * 1.0
