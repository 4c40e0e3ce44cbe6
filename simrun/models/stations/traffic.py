"""The traffic equations of a layout, λ = γ + λP: how many customers come to each station (Jackson 1957)."""

import math
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import InputError, Problems
from simrun.modeling.customers import of_class
from simrun.models.stations.layout import Layout
from simrun.models.stations.routing import Fork, ShortestQueue

# Forks nested deeper than this are taken for a part that comes back to its fork, and so would nest for ever.
_DEEPEST_FORKS = 8
# Up to so many stages, a dense matrix is solved in less time than SciPy's sparse solver takes to import.
_MOST_DENSE_STAGES = 400
# The share that is sent to stations that are never busy. The rest is lost, so that a loop through one can be solved.
_ALL_BUT_A_LEAK = 1 - 1e-12

StationAndClass = tuple[str, str]
Flows = dict[StationAndClass, float]
"""Visits per unit of time, by station and class."""


class TrafficStage(NamedTuple):
    """A class at a station, within forks that will join at these stations."""

    station: str
    customer_class: str
    joins: tuple[str | None, ...] = ()

    @property
    def station_and_class(self) -> StationAndClass:
        return self.station, self.customer_class


class Transfer(NamedTuple):
    """The mean number who go on to the stage `target` for each who finishes at `origin`. Stages go by number."""

    origin: int
    target: int
    weight: float


@dataclass(frozen=True)
class Traffic:
    """Where a layout's customers can go, and how many go there."""

    layout: Layout
    stages: dict[TrafficStage, int]
    """Each stage that can be reached, with its number."""
    transfers: list[Transfer]
    exits: set[int]
    """The stages after which a customer, or a part of one, may leave."""

    @classmethod
    def of(cls, layout: Layout) -> "Traffic":
        """Follow every route from the arrivals and from those present at the start."""
        entries = [TrafficStage(source.station, name) for source in layout.sources() for name in source.shares]
        entries += [TrafficStage(station, name) for station, name, _ in layout.starters()]
        reached = list(dict.fromkeys(entries))
        numbers = {stage: number for number, stage in enumerate(reached)}
        transfers = []
        exits = set()
        for stage in reached:  # The list grows as more stages are found.
            for following, weight in _stages_after(layout, stage):
                if following is None:
                    exits.add(numbers[stage])
                    continue
                if following not in numbers:
                    numbers[following] = len(reached)
                    reached.append(following)
                transfers.append(Transfer(numbers[stage], numbers[following], weight))
        return cls(layout, numbers, transfers, exits)

    def check(self) -> None:
        """Raise InputError unless all have a service time wherever they come, and only an open network is left."""
        layout = self.layout
        problems = Problems()
        can_leave = self._leading_to(self.exits)
        for (name, customer_class, joins), number in self.stages.items():
            if of_class(layout.stations[name].service, customer_class) is None:
                problems.add(f"has no entry for {customer_class!r}, which comes here", *layout.keys(name, "service"))
            if layout.population and number in self.exits and not joins:
                keys = layout.keys(name, "routing", customer_class)
                problems.add("must sum to 1, since nobody leaves a closed network", *keys)
            if not layout.population and number not in can_leave:
                problems.add("leads to no way out; a closed network needs a population", *layout.keys(name, "routing"))
        problems.raise_any()

    def _leading_to(self, targets: set[int]) -> set[int]:
        """The stages from which one of these can be reached, themselves included."""
        origins: dict[int, list[int]] = {}
        for transfer in self.transfers:
            origins.setdefault(transfer.target, []).append(transfer.origin)
        leading: set[int] = set()
        pending = list(targets)
        while pending:
            stage = pending.pop()
            if stage not in leading:
                leading.add(stage)
                pending += origins.get(stage, [])
        return leading

    def feeds(self) -> dict[str, frozenset[str]]:
        """For each station, those that its customers may go to next."""
        stations = [stage.station for stage in self.stages]
        targets: dict[str, set[str]] = {}
        for transfer in self.transfers:
            targets.setdefault(stations[transfer.origin], set()).add(stations[transfer.target])
        return {station: frozenset(fed) for station, fed in targets.items()}

    def flows(self) -> Flows:
        """The long-run rates of the visits, if nobody were lost."""
        entering: Flows = {}
        for source in self.layout.sources():
            for customer_class, share in source.shares.items():
                key = (source.station, customer_class)
                entering[key] = entering.get(key, 0.0) + source.rate * share
        return self.flows_from(entering)

    def flows_from(self, entering: Flows, lost_at: Set[StationAndClass] = frozenset()) -> Flows:
        """The rates of the visits when so many enter, and all who come to `lost_at` leave there unserved."""
        outside = np.zeros(len(self.stages))
        for (station, customer_class), rate in entering.items():
            outside[self.stages[TrafficStage(station, customer_class)]] = rate
        is_served = [stage.station_and_class not in lost_at for stage in self.stages]
        transfers = [transfer for transfer in self.transfers if is_served[transfer.origin]]
        return self._by_station_and_class(_solve(transfers, outside) * is_served)

    def visit_ratios(self, station: str, customer_class: str) -> Flows | None:
        """In a closed network, the visits between two of this class here; None unless it always comes back."""
        start = self.stages[TrafficStage(station, customer_class)]
        returning = self._leading_to({start})
        transfers = [transfer for transfer in self.transfers if transfer.origin in returning]
        if any(transfer.target not in returning for transfer in transfers):
            return None
        outside = np.zeros(len(self.stages))
        outside[start] = 1
        until_return = [transfer for transfer in transfers if transfer.target != start]
        return self._by_station_and_class(_solve(until_return, outside))

    def time_to_leave(self, mean_service: Mapping[StationAndClass, float]) -> dict[StationAndClass, float]:
        """In an open network, the mean of all the service still ahead of one who enters at each station and class."""
        services = np.array([mean_service.get(stage.station_and_class, 0.0) for stage in self.stages])
        backwards = [Transfer(target, origin, weight) for origin, target, weight in self.transfers]
        times = _solve(backwards, np.where(services < math.inf, services, 0.0)).tolist()
        return {stage.station_and_class: times[number] for stage, number in self.stages.items() if not stage.joins}

    def _by_station_and_class(self, rates: Floats) -> Flows:
        flows: Flows = {}
        for stage, rate in zip(self.stages, rates.tolist(), strict=True):
            flows[stage.station_and_class] = flows.get(stage.station_and_class, 0) + rate
        return flows


