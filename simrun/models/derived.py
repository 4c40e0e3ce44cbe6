"""Columns that any model gets for free: the clock over time, and each replication's own aggregates."""

from collections.abc import Callable, Set

import numpy as np

from simrun.measures.aggregates import EACH, read_measure
from simrun.measures.columns import CLOCK, TIME, Chunk
from simrun.measures.plan import Planner
from simrun.measures.terms import OBSERVATIONS
from simrun.models.protocols import Model, Simulation


def with_derived(model: Model, wanted: Set[str], start: Callable[[Set[str]], Simulation]) -> Simulation:
    inner = sorted(name for name in wanted if name.startswith(EACH))
    if inner:
        return _EachReplication(model, inner, wanted - set(inner), start)
    return _Clocked(start(wanted - {CLOCK}), model.terminating) if CLOCK in wanted else start(wanted)


class _Clocked:
    def __init__(self, simulation: Simulation, terminating: bool) -> None:
        self._simulation, self._terminating, self._now = simulation, terminating, 0.0

    def advance(self, ticks: int) -> Chunk:
        chunk = self._simulation.advance(ticks)
        tick, lengths = map(np.asarray, chunk.rows[TIME])
        times = np.append(0, np.cumsum(lengths)) + self._now
        if self._terminating:
            origins = np.append(0, times[tick.searchsorted(np.arange(1, chunk.ticks + 1))])
            times -= origins[np.append(tick, chunk.ticks)]
        chunk.columns[CLOCK], self._now = times[:-1], float(times[-1])
        return chunk


class _EachReplication:
    def __init__(
        self, model: Model, names: list[str], others: Set[str], start: Callable[[Set[str]], Simulation]
    ) -> None:
        planner = Planner(model.columns(), {}, [], 1)
        for name in names:
            measure = read_measure(name.removeprefix(EACH), model.columns(), True)
            planner.add(name, measure, measure, False)
        self._plan = planner.plan()
        self._simulation = with_derived(model, others | self._plan.terms.needs(), start)
        self._unfinished = np.zeros(self._plan.terms.width)

    def advance(self, ticks: int) -> Chunk:
        chunk = self._simulation.advance(ticks)
        sums = self._plan.terms.sums(chunk, np.arange(1, chunk.ticks + 1))
        sums[0] += self._unfinished
        self._unfinished, sums[:-1, OBSERVATIONS] = sums[-1].copy(), 1
        for measure in self._plan.measures:
            chunk.columns[measure.name] = np.ascontiguousarray(measure.read(sums[:-1]).value[:, 0])
        return chunk
