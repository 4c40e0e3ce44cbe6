"""Stations, classes and routes as one whole, which a `queue` and a `network` both are."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.distributions.base import Distribution
from simrun.modeling.customers import ByClass, CustomerClass, each_class, of_class
from simrun.models.stations.routing import Chances, Fork, RoutedStation, ShortestQueue, with_remainder
from simrun.models.stations.station import Station

ALONE = ""
"""The name of a queue's only station, and of the only class when none is declared."""

Routing = Fork | ShortestQueue | dict[str | None, float]
"""Where a class goes after a station. Among chances, None stands for leaving."""

CACHED_LAYOUTS = 8
"""What follows from a layout is kept for so many, since a scenario starts a run for each of its work units."""


def resource_of(station: str) -> str:
    """The name of a station's resource, and of the place where its visits are written down."""
    return f"@station {station}"


class Source(NamedTuple):
    """A stream of arrivals at a station."""

    station: str
    name: str
    """Its path in the spec, which also names its stream."""
    process: ArrivalProcess
    shares: Chances
    """The share of each class among them."""
    rate: float
    """Customers per unit of time in the long run, counting each member of a batch."""


@dataclass(frozen=True, eq=False)
class Layout:
    """The stations, classes and population of a queue or a network."""

    stations: Mapping[str, Station]
    declared: Mapping[str, CustomerClass]
    """The classes that the spec declares, which may be none."""
    population: Mapping[str, Any]
    """In a closed network, how many start at each station; otherwise empty."""
    horizon: float | None
    stops_dead: bool = False
    """Whether a replication ends at the horizon, without serving those still present."""
    measure_from: float = 0.0

    @property
    def is_network(self) -> bool:
        return ALONE not in self.stations

    # Classes

    @property
    def classes(self) -> list[str]:
        return list(self.declared) or [ALONE]

    def levels(self) -> dict[str, int]:
        """Each class's rank among the distinct priorities, from 0 for those served first."""
        if not self.declared:
            return {ALONE: 0}
        priorities = sorted({declared.priority for declared in self.declared.values()})
        return {name: priorities.index(declared.priority) for name, declared in self.declared.items()}

    @property
    def has_priorities(self) -> bool:
        return any(self.levels().values())

    def shares(self, customer_class: str | None) -> Chances:
        """The share of each class among arrivals that are given for this class, or with None for all."""
        if customer_class is not None:
            return {customer_class: 1.0}
        if len(self.classes) == 1:
            return {self.classes[0]: 1.0}
        return {name: declared.share for name, declared in self.declared.items() if declared.share}

    def changes(self, station: str, customer_class: str) -> Chances:
        """The chance of each class that this class may be after a station, itself included."""
        chances = self.given_changes(station).get(customer_class, {})
        return with_remainder(chances, customer_class)

    def given_changes(self, station: str) -> dict[str, Chances]:
        """A station's `class_change` as the spec gives it."""
        described = self.stations[station]
        if isinstance(described, RoutedStation) and described.class_change:
            return described.class_change
        return {}

    # Paths in the spec

    def keys(self, station: str, key: str, customer_class: str | None = None) -> tuple[str, ...]:
        """The keys that lead from the model to a station's value for a class."""
        keys = ["stations", station, key] if self.is_network else [key]
        if customer_class is not None and isinstance(getattr(self.stations[station], key, None), ByClass):
            keys += ["by_class", customer_class]
        return tuple(keys)

    def path(self, station: str, key: str, customer_class: str | None = None) -> str:
        """The dotted path of a station's value for a class, which also names its stream."""
        return ".".join(self.keys(station, key, customer_class))

    # Routes

    def given_routing(self, station: str) -> Any:
        """A station's `routing` as the spec gives it, which may be by class. A queue has none."""
        described = self.stations[station]
        return described.routing if isinstance(described, RoutedStation) else None

    def routing(self, station: str, customer_class: str) -> Routing:
        """Where a class goes after a station."""
        routing = of_class(self.given_routing(station), customer_class) or {}
        return with_remainder(routing, None) if isinstance(routing, dict) else routing

    def routing_choices(self, station: str) -> dict[str, list[float]]:
        """The chances of each routing after this station that is drawn among several ways, by its path."""
        choices = {}
        for customer_class in self.classes:
            routing = self.routing(station, customer_class)
            if isinstance(routing, dict) and len(routing) > 1:
                choices[self.path(station, "routing", customer_class)] = list(routing.values())
        return choices

    def _given_routings(self) -> Iterator[Chances | Fork | ShortestQueue]:
        for station in self.stations:
            for _, routing in each_class(self.given_routing(station)):
                yield routing

    @property
    def routes_by_chance_alone(self) -> bool:
        return all(isinstance(routing, dict) for routing in self._given_routings())

    @property
    def has_shortest_queue(self) -> bool:
        return any(isinstance(routing, ShortestQueue) for routing in self._given_routings())

    @cached_property
    def rooms(self) -> set[str]:
        """The stations at which the engine must count those present.

        A limit or a choice may turn on that count; and under processor sharing the busy servers do not show it.
        """
        rooms = set()
        for name, station in self.stations.items():
            if station.turns_away or station.discipline == "processor_sharing":
                rooms.add(name)
        for routing in self._given_routings():
            if isinstance(routing, ShortestQueue):
                rooms.update(routing.stations)
        return rooms

    # Customers and their durations

    def sources(self) -> Iterator[Source]:
        """Every stream of arrivals."""
        for name, station in self.stations.items():
            for customer_class, process in each_class(station.arrivals):
                path = self.path(name, "arrivals", customer_class)
                batch_size = station.batch.average if station.batch else 1
                yield Source(name, path, process, self.shares(customer_class), process.long_run_rate() * batch_size)

    @cached_property
    def non_poisson_sources(self) -> set[str]:
        """The names of the streams that are not Poisson at one rate, and so remember their last arrival."""
        return {source.name for source in self.sources() if not source.process.poisson_rate()}

    def starters(self) -> Iterator[tuple[str, str, int]]:
        """The station, class and number of each group present at time zero."""
        for station in self.stations:
            for customer_class, count in self._starters_at(station):
                yield station, customer_class, count

    def initial_count(self, station: str) -> int:
        """How many are at a station at time zero."""
        return sum(count for _, count in self._starters_at(station))

    def _starters_at(self, station: str) -> Iterator[tuple[str, int]]:
        for counts in (self.stations[station].initial, self.population.get(station)):
            for customer_class, count in each_class(counts):
                if count:
                    yield customer_class or self.classes[0], count

    def distributions(self) -> Iterator[tuple[str, Distribution]]:
        """Each random duration, with its path."""
        for name, station in self.stations.items():
            for customer_class, service in each_class(station.service):
                yield self.path(name, "service", customer_class), service
            for customer_class, patience in each_class(station.patience):
                yield self.path(name, "patience", customer_class), patience
            if station.breakdowns:
                yield self.path(name, "breakdowns.uptime"), station.breakdowns.uptime
                yield self.path(name, "breakdowns.repair"), station.breakdowns.repair
