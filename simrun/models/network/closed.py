"""Closed networks of product form, in the long run."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Flags, Floats
from simrun.measures.columns import CUSTOMER, TIME
from simrun.measures.exact import Exact, ExactDistribution
from simrun.modeling.customers import of_class
from simrun.models.network.product_form import add_station, has_product_form
from simrun.models.network.transient import add_time_averages
from simrun.models.stations.exact import station_states
from simrun.models.stations.layout import Layout
from simrun.models.stations.station import Station
from simrun.models.stations.traffic import Traffic

# Limits on the work spent on a formula; a larger network is only simulated.
_MOST_CONVOLUTION_TERMS = 3e8  # Stations × population².
_MOST_POPULATION_VECTORS = 20_000  # Mean value analysis solves the network for each smaller population.

# The logarithm of the tilt is found by bisection. These narrow it to 10⁻⁹, and any value near it would do.
_WIDEST_LOG_TILT = 300.0
_BISECTIONS = 40
_LEAST_DEMAND = 1e-300  # Stands in for 0, which has no logarithm.


class _Chains(NamedTuple):
    """The classes that have customers. Each array has a row for each class and a column for each station."""

    visit_ratios: Floats
    mean_services: Floats
    populations: list[int]

    @property
    def demands(self) -> Floats:
        """The service that one cycle of a class asks of each station."""
        return self.visit_ratios * self.mean_services


class _Solution(NamedTuple):
    throughputs: Floats
    """Each class's cycles per unit of time."""
    mean_present: Floats
    """By class and station."""
    marginals: list[Floats] | None = None
    """The distribution of the number at each station, if the method gives it."""


def solve_closed_network(layout: Layout) -> Exact:
    """What is known exactly of a closed network."""
    chains = _chains_of(layout) if has_product_form(layout) else None
    if chains is None or not chains.demands.any(axis=1).all():
        return Exact()
    population = ExactDistribution(sum(chains.populations), 0.0)
    network = Exact({"in_system": population}, per_time={TIME: 1.0}, horizon=layout.horizon)
    if layout.horizon:
        add_time_averages(network, layout, layout.horizon)
    else:
        _add_steady_state(network, layout, chains)
    return network


def _chains_of(layout: Layout) -> _Chains | None:
    """Each class's cycle through the stations; None unless all its customers go round one, without changing class."""
    populations: dict[str, int] = {}
    starting_stations: dict[str, list[str]] = {}
    for station, customer_class, count in layout.starters():
        populations[customer_class] = populations.get(customer_class, 0) + count
        starting_stations.setdefault(customer_class, []).append(station)

    traffic = Traffic.of(layout)
    visit_ratios = []
    mean_services = []
    for customer_class, starts in starting_stations.items():
        visits = traffic.visit_ratios(starts[0], customer_class)
        if visits is None:
            return None
        changes_class = any(ratio > 0 and visitor != customer_class for (_, visitor), ratio in visits.items())
        starts_off_the_cycle = any(visits.get((station, customer_class), 0) <= 0 for station in starts)
        if changes_class or starts_off_the_cycle:
            return None
        visit_ratios.append([visits.get((station, customer_class), 0.0) for station in layout.stations])
        services = (of_class(station.service, customer_class) for station in layout.stations.values())
        mean_services.append([service.average if service else 0.0 for service in services])
    return _Chains(np.array(visit_ratios), np.array(mean_services), list(populations.values()))


def _add_steady_state(network: Exact, layout: Layout, chains: _Chains) -> None:
    servers = np.array([station.most_servers for station in layout.stations.values()], float)
    solution = _solve(chains, servers)
    if solution is None:
        return
    visit_rates = solution.throughputs[:, None] * chains.visit_ratios
    for index, (name, station) in enumerate(layout.stations.items()):
        rate = visit_rates[:, index].sum()
        if not rate:
            continue
        present = solution.mean_present[:, index].sum()
        busy = float(visit_rates[:, index] @ chains.mean_services[:, index])
        solved = _station_means(station, rate, present, busy)
        if solution.marginals:
            solved.states.append(station_states(solution.marginals[index], station))
        add_station(network, name, solved)


def _station_means(station: Station, rate: float, present: float, busy: float) -> Exact:
    """A station's means, by Little's law, from its throughput and its mean numbers present and in service."""
    waiting = 0.0 if station.discipline == "processor_sharing" else max(present - busy, 0.0)
    means = {
        "in_system": present,
        "in_queue": waiting,
        "busy_servers": busy,
        "busy": busy / station.most_servers,
        "sojourn": present / rate,
        "wait": waiting / rate,
        "service": busy / rate,
        "served": 1,
        "arrived": 1,
    }
    return Exact({column: ExactDistribution(float(mean)) for column, mean in means.items()}, per_time={CUSTOMER: rate})


