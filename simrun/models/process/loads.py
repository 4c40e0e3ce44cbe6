"""The load on each resource of a process, and whether it has a steady state."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from simrun.engine.steps.base import walk_steps
from simrun.engine.steps.description import Description
from simrun.engine.steps.resources import Resource, resources_in
from simrun.modeling.protocols import Stability
from simrun.models.process.work import ONWARD, TIME, Summary, Work, may_wait

_FULL = 1 - 1e-9


class Load(NamedTuple):
    """That of one resource, or of several that stand in for one another. Rates are for a unit of time."""

    names: tuple[str, ...]
    asks: float
    work: float
    square: float
    """The sum of the squares of the holdings."""
    servers: float

    @property
    def share(self) -> float:
        return self.work / self.servers if self.servers else math.inf if self.work else 0.0

    @property
    def label(self) -> str:
        return " and ".join(map(repr, self.names)) + " together" * (len(self.names) > 1)


class Flows:
    """The rate of everything in a `Summary`, over all kinds of entity. Unless it is a `guess`, each is the least."""

    def __init__(self, process: Description, guess: bool = False) -> None:
        self._process = process
        self.each = {name: Work(process, name, guess).summary for name in process.entities}
        self.rates, self.total = self._rates(guess), Summary()
        for name, summary in self.each.items():
            self.total.add(summary, self.rates[name])

    def _rates(self, guess: bool) -> dict[str, float]:
        """Of each kind's entities, or of its passes through a `forever` list."""
        entities, horizon = self._process.entities, self._process.horizon
        outside, starts = np.zeros(len(entities)), np.zeros((len(entities), len(entities)))
        for k, (name, entity) in enumerate(entities.items()):
            own = self.each[name]
            if entity.arrivals:
                rate = entity.arrivals.expected_count(horizon) / horizon if horizon else entity.arrivals.long_run_rate()
                outside[k] = rate * (entity.batch.average if entity.batch else 1)
            if entity.forever:
                waits = any(may_wait(step) for step in walk_steps(entity.steps))
                is_paced = guess or not (waits or own.doubt or own[ONWARD] < _FULL)
                outside[k] += entity.initial / own[TIME] if is_paced and own[TIME] > 0 else 0.0
                own.doubt = own.doubt or f"{name!r} goes round at a pace that the steps do not show" * (not is_paced)
                own.doubt = own.doubt or f"more and more of {name!r} may come" * bool(entity.arrivals)
            elif horizon:
                outside[k] += entity.initial / horizon
            starts[:, k] = [own["start", other] for other in entities]
        if np.abs(np.linalg.eigvals(starts)).max() >= _FULL:
            next(iter(self.each.values())).doubt = "entities start one another without end"
            starts[:] = 0
        rates = np.linalg.solve(np.eye(len(entities)) - starts, outside)
        return dict(zip(entities, rates.tolist(), strict=True))

    def loads(self) -> list[Load]:
        """For each resource or choice of them, and for all the choices that overlap."""
        keys = [key for key in self.total.means if isinstance(key, tuple) and key[0] == "work"]
        groups: list[frozenset[str]] = [pools for _, pools in keys]
        joined: list[frozenset[str]] = []
        for group in groups:
            joined = [*(one for one in joined if not one & group), group.union(*(one for one in joined if one & group))]
        return [self._load(group, groups) for group in dict.fromkeys([*groups, *joined])]

    def _load(self, group: frozenset[str], groups: list[frozenset[str]]) -> Load:
        resources, within = self._process.resources, [one for one in groups if one <= group]
        asks, work, square = (sum(self._rate(key, one) for one in within) for key in ("asks", "work", "square"))
        names = tuple(name for name in resources if name in group)
        return Load(names, asks, work, square, sum(_mean_working(resources[name]) for name in names))

    def _rate(self, *key: Hashable) -> float:
        return float(self.total[key])

    def stability(self) -> Stability:
        """Unstable if a load surely reaches 1; stable if all are known, below 1, and enough to tell."""
        loads = self.loads()
        if sure := [one for one in loads if one.work and one.work >= _FULL * self._most_work(one)]:
            worst = max(sure, key=lambda one: one.share)
            bound = "at least " * bool(self.total.doubt)
            reason = f"the load at {worst.label}, the work asked over the servers, is {bound}{worst.share:.4g}"
            return Stability(False, f"{reason}, which is not below 1", worst.share)
        if not any(self.rates.values()) and all(self._is_fixed(name) for name in self._process.entities):
            return Stability(True, "the number of entities is fixed")
        top = max((one for one in loads if one.share), key=lambda one: one.share, default=None)
        if not (doubt := self.total.doubt or self._doubt(loads)):
            highest = f"the highest load, at {top.label}, is {top.share:.4g}, which is below 1" if top else ""
            return Stability(True, highest or "nothing limits the entities", top.share if top else None)
        known = f"; the load at {top.label} is at least {top.share:.4g}" if top else ""
        return Stability(None, f"{doubt}{known}", top.share if top else None)

    def _is_fixed(self, name: str) -> bool:
        entity = self._process.entities[name]
        return not entity.arrivals and all(not step.effects.starts for step in walk_steps(entity.steps))

    def _most_work(self, load: Load) -> float:
        """The most that its servers can do: each finishes after its shift, and a held one does not break off.

        What is left of a holding has a mean of at most E[S²] / E[S] (Lorden 1970).
        """
        held = {name for _, step in self._process.steps() for name in resources_in(step.effects.holds)}
        most = 0.0
        for name in load.names:
            resource, counts = self._process.resources[name], np.array(self._process.resources[name].counts)
            if resource.most == math.inf or (name in held and (resource.breakdowns or counts.size > 1)):
                most += resource.most
                continue
            leaving = np.maximum(counts - np.roll(counts, -1), 0).sum()
            left = math.inf if resource.discipline == "processor_sharing" else load.square / load.work
            extra = leaving * left / (counts.size * getattr(resource.servers, "period", 1)) if leaving else 0.0
            most += min(_mean_working(resource) + extra, resource.most)
        return most

    def _doubt(self, loads: list[Load]) -> str:
        process = self._process
        if any(one.share >= _FULL for one in loads):
            return "those who finish after their shift add capacity"
        for name, resource in process.resources.items():
            faults = resource.breakdowns
            if resource.preempt == "restart" or (faults and faults.interrupted == "restart"):
                return f"work at {name!r} is restarted"
            if faults and faults.needs:
                return f"repairs of {name!r} wait for {faults.needs!r}"
        if any(one.type == "by_period" for _, one in process.distributions()):
            return "durations change with the time of day"
        if any(len(step.effects.asks or step.effects.releases) > 1 for _, step in process.steps()):
            return "the loads depend on which of a choice of resources is free"
        uses = [name for _, step in process.steps() for name in resources_in(step.effects.asks)]
        if len({name for name in uses if uses.count(name) > 1}) > 1:
            return "several resources serve several steps, and then loads below 1 are not always enough"
        return ""


def _mean_working(resource: Resource) -> float:
    return float(np.mean(resource.counts)) * (resource.breakdowns.availability if resource.breakdowns else 1)
