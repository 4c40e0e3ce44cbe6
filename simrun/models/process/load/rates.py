"""How many entities of each kind there are in a unit of time, and so the rate of every visit and of all work."""

from collections.abc import Set

import numpy as np

from simrun.engine.steps.base import Step
from simrun.engine.steps.description import Description
from simrun.loads.description import ArrivalStream
from simrun.loads.pool_load import FULL_LOAD
from simrun.models.process.load.counter import Outlook, WorkCounter


def arrival_streams(process: Description) -> dict[str, ArrivalStream]:
    """The stream of each kind of entity that comes from outside."""
    return {
        kind: ArrivalStream(f"entities.{kind}.arrivals", entity.arrivals, entity.batch, f"entities.{kind}.batch")
        for kind, entity in process.entities.items()
        if entity.arrivals
    }


class ProcessRates:
    """The rates in a process, on one outlook."""

    def __init__(self, process: Description, outlook: Outlook, on_arrival: Set[Step] = frozenset()) -> None:
        self._process = process
        self._outlook = outlook
        self.counters = {kind: WorkCounter(process, kind, outlook, on_arrival) for kind in process.entities}
        self.doubts = [counter.tally.doubt for counter in self.counters.values() if counter.tally.doubt]
        """Why the work may be more than is shown."""
        self.of_kind = self._rates_of_kinds()
        """Of each kind's entities, or of its passes through a `forever` list."""
        self.of_step: dict[Step, float] = {}
        self.work: dict[frozenset[str], float] = {}
        for kind, counter in self.counters.items():
            rate = self.of_kind[kind]
            if rate == 0:
                continue
            for step, visits in counter.tally.visits.items():
                self.of_step[step] = rate * counter.cases.average(visits)
            for pools, work in counter.tally.work.items():
                self.work[pools] = self.work.get(pools, 0.0) + rate * counter.cases.average(work)

    def mean_time(self, kind: str) -> float:
        """The time, less the waits, that an entity of this kind stays, or takes for one pass."""
        counter = self.counters[kind]
        return counter.cases.average(counter.tally.time)

    def _rates_of_kinds(self) -> dict[str, float]:
        """Solve the traffic equations, with kinds of entity for stations and `start` steps for routes."""
        kinds = list(self._process.entities)
        streams = arrival_streams(self._process)
        outside = np.array([self._rate_of_starters(kind) for kind in kinds])
        starts = np.zeros((len(kinds), len(kinds)))
        for origin, (kind, counter) in enumerate(self.counters.items()):
            if kind in streams:
                outside[origin] += streams[kind].rate(self._process.horizon)
            for started, count in counter.tally.starts.items():
                starts[kinds.index(started), origin] = counter.cases.average(count)
        if starts.any():
            if np.abs(np.linalg.eigvals(starts)).max() < FULL_LOAD:
                outside = np.linalg.solve(np.eye(len(kinds)) - starts, outside)
            else:
                self.doubts.append("entities start one another without end")
        return dict(zip(kinds, outside.tolist(), strict=True))

    def _rate_of_starters(self, kind: str) -> float:
        """The rate that is due to those present at time zero: their passes, or their number over the horizon."""
        entity = self._process.entities[kind]
        horizon = self._process.horizon
        if not entity.forever:
            return entity.initial / horizon if horizon else 0.0
        tally = self.counters[kind].tally
        is_paced = tally.always_goes_on and not tally.has_unknown_time and not tally.doubt
        if not is_paced:
            self.doubts.append(f"{kind!r} goes round at a pace that the steps do not show")
        if entity.arrivals:
            self.doubts.append(f"more and more of {kind!r} may come")
        time = self.mean_time(kind)
        if time > 0 and (is_paced or self._outlook is Outlook.TYPICAL):
            return entity.initial / time
        return 0.0
