"""The time scales and the tails of a queue or a network."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.time_scales import RARE_EVENTS_NEEDED, RELAXATIONS_NEEDED, TimeScale, draws_needed, rare_values
from simrun.measures.aggregates import Aggregate
from simrun.modeling.customers import each_class, of_class
from simrun.modeling.model import scales_in
from simrun.modeling.queueing_formulas import relaxation_time
from simrun.modeling.servers import Breakdowns
from simrun.models.stations.layout import Layout, Source
from simrun.models.stations.routing import ShortestQueue
from simrun.models.stations.traffic import Traffic

_RARE_SHARE = 0.05
_LONG, _LONG_STAYS_NEEDED = 5, 400
# Breakdowns that add less than this share to the second moment of the work change no answer.
_NEGLIGIBLE = 1e-3
_QUEUEING = ("wait", "sojourn", "in_system", "in_queue")


@dataclass(frozen=True)
class StationScale(TimeScale):
    """A scale of congestion at one station, which reaches only the stations that it feeds."""

    station: str = ""
    feeds: Mapping[str, set[str]] | None = field(default=None, compare=False)
    """None where congestion can also spread upstream."""

    def bears_on(self, columns: Iterable[str]) -> bool:
        parts = (name.rpartition(".") for name in columns)
        places = {place for place, _, key in parts if key not in ("service", "arrived") or place != self.station}
        if self.feeds is None or "" in places or not places:
            return bool(places)
        reached, waiting = {self.station}, [self.station]
        while waiting and not places & reached:
            waiting += (new := self.feeds.get(waiting.pop(), set()) - reached)
            reached |= new
        return bool(places & reached)


class Scales:
    """Works out a layout's scales from the traffic that each station gets."""

    def __init__(self, layout: Layout) -> None:
        self._layout, traffic = layout, Traffic.of(layout)
        flows = (traffic.visit_ratios(*next(layout.starters())[:2]) or {}) if layout.population else traffic.flows()
        self._is_open = any(flows.values()) and not layout.population
        if not any(flows.values()):
            flows = {(stage.station, stage.customer_class): 1.0 for stage in traffic.stages}
        self._work: dict[str, list[tuple[float, Distribution]]] = {}
        for (name, customer_class), rate in flows.items():
            if rate > 0:
                self._work.setdefault(name, []).append((rate, of_class(layout.stations[name].service, customer_class)))
        self._rates = {name: sum(rate for rate, _ in parts) for name, parts in self._work.items()}
        self._steps = sum(self._rates.values())
        self._loads = traffic.loads() if self._is_open else {}
        self._feeds = _feeds(layout, traffic)
        sources = list(layout.sources())
        self._customers = sum(source.rate for source in sources)
        self._dispersion = max((_dispersion(layout, source) for source in sources if source.rate), default=1.0)
        self._all_squares = sum(rate * self._moments(name)[1] for name, rate in self._rates.items())

    def all(self) -> list[TimeScale]:
        """Every time scale of the layout."""
        layout, scales = self._layout, list[TimeScale]()
        for name, station in layout.stations.items():
            for key in ("arrivals", "servers", "batch", "patience", "service"):
                for customer_class, value in each_class(getattr(station, key)):
                    if key != "service" or not value.is_independent:
                        found = scales_in(value, layout.path(name, key, customer_class), layout.horizon)
                        scales += (one for one in found if key != "patience" or not one.steps)
            if name in self._work:
                scales += [*self._tails(name), *self._breakdowns(name), *self._busy_days(name), *self._long_stays(name)]
            if not layout.horizon and (time := self._relaxation(name)):
                label = f"the time that the queue{self._at(name)} takes to settle"
                needed = relaxations_needed(station.discipline, self._loads.get(name, 0))
                scales.append(StationScale(label, time, needed=needed, station=name, feeds=self._feeds))
        return scales

    def relaxation_time(self) -> float | None:
        """The sum of the stations' settling times, if all are known."""
        times = [self._relaxation(name) for name in self._work]
        return None if None in times else sum(filter(None, times))

    def _at(self, name: str) -> str:
        return f" at {name!r}" if self._layout.is_network else ""

    def _moments(self, name: str) -> tuple[float, float]:
        """The mean of a service here, and of its square."""
        parts = [(rate / self._rates[name], *service.moments()) for rate, service in self._work[name]]
        return sum(share * mean for share, mean, _ in parts), sum(
            share * (mean**2 + spread) for share, mean, spread in parts
        )

    def _services(self, name: str) -> tuple[Floats, Floats]:
        rules = [(rate / self._rates[name], *service.quadrature()) for rate, service in self._work[name]]
        return np.concatenate([rule[1] for rule in rules]), np.concatenate([rule[0] * rule[2] for rule in rules])

    def _relaxation(self, name: str) -> float | None:
        if name not in self._work or not self._is_open:
            return None
        station, (mean, square) = self._layout.stations[name], self._moments(name)
        if not math.isfinite(square + self._dispersion):
            return None
        limits = [station.capacity * max(station.capacity / self._rates[name], mean)] if station.capacity else []
        patience = [of_class(station.patience, customer_class) for customer_class in self._layout.classes]
        limits += [max(one.average for one in patience)] if all(patience) else []
        return relaxation_time(
            self._rates[name], mean, square, station.mean_working, self._dispersion, min(limits, default=math.inf)
        )

    def _tails(self, name: str) -> Iterator[TimeScale]:
        """Rare long services. A queue feels their squares; and a whole visit feels a station that few come to."""
        layout, (mean, square), rate = self._layout, self._moments(name), self._rates[name]
        parts, steps_each, label = self._work[name], self._steps / rate, layout.path(name, "service")
        if not 0 < square < math.inf:
            return
        if not all(service.is_tame and (share / rate > _RARE_SHARE) for share, service in parts):
            values, weights = self._services(name)
            yield from rare_values(label, bool(layout.horizon), steps=steps_each * draws_needed(values, weights))
            load = self._loads.get(name, 0)
            queues = not layout.horizon and 0 < load < 1 and layout.stations[name].loses_nobody
            if queues and layout.stations[name].most_servers < 2 and all(one.finite_moments == 4 for _, one in parts):
                noise = 2 * (self._dispersion + square / mean**2 - 1) / (1 - load) ** 2 * square**2
                if draws := draws_needed(values**2, weights, noise):
                    steps = steps_each * draws
                    yield StationScale(
                        f"the rare values of {label}", steps=steps, needed=1, station=name, feeds=self._feeds
                    )
        if self._is_open and (share := rate / self._customers) < _RARE_SHARE:
            values, weights = self._services(name)
            others = (self._all_squares - rate * square) / self._customers
            draws = draws_needed(np.append(values, 0), np.append(share * weights, 1 - share), others)
            if steps := draws * self._steps / self._customers:
                label = f"the rare visits to {name!r}"
                yield StationScale(label, steps=steps, needed=1, station=name, feeds=self._feeds)

    def _at_station(self, name: str, scales: Iterable[TimeScale]) -> Iterator[TimeScale]:
        return (StationScale(**vars(scale), station=name, feeds=self._feeds) for scale in scales)

    def _long_stays(self, name: str) -> Iterator[TimeScale]:
        mean, square = self._moments(name)
        if not self._layout.horizon and 2 * mean**2 < square < math.inf:
            yield from self._at_station(name, long_stays(*self._services(name), self._layout.path(name, "service")))

    def _breakdowns(self, name: str) -> Iterator[TimeScale]:
        station, horizon = self._layout.stations[name], self._layout.horizon
        if station.breakdowns:
            work = self._rates[name] * self._moments(name)[1] if self._is_open else self._moments(name)[0]
            scales = breakdown_scale(station.breakdowns, station.most_servers, work, horizon, self._at(name))
            yield from self._at_station(name, scales)

    def _busy_days(self, name: str) -> Iterator[TimeScale]:
        layout, station = self._layout, self._layout.stations[name]
        if not (self._loads.get(name) and station.loses_nobody):
            return
        effects = [
            (f"{source.name}.busyness", busyness, source.process.day_size * source.process.period)  # type: ignore[attr-defined]
            for source in layout.sources()
            if (busyness := getattr(source.process, "busyness", None))
        ]
        daily = (service for _, service in each_class(station.service) if service.type == "daily")
        effects += [(layout.path(name, "service") + ".effect", one.effect, one.period or math.inf) for one in daily]
        mean, square = self._moments(name)
        for label, factor, lasts in effects if 0 < square < math.inf else ():
            residual, label = square / (mean * station.mean_working), f"{label} overloads{self._at(name)}"
            yield from self._at_station(
                name, busy_days(factor, lasts, self._loads[name], residual, layout.horizon, label)
            )


