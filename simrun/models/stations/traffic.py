"""The traffic equations, λ = γ + λP, and what they say of stability."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import InputError, Problems
from simrun.modeling.customers import each_class, of_class
from simrun.modeling.protocols import Stability
from simrun.modeling.servers import Schedule
from simrun.models.stations.layout import Layout
from simrun.models.stations.routing import Fork, ShortestQueue

_DEEPEST_FORKS = 8
_DENSE = 400
Flows = dict[tuple[str, str], float]
"""Visits per unit of time, by station and class."""


class _Stage(NamedTuple):
    """A class at a station, within forks that will join at these stations."""

    station: str
    customer_class: str
    joins: tuple[str | None, ...] = ()


@dataclass(frozen=True)
class Traffic:
    """Where a layout's customers can go, and how many go there."""

    layout: Layout
    stages: dict[_Stage, int]
    moves: list[tuple[int, int, float]]
    ends: set[int]
    """The stages after which a customer, or a part of one, may leave."""

    @classmethod
    def of(cls, layout: Layout) -> "Traffic":
        """Follow every route from the arrivals and from those present at the start."""
        waiting = [
            _Stage(source.station, customer_class) for source in layout.sources() for customer_class in source.shares
        ]
        waiting = list(
            dict.fromkeys(waiting + [_Stage(name, customer_class) for name, customer_class, _ in layout.starters()])
        )
        traffic = cls(layout, {stage: number for number, stage in enumerate(waiting)}, [], set())
        for stage in waiting:
            for after, weight in _moves(layout, stage):
                if after is None:
                    traffic.ends.add(traffic.stages[stage])
                    continue
                if after not in traffic.stages:
                    traffic.stages[after] = len(waiting)
                    waiting.append(after)
                traffic.moves.append((traffic.stages[stage], traffic.stages[after], weight))
        return traffic

    def check(self) -> None:
        """Whoever can come to a station has a service time there; and, in an open network, leaves in the end."""
        problems, layout, can_leave = Problems(), self.layout, self._leading_to(self.ends)
        for (name, customer_class, joins), number in self.stages.items():
            station = layout.stations[name]
            if of_class(station.service, customer_class) is None:
                problems.add(f"has no entry for {customer_class!r}, which comes here", *layout.keys(name, "service"))
            if layout.population and number in self.ends and not joins:
                problems.add(
                    "must sum to 1, since nobody leaves a closed network", *layout.keys(name, "routing", customer_class)
                )
            if not layout.population and number not in can_leave:
                problems.add("leads to no way out; a closed network needs a population", *layout.keys(name, "routing"))
        problems.raise_any()

    def _leading_to(self, targets: set[int]) -> set[int]:
        before: dict[int, list[int]] = {}
        for source, target, _ in self.moves:
            before.setdefault(target, []).append(source)
        found, waiting = set(targets), list(targets)
        for stage in waiting:
            waiting += (new := [source for source in dict.fromkeys(before.get(stage, [])) if source not in found])
            found.update(new)
        return found

    def flows(self, assured: bool = False) -> Flows:
        """If nobody were lost; or, if `assured`, of those who come and stay however long the lines are."""
        stations, outside = self.layout.stations, np.zeros(len(self.stages))
        for source in self.layout.sources():
            station = stations[source.station]
            admitted = (not station.capacity) * (1 - (station.balking or [0])[-1]) if assured else 1
            for customer_class, share in source.shares.items():
                outside[self.stages[_Stage(source.station, customer_class)]] += source.rate * share * admitted
        stays = np.array(
            [
                not (assured and of_class(stations[name].patience, customer_class))
                for name, customer_class, _ in self.stages
            ]
        )
        return self._by_station(stays * self._solve([move for move in self.moves if stays[move[0]]], outside))

    def visit_ratios(self, station: str, customer_class: str) -> Flows | None:
        """In a closed network, the visits between two of this class here; None unless it always comes back."""
        start = self.stages[_Stage(station, customer_class)]
        moves, returning = [move for move in self.moves if move[1] != start], self._leading_to({start})
        if any(source in returning and target not in returning for source, target, _ in self.moves):
            return None
        moves = [move for move in moves if move[0] in returning]
        return self._by_station(self._solve(moves, np.eye(1, len(self.stages), start)[0]))

    def _solve(self, moves: list[tuple[int, int, float]], outside: Floats) -> Floats:
        sources, targets, weights = map(np.array, zip(*moves, strict=True)) if moves else np.zeros((3, 0), int)
        if outside.size <= _DENSE:
            matrix = np.eye(outside.size)
            np.subtract.at(matrix, (targets, sources), weights)
            return np.linalg.solve(matrix, outside).astype(float)
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        onward = sparse.csc_array((weights, (targets, sources)), shape=(outside.size,) * 2)
        return spsolve(sparse.eye_array(outside.size, format="csc") - onward, outside)

    def _by_station(self, rates: Floats) -> Flows:
        flows: Flows = {}
        for (name, customer_class, _), rate in zip(self.stages, rates.tolist(), strict=True):
            flows[name, customer_class] = flows.get((name, customer_class), 0) + rate
        return flows

    def loads(self, assured: bool = False) -> dict[str, float]:
        """Each station's work over its capacity."""
        stations, work = self.layout.stations, dict.fromkeys(self.layout.stations, 0.0)
        for (name, customer_class), rate in self.flows(assured).items():
            work[name] += self._work(name, customer_class, rate, assured) if rate > 0 else 0
        return {
            name: total / stations[name].mean_working if total < math.inf else total for name, total in work.items()
        }

    def _work(self, name: str, customer_class: str, rate: float, assured: bool) -> float:
        """A service by period depends on when customers come, which is known only of those from outside."""
        station = self.layout.stations[name]
        service = of_class(station.service, customer_class)
        if service.type != "by_period":
            return rate * service.average
        sources = [one for one in self.layout.sources() if one.station == name and customer_class in one.shares]
        outside = sum(one.rate * one.shares[customer_class] for one in sources)
        work = sum(one.rate * one.shares[customer_class] * one.process.mean_on_arrival(service) for one in sources)
        means = [one.average for one in service.distributions]
        if rate < outside * (1 - 1e-9):
            return rate * work / outside
        return work + max(rate - outside, 0) * (min(means) if assured else max(means))

    def stability(self) -> Stability:
        """Whether the loads allow a steady state."""
        layout = self.layout
        if layout.population:
            return Stability(True, "the population is fixed")
        least, most = self.loads(assured=True), self.loads()
        where = " at {!r}" if layout.is_network else ""
        formula = "arrival rate × mean service / servers" + where
        sure = {name: load / self._overtime(name) for name, load in least.items()}
        if sure[worst := max(sure, key=sure.__getitem__)] >= 1 - 1e-12:
            return Stability.of_load(least[worst], formula.format(worst))
        if (highest := max(least.values())) >= 1 - 1e-12:
            return Stability(
                None, f"the load is {highest:.4g}, but services that finish after a shift add capacity", highest
            )
        worst = max(most, key=most.__getitem__)
        if doubt := self._doubt(most):
            return Stability(None, f"the highest load is {most[worst]:.4g}, but {doubt}", most[worst])
        if most[worst] < 1 - 1e-12:
            return Stability.of_load(most[worst], formula.format(worst))
        return Stability(True, "where the load is 1 or more, customers are turned away or give up", most[worst])

    def _overtime(self, name: str) -> float:
        """At most how many times its shifts' work a station does, as each server finishes before leaving."""
        station = self.layout.stations[name]
        if not isinstance(station.servers, Schedule) or station.most_servers == math.inf:
            return 1.0
        moments = [distribution.moments() for _, distribution in each_class(station.service)]
        # Lorden's (1970) bound on the mean of what is left of a service, E[S²] / E[S].
        left = max((mean + variance / mean for mean, variance in moments if mean > 0), default=0.0)
        counts = np.array(station.counts, float)
        leaving = np.maximum(counts - np.roll(counts, -1), 0).sum()
        left = math.inf if station.discipline == "processor_sharing" else left
        extra = leaving * left / station.servers.period if leaving else 0.0
        return float(min(counts.sum() + extra, counts.max() * counts.size) / counts.sum())

    def _doubt(self, most: dict[str, float]) -> str | None:
        stations, stages = self.layout.stations, list(self.stages)
        fed = {stages[target].station for source, target, _ in self.moves if stages[source][0] != stages[target][0]}
        if all(station.capacity for station in stations.values()):
            return None
        for name, station in stations.items():
            patient = any(
                not of_class(station.patience, customer_class) for place, customer_class, _ in stages if place == name
            )
            if name in fed and station.capacity:
                return "blocking lowers what the stations can serve"
            if patient and most[name] >= 1 and any(one.type == "by_period" for _, one in each_class(station.service)):
                return "that is as if all who come from other stations came in the slowest period"
            if name in fed and patient and most[name] >= 1:
                return f"what reaches {name!r} depends on the losses before it"
            if station.preempt == "restart" or (station.breakdowns and station.breakdowns.interrupted == "restart"):
                return "restarted services add to it"
        if len(self.layout.classes) > 1 and any(b <= a for a, b, _ in self.moves):
            return "with several classes and feedback, loads below 1 are not always enough"
        return None


