"""Stations, classes and routes as one checked whole, which a `queue` and a `network` both are."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from simrun.core.errors import InputError, Problems, unknown
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.distributions.base import Distribution, check_sums_to_one
from simrun.modeling.customers import ByClass, CustomerClass, each_class, of_class
from simrun.models.stations.routing import Chances, Fork, ShortestQueue, destinations, with_remainder
from simrun.models.stations.station import Station

ALONE = ""
"""The name of a queue's only station, and of the only class when none is declared."""


class Source(NamedTuple):
    """A stream of arrivals at a station."""

    station: str
    name: str
    """Its path in the spec, which also names its stream."""
    process: ArrivalProcess
    shares: Chances
    rate: float


@dataclass(frozen=True, eq=False)
class Layout:
    """The stations, classes and population of a queue or a network."""

    stations: Mapping[str, Station]
    declared: Mapping[str, CustomerClass]
    population: Mapping[str, Any]
    horizon: float | None
    stops_dead: bool = False
    measure_from: float = 0.0

    @property
    def classes(self) -> list[str]:
        return list(self.declared) or [ALONE]

    @property
    def is_network(self) -> bool:
        return ALONE not in self.stations

    @cached_property
    def rooms(self) -> set[str]:
        """The stations that count those present: for a limit or a choice, or because servers do not show them all."""
        routes = (route for one in self.stations.values() for _, route in each_class(getattr(one, "routing", None)))
        compared = {name for route in routes if isinstance(route, ShortestQueue) for name in route.stations}
        return compared | {
            name
            for name, one in self.stations.items()
            if one.capacity or one.balking or one.discipline == "processor_sharing"
        }

    def levels(self) -> dict[str, int]:
        """Each class's rank among the distinct priorities."""
        order = sorted({one.priority for one in self.declared.values()})
        return {name: order.index(one.priority) for name, one in self.declared.items()} or {ALONE: 0}

    def keys(self, station: str, key: str, customer_class: str | None = None) -> tuple[str, ...]:
        """Where a station's value for a class stands in the model."""
        by_class = customer_class is not None and isinstance(getattr(self.stations[station], key, None), ByClass)
        return (
            *(("stations", station) if self.is_network else ()),
            key,
            *(("by_class", str(customer_class)) if by_class else ()),
        )

    def path(self, station: str, key: str, customer_class: str | None = None) -> str:
        """The dotted path of a station's value for a class, which also names its stream."""
        return ".".join(self.keys(station, key, customer_class))

    def routing(self, station: str, customer_class: str) -> Any:
        """A fork, a shortest queue, or the chances of each station and of None, which leaves."""
        routing = of_class(getattr(self.stations[station], "routing", None), customer_class) or {}
        return with_remainder(routing, None) if isinstance(routing, dict) else routing

    def changes(self, station: str, customer_class: str) -> Chances:
        """The chance of each class that this class may become after a station."""
        return with_remainder(
            (getattr(self.stations[station], "class_change", None) or {}).get(customer_class, {}), customer_class
        )

    def shares(self, customer_class: str | None) -> Chances:
        """The share of each class among arrivals given for this class, or for all."""
        if customer_class is not None or len(self.classes) == 1:
            return {customer_class or self.classes[0]: 1.0}
        return {name: one.share for name, one in self.declared.items() if one.share}

    def sources(self) -> Iterator[Source]:
        """Every stream of arrivals."""
        for name, station in self.stations.items():
            for customer_class, process in each_class(station.arrivals):
                rate = process.long_run_rate() * (station.batch.average if station.batch else 1)
                yield Source(
                    name, self.path(name, "arrivals", customer_class), process, self.shares(customer_class), rate
                )

    @cached_property
    def uneven_sources(self) -> set[str]:
        """The names of the streams that are not Poisson at one rate, and so remember their last arrival."""
        return {source.name for source in self.sources() if not source.process.poisson_rate()}

    def starters(self) -> Iterator[tuple[str, str, int]]:
        """The station, class and number of those present at time zero; by default of the first class."""
        for name, station in self.stations.items():
            for customer_class, count in (*each_class(station.initial), *each_class(self.population.get(name))):
                if count:
                    yield name, customer_class or self.classes[0], count

    def distributions(self) -> Iterator[tuple[str, Distribution]]:
        """Each random duration, by its path."""
        for name, station in self.stations.items():
            for key in ("service", "patience"):
                yield from (
                    (self.path(name, key, customer_class), distribution)
                    for customer_class, distribution in each_class(getattr(station, key))
                )
            for key in ("uptime", "repair") if station.breakdowns else ():
                yield self.path(name, f"breakdowns.{key}"), getattr(station.breakdowns, key)

    def check(self) -> None:
        """Raise InputError unless the names, routes and customers fit together."""
        problems = Problems()
        for name in self.stations:
            self._check_classes(name, problems)
            self._check_routes(name, problems)
        for name, counts in self.population.items():
            with problems.at("population", name):
                self._require("station", name)
                for customer_class, _ in each_class(counts):
                    self._require("class", customer_class)
        problems.raise_any()
        self._check_customers(problems)
        problems.raise_any()

    def _require(self, what: str, name: str | None) -> None:
        known = self.stations if what == "station" else self.declared
        if name is not None and name not in known:
            raise InputError(unknown(what, name, known))

    def _check_classes(self, name: str, problems: Problems) -> None:
        station = self.stations[name]
        for key in ("arrivals", "service", "patience", "initial", "routing"):
            if isinstance(given := getattr(station, key, None), ByClass) and not given.by_class:
                problems.add("must name at least one class", *self.keys(name, key), "by_class")
            for customer_class, value in each_class(given):
                with problems.at(*self.keys(name, key, customer_class)):
                    self._require("class", customer_class)
                    if key == "arrivals":
                        value.check_horizon(self.horizon)
                        if not self.shares(customer_class):
                            raise InputError("must be given by_class, unless each class has a share")
        if station.when_full == "displace" and not max(self.levels().values()):
            problems.add("needs classes of different priorities", *self.keys(name, "when_full"))
        if any(one.share is not None for one in self.declared.values()):
            with problems.at("classes"):
                check_sums_to_one([one.share or 0 for one in self.declared.values()])
        for customer_class, chances in (getattr(station, "class_change", None) or {}).items():
            with problems.at(*self.keys(name, "class_change"), customer_class):
                for one in (customer_class, *chances):
                    self._require("class", one)

    def _check_routes(self, name: str, problems: Problems) -> None:
        for customer_class, routing in each_class(getattr(self.stations[name], "routing", None)):
            for place in destinations(routing):
                with problems.at(*self.keys(name, "routing", customer_class)):
                    self._require("station", place)
                    if isinstance(routing, Fork) and self.stations[place].capacity:
                        raise InputError(f"{place!r} has a capacity, which a fork's stations and its join cannot have")

    def _check_customers(self, problems: Problems) -> None:
        if not self.population:
            if next(self.sources(), None) is None and not (self.horizon and next(self.starters(), None)):
                where = ("stations",) if self.is_network else ("arrivals",)
                problems.add(
                    "nobody ever comes; give arrivals" + (", or a population" if self.is_network else ""), *where
                )
            return
        if next(self.starters(), None) is None:
            problems.add("must hold at least one customer", "population")
        for name, station in self.stations.items():
            for key in ("arrivals", "patience", "initial"):
                if getattr(station, key):
                    problems.add("would change the population of a closed network", *self.keys(name, key))
            if station.when_full == "displace":
                problems.add("would change the population of a closed network", *self.keys(name, "when_full"))
            if station.capacity and sum(count for _, count in each_class(self.population.get(name))) > station.capacity:
                problems.add(f"is more than the station's capacity, {station.capacity}", "population", name)
