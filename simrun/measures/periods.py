"""Aggregates by period of the clock: mean(x, every=30)."""

from dataclasses import dataclass

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.expressions.syntax import names_in
from simrun.measures.columns import TIME, Chunk
from simrun.measures.sums_kernel import add_by_period
from simrun.measures.terms import Sum


@dataclass(frozen=True, kw_only=True)
class PeriodSums(Sum):
    """A sum for each period, and then a weight for each. A span of time is split among the periods it covers."""

    clock: str
    every: float
    count: int
    cycle: float

    @property
    def width(self) -> int:
        return 2 * self.count

    @property
    def needs(self) -> list[str]:
        return [*names_in(self.argument, self.given), self.clock]

    def add(self, chunk: Chunk, weights: Floats, ends: Ints, out: Floats, first: int) -> None:
        times, lengths = np.ascontiguousarray(chunk.columns[self.clock]), weights if self.table == TIME else weights[:0]
        add_by_period(self.values(chunk), times, lengths, ends, self.every, self.cycle, self.count, out, first)