def _moves(layout: Layout, stage: _Stage) -> Iterator[tuple[_Stage | None, float]]:
    """The stages that follow, each with the expected number of entities that it gets."""
    joins = stage.joins
    for customer_class, chance in layout.changes(stage.station, stage.customer_class).items():
        routing = layout.routing(stage.station, customer_class)
        if isinstance(routing, Fork):
            if len(joins) == _DEEPEST_FORKS:
                message = f"forks nest more than {_DEEPEST_FORKS} deep; does a part come back here before its join?"
                raise InputError(message, *layout.keys(stage.station, "routing"))
            yield from ((_Stage(name, customer_class, (*joins, routing.join)), chance) for name in routing.stations)
            routing = {routing.join: 1.0}
        elif isinstance(routing, ShortestQueue):
            # When the lines are long, each gets what it can serve.
            paces = {name: _pace(layout, name, customer_class) for name in routing.stations}
            routing = {name: pace / sum(paces.values()) for name, pace in paces.items()}
        for name, share in routing.items():
            ends = name is None or joins[-1:] == (name,)
            yield None if ends else _Stage(name, customer_class, joins), chance * share


def _pace(layout: Layout, name: str, customer_class: str) -> float:
    station = layout.stations[name]
    service = of_class(station.service, customer_class)
    return min(max(station.mean_working / max(service.average if service else 1, 1e-100), 1e-100), 1e100)