def relaxations_needed(discipline: str, load: float) -> float:
    """Under `lifo` a few waits last a whole busy period, and their second moment is 1 / (1 − load) times as large."""
    return RELAXATIONS_NEEDED * (2 / max(1 - load, 0.1) if discipline == "lifo" and load < 1 else 1)


def long_stays(values: Floats, weights: Floats, name: str) -> Iterator[TimeScale]:
    """The length of service beyond which half of a time average's variance arises; a run must dwarf it."""
    order = np.argsort(values)
    shares = np.cumsum((weights * values**2)[order])
    if (length := float(values[order][shares.searchsorted(shares[-1] / 2)])) > _LONG * float(weights @ values):
        yield TimeScale(f"the longest values of {name}", length, needed=_LONG_STAYS_NEEDED)


def breakdown_scale(
    faults: Breakdowns, servers: float, work: float, horizon: float | None, at: str
) -> Iterator[TimeScale]:
    """The time between breakdowns, unless they add little to `work`: the squared services in a unit of time."""
    repair, spread = faults.repair.moments()
    between, label = faults.uptime.average + repair, f"the time between breakdowns{at}"
    if not servers or servers * (repair**2 + spread) / between < _NEGLIGIBLE * work:
        return
    if not horizon:
        needed = max(RARE_EVENTS_NEEDED, faults.repair.draws_needed())
        yield TimeScale(label, between, needed=max(needed / servers, RELAXATIONS_NEEDED))
        return
    chance = servers * faults.uptime.cdf(np.array([horizon]))[0]
    if chance * servers * (repair**2 + spread) > _NEGLIGIBLE * work * horizon and chance < 2 * _RARE_SHARE:
        yield TimeScale(label, replications=1 / chance, needed=RELAXATIONS_NEEDED)