def _solve(transfers: list[Transfer], outside: Floats) -> Floats:
    """The x for which x[target] = outside[target] + Σ weight × x[origin]."""
    if not transfers:
        return outside
    origins, targets, weights = map(np.array, zip(*transfers, strict=True))
    if outside.size <= _MOST_DENSE_STAGES:
        matrix = np.eye(outside.size)
        np.subtract.at(matrix, (targets, origins), weights)
        return np.linalg.solve(matrix, outside).astype(float)
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    onward = sparse.csc_array((weights, (targets, origins)), shape=(outside.size, outside.size))
    return spsolve(sparse.eye_array(outside.size, format="csc") - onward, outside)


def _stages_after(layout: Layout, stage: TrafficStage) -> Iterator[tuple[TrafficStage | None, float]]:
    """The stages that follow, each with the mean number that it gets. None stands for leaving, or for a part's end."""
    for customer_class, chance in layout.changes(stage.station, stage.customer_class).items():
        routing = layout.routing(stage.station, customer_class)
        shares: dict[str | None, float]
        if isinstance(routing, Fork):
            if len(stage.joins) == _DEEPEST_FORKS:
                message = f"forks nest more than {_DEEPEST_FORKS} deep; does a part come back here before its join?"
                raise InputError(message, *layout.keys(stage.station, "routing"))
            for branch in routing.stations:
                yield TrafficStage(branch, customer_class, (*stage.joins, routing.join)), chance
            shares = {routing.join: 1.0}
        elif isinstance(routing, ShortestQueue):
            shares = _shares_of_long_lines(layout, routing, customer_class)
        else:
            shares = routing
        for station, share in shares.items():
            if station is None or stage.joins[-1:] == (station,):
                yield None, chance * share
            else:
                yield TrafficStage(station, customer_class, stage.joins), chance * share


def _shares_of_long_lines(layout: Layout, routing: ShortestQueue, customer_class: str) -> dict[str | None, float]:
    """The share of each station among which the shortest queue is chosen: when all are long, what it can serve."""
    paces = {}
    for name in routing.stations:
        station = layout.stations[name]
        service = of_class(station.service, customer_class)
        mean_service = service.average if service else 1.0
        is_never_busy = mean_service == 0 or station.mean_working == math.inf
        paces[name] = math.inf if is_never_busy else station.mean_working / mean_service
    never_busy = [name for name, pace in paces.items() if pace == math.inf]
    if never_busy:
        return {name: _ALL_BUT_A_LEAK / len(never_busy) if name in never_busy else 0.0 for name in paces}
    total = sum(paces.values())
    return {name: pace / total if total else 1 / len(paces) for name, pace in paces.items()}