def _solve(chains: _Chains, servers: Floats) -> _Solution | None:
    """Solve by the first method that applies and is affordable."""
    populations = chains.populations
    if len(populations) == 1 and servers.size * populations[0] ** 2 <= _MOST_CONVOLUTION_TERMS:
        return _by_convolution(chains.demands[0], servers, populations[0])
    population_vectors = math.prod(population + 1 for population in populations)
    if set(servers) <= {1, math.inf} and population_vectors <= _MOST_POPULATION_VECTORS:
        return _by_mean_value_analysis(chains.demands, servers == 1, populations)
    return None


def _by_mean_value_analysis(demands: Floats, has_queue: Flags, populations: list[int]) -> _Solution:
    """Solve for several classes, at stations with one server or infinitely many (Reiser and Lavenberg 1980).

    An arrival sees the network as it would be without itself, so R(n) = D (1 + Q(n − 1)) at a queue.
    """
    empty, *population_vectors = product(*(range(population + 1) for population in populations))
    present_with = {empty: np.zeros(has_queue.size)}
    for counts in population_vectors:
        seen_on_arrival = np.zeros(demands.shape)
        for chain, count in enumerate(counts):
            if count:
                one_fewer = (*counts[:chain], count - 1, *counts[chain + 1 :])
                seen_on_arrival[chain] = present_with[one_fewer]
        residence_times = demands * (1 + has_queue * seen_on_arrival)
        throughputs = np.array(counts) / residence_times.sum(axis=1)
        present_with[counts] = throughputs @ residence_times
    return _Solution(throughputs, throughputs[:, None] * residence_times)


def _by_convolution(demands: Floats, servers: Floats, population: int) -> _Solution:
    """Solve for one class, with any numbers of servers (Buzen 1973)."""
    marginals = _marginals(_tilted_factors(demands, servers, population), population)
    counts = np.arange(population + 1)
    mean_present = [marginal @ counts for marginal in marginals]
    # Any station's busy servers over its demand give the throughput. The largest demand is surely not 0.
    busiest = int(np.argmax(demands))
    throughput = marginals[busiest] @ np.minimum(counts, servers[busiest]) / demands[busiest]
    return _Solution(np.array([throughput]), np.array([mean_present]), marginals)


def _tilted_factors(demands: Floats, servers: Floats, population: int) -> Floats:
    """Each station's factor of the product form, as a distribution tilted so that the means add to the population.

    That leaves the network's distribution as it is, and keeps the convolutions from overflowing.
    """
    counts = np.arange(population + 1)
    log_demands = np.log(np.maximum(demands, _LEAST_DEMAND))[:, None]
    log_ratios = log_demands - np.log(np.minimum(counts[1:], servers[:, None]))
    log_factors = np.hstack([np.zeros((demands.size, 1)), log_ratios.cumsum(axis=1)])
    low = -_WIDEST_LOG_TILT
    high = _WIDEST_LOG_TILT
    for _ in range(_BISECTIONS):
        log_tilt = (low + high) / 2
        tilted = log_factors + log_tilt * counts
        factors = np.exp(tilted - tilted.max(axis=1, keepdims=True))
        factors /= factors.sum(axis=1, keepdims=True)
        if (factors @ counts).sum() < population:
            low = log_tilt
        else:
            high = log_tilt
    return factors


def _marginals(factors: Floats, population: int) -> list[Floats]:
    """The distribution of the number at each station: its own factor, times the weight of the rest being elsewhere."""
    before_each = _running_convolutions(factors[:-1], population)
    after_each = _running_convolutions(factors[:0:-1], population)[::-1]
    marginals = []
    for factor, before, after in zip(factors, before_each, after_each, strict=True):
        weights = factor * np.convolve(before, after)[population::-1]
        marginals.append(weights / weights.sum())
    return marginals


def _running_convolutions(factors: Floats, population: int) -> list[Floats]:
    """The convolution of no factors, of the first, of the first two, and so on, each cut off at the population."""
    convolutions = [np.eye(1, population + 1)[0]]
    for factor in factors:
        convolutions.append(np.convolve(convolutions[-1], factor)[: population + 1])
    return convolutions


def likeliest_counts(layout: Layout) -> dict[str, int]:
    """The mode of the product form: each customer in turn goes where the next factor is greatest."""
    counts = dict.fromkeys(layout.stations, 0)
    chains = _chains_of(layout)
    if chains is None:
        return counts | {station: count for station, _, count in layout.starters()}
    demands = dict(zip(layout.stations, chains.demands[0], strict=True))

    def next_factor(station: str) -> float:
        return demands[station] / min(counts[station] + 1, layout.stations[station].most_servers)

    for _ in range(chains.populations[0]):
        counts[max(counts, key=next_factor)] += 1
    return counts