def busy_days(
    factor: Distribution, lasts: float, load: float, residual: float, horizon: float | None, label: str
) -> Iterator[TimeScale]:
    """The few days that are near or past full load, which may hold most of the waiting.

    A day's wait is taken to go from the heavy-traffic formula to the fluid one as its load passes 1.
    `residual` is E[S²] / E[S] over the servers.
    """
    day, (factors, weights) = min(lasts, horizon or math.inf), factor.quadrature()
    excess = (load * factors / factor.average - 1) * day / 4
    if days := draws_needed(excess + np.sqrt(excess**2 + day * residual / 4), weights):
        time, replications = (0, days * day / horizon) if horizon else (days * day, 0)
        yield TimeScale(f"the rare days that {label}", time, 0, replications, 1, means_only=True)


def _dispersion(layout: Layout, source: Source) -> float:
    """The variance of the number of customers from a source over its mean, in the long run."""
    process, batch = source.process, layout.stations[source.station].batch
    size, spread = batch.moments() if batch else (1.0, 0.0)
    return process.count_variance() / process.long_run_rate() * size + spread / size


def _feeds(layout: Layout, traffic: Traffic) -> dict[str, set[str]] | None:
    routes = (route for one in layout.stations.values() for _, route in each_class(getattr(one, "routing", None)))
    if any(one.capacity for one in layout.stations.values()) or any(isinstance(one, ShortestQueue) for one in routes):
        return None
    if any(
        not isinstance(layout.routing(name, customer_class), dict)
        for name in layout.stations
        for customer_class in layout.classes
    ):
        return None  # A join waits for every part.
    stages, feeds = list(traffic.stages), dict[str, set[str]]()
    for source, target, _ in traffic.moves:
        feeds.setdefault(stages[source].station, set()).add(stages[target].station)
    return feeds


def moments_needed(layout: Layout, part: Aggregate) -> float:
    """The moment of the inputs that an aggregate's variance rests on.

    In the long run a service S holds up a number of customers that is also of order S, so a mean wait needs E[S⁴].
    """
    congested = not layout.horizon and any(name.rpartition(".")[2] in _QUEUEING for name in part.needs)
    queues = any(station.most_servers < math.inf for station in layout.stations.values())
    return 2 * part.order + 2 * (congested and queues)


def heavy_tail(layout: Layout, part: Aggregate) -> str | None:
    """The input that surely gives this aggregate an infinite variance, if one does."""
    if not 1 <= part.order < math.inf:
        return None
    for place, _, key in (name.rpartition(".") for name in part.needs):
        for name in [place] if place in layout.stations else layout.stations:
            station = layout.stations[name]
            holds_up = not layout.horizon and station.most_servers == 1 and station.discipline != "processor_sharing"
            holds_up = holds_up and station.loses_nobody and key in _QUEUEING
            if holds_up or key in ("service", "sojourn") or (key == "in_system" and not layout.horizon):
                for customer_class, service in each_class(station.service):
                    if service.finite_moments < min(2 * part.order + 2 * holds_up, 4):
                        return layout.path(name, "service", customer_class)
    return None
