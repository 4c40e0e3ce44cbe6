"""What is known exactly of one station's steady state."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.distributions.catalog import Mixture
from simrun.inputs.distributions.unbounded import Exponential
from simrun.measures.columns import CUSTOMER, TIME
from simrun.measures.exact import Exact, ExactDistribution, States
from simrun.modeling import queueing_formulas as formulas
from simrun.modeling.customers import of_class
from simrun.models.stations.station import Station

_NO_WAIT = ExactDistribution(0.0, 0.0, lambda x: np.where(x >= 0, 1.0, 0.0))


@dataclass(frozen=True)
class StationTraffic:
    """A station, with the arrival rate and the priority level of each class that comes to it."""

    station: Station
    rates: dict[str, float]
    levels: dict[str, int]
    is_poisson: bool

    @property
    def rate(self) -> float:
        return sum(self.rates.values())

    @property
    def servers(self) -> float:
        return self.station.most_servers

    def service_of(self, customer_class: str) -> Distribution:
        """The service time of one class."""
        return of_class(self.station.service, customer_class)

    @property
    def service(self) -> Distribution:
        """The service time of a customer whose class is not known."""
        services = [self.service_of(customer_class) for customer_class in self.rates]
        first = services[0]
        if all(service is first for service in services):
            return first
        if isinstance(first, Exponential) and all(service == first for service in services):
            return first
        return Mixture(components=services, weights=[rate / self.rate for rate in self.rates.values()])

    @property
    def has_priorities(self) -> bool:
        """Whether some who come here are served before others for their class."""
        levels = {self.levels[customer_class] for customer_class in self.rates}
        return len(levels) > 1 and not self.station.serves_all_at_once

    @property
    def preempts(self) -> bool:
        return self.has_priorities and self.station.preempt != "never"

    @property
    def serves_in_order_of_arrival(self) -> bool:
        return self.station.discipline == "fifo" and not self.has_priorities


class _ClassMeans(NamedTuple):
    wait: float
    sojourn: float


def station_states(probabilities: Floats, station: Station) -> States:
    """A station's columns over time, from the chance of each number present."""
    present = np.arange(probabilities.size, dtype=float)
    serving = np.minimum(present, station.most_servers)
    waiting = np.zeros_like(present) if station.discipline == "processor_sharing" else present - serving
    columns = {
        "in_system": present,
        "in_queue": waiting,
        "busy_servers": serving,
        "busy": serving / station.most_servers,
    }
    return States(columns, probabilities)


def solve_station(traffic: StationTraffic) -> Exact:
    """Apply every steady-state formula that holds for a station with this traffic."""
    station = traffic.station
    exact = Exact(per_time={CUSTOMER: traffic.rate, TIME: 1.0})
    repeats_work = traffic.has_priorities and station.preempt == "restart"
    if repeats_work or not station.has_steady_servers:
        return exact
    exact.states.append(_class_states(traffic))
    if station.loses_nobody:
        _add_work(exact, traffic)
        exact.states.append(_outcome_states(abandoned=0.0, refused=0.0, balked=0.0))
        _add_waits(exact, traffic)
    elif traffic.is_poisson and _is_birth_and_death(traffic):
        _add_losses(exact, traffic)
    return exact


def _class_states(traffic: StationTraffic) -> States:
    """The flags of the classes: one state for each class, in which only its own flag is true."""
    shares = np.array(list(traffic.rates.values())) / traffic.rate
    flags = dict(zip(traffic.rates, np.eye(shares.size), strict=True))
    return States(flags, shares)


def _outcome_states(abandoned: float, refused: float, balked: float) -> States:
    """The flags of the outcomes: a customer is served, abandons the line, finds no room, or balks."""
    flags = {
        "arrived": [1, 1, 1, 1],
        "served": [1, 0, 0, 0],
        "abandoned": [0, 1, 0, 0],
        "lost": [0, 0, 1, 1],
        "balked": [0, 0, 0, 1],
    }
    chances = np.array([1 - abandoned - refused - balked, abandoned, refused, balked])
    return States({name: np.array(values, float) for name, values in flags.items()}, chances)


def _add_work(exact: Exact, traffic: StationTraffic) -> None:
    """Where all are served, λE[S] servers are busy on average, whatever the arrivals are."""
    service = traffic.service
    work = traffic.rate * service.average
    exact.distributions["service"] = ExactDistribution.of(service)
    exact.distributions["busy"] = ExactDistribution(work / traffic.servers)
    exact.distributions["busy_servers"] = ExactDistribution(work)


def _add_waits(exact: Exact, traffic: StationTraffic) -> None:
    """Add the formulas of M/M/c, M/G/1, processor sharing and G/G/∞, with each class's means."""
    service = traffic.service
    # Where all are served at once, the number present depends on the service only through its mean.
    counts_as_mmc = traffic.is_poisson and (isinstance(service, Exponential) or traffic.station.serves_all_at_once)
    if counts_as_mmc:
        occupancy = formulas.mmc_occupancy(traffic.rate * service.moments()[0], traffic.servers)
        if occupancy is not None:
            exact.states.append(station_states(occupancy, traffic.station))

    is_mg1 = traffic.is_poisson and traffic.servers == 1
    if not (counts_as_mmc or is_mg1 or traffic.servers == math.inf):
        return
    class_means = _class_means(traffic)
    if class_means is None:
        return
    mean_sojourn = _add_means(exact, traffic, class_means)

    mean_service, service_variance = service.moments()
    if traffic.servers == math.inf:
        exact.distributions["sojourn"] = ExactDistribution.of(service)
    elif traffic.serves_in_order_of_arrival and counts_as_mmc:
        exact.distributions["wait"] = formulas.mmc_wait(traffic.rate, mean_service, int(traffic.servers))
        exact.distributions["sojourn"] = formulas.mmc_sojourn(traffic.rate, mean_service, int(traffic.servers))
    elif traffic.serves_in_order_of_arrival:
        wait_variance = formulas.mg1_wait_variance(traffic.rate, service)
        if wait_variance is not None:
            exact.distributions["wait"] = ExactDistribution(mean_sojourn - mean_service, wait_variance)
            exact.distributions["sojourn"] = ExactDistribution(mean_sojourn, wait_variance + service_variance)


def _add_means(exact: Exact, traffic: StationTraffic, class_means: dict[str, _ClassMeans]) -> float:
    """Add the means of each class and of all together, with Little's law for the counts. Returns the mean sojourn."""
    rate = traffic.rate
    for customer_class, means in class_means.items():
        share = traffic.rates[customer_class] / rate
        of_this_class = {
            "wait": ExactDistribution(means.wait, share=share),
            "sojourn": ExactDistribution(means.sojourn, share=share),
            "service": ExactDistribution.of(traffic.service_of(customer_class), share),
        }
        exact.given[customer_class] = Exact(of_this_class)

    mean_sojourn = sum(traffic.rates[name] * means.sojourn for name, means in class_means.items()) / rate
    exact.distributions["sojourn"] = ExactDistribution(mean_sojourn)
    exact.distributions["in_system"] = ExactDistribution(rate * mean_sojourn)
    if traffic.station.serves_all_at_once:
        exact.distributions["in_queue"] = ExactDistribution(0.0)
        exact.distributions["wait"] = _NO_WAIT
    else:
        # One who is preempted is back in the queue, though its wait has ended.
        time_in_queue = mean_sojourn - traffic.service.moments()[0]
        mean_wait = sum(traffic.rates[name] * means.wait / rate for name, means in class_means.items())
        exact.distributions["in_queue"] = ExactDistribution(rate * time_in_queue)
        exact.distributions["wait"] = ExactDistribution(mean_wait)
    return mean_sojourn


def _class_means(traffic: StationTraffic) -> dict[str, _ClassMeans] | None:
    """Each class's mean wait and sojourn; None under preemption with several servers, which has no formula."""
    servers = traffic.servers
    load = traffic.rate * traffic.service.average / servers
    mean_services = {name: traffic.service_of(name).average for name in traffic.rates}
    if servers == math.inf or not load:
        return {name: _ClassMeans(0.0, mean) for name, mean in mean_services.items()}
    chance_of_waiting = formulas.erlang_c(load * servers, int(servers))
    if traffic.station.serves_all_at_once:
        slowdown = 1 + chance_of_waiting / (servers * (1 - load))
        return {name: _ClassMeans(0.0, mean * slowdown) for name, mean in mean_services.items()}
    if traffic.preempts and servers > 1:
        return None
    return {name: _priority_means(traffic, name, chance_of_waiting) for name in traffic.rates}


def _priority_means(traffic: StationTraffic, customer_class: str, chance_of_waiting: float) -> _ClassMeans:
    """One class's means, by the formula of Cobham (1954).

    W = W₀ / (1 − σ above)(1 − σ so far), with W₀ the residual work that must be waited for. Under preemption
    that leaves out the lower classes, and a service stretches by 1 / (1 − σ above).
    """
    level = traffic.levels[customer_class]
    load_above = _load_of(traffic, [name for name in traffic.rates if traffic.levels[name] < level])
    as_urgent = [name for name in traffic.rates if traffic.levels[name] <= level]
    load_so_far = _load_of(traffic, as_urgent)
    mean_service = traffic.service_of(customer_class).average

    if traffic.servers > 1:
        residual_work = chance_of_waiting * mean_service / traffic.servers
    else:
        waited_for = as_urgent if traffic.preempts else list(traffic.rates)
        residual_work = sum(traffic.rates[name] * _mean_square(traffic.service_of(name)) for name in waited_for) / 2
    wait = residual_work / ((1 - load_above) * (1 - load_so_far))
    if traffic.preempts:
        return _ClassMeans(wait, wait + mean_service / (1 - load_above))
    return _ClassMeans(wait, wait + mean_service)


def _load_of(traffic: StationTraffic, classes: list[str]) -> float:
    return sum(traffic.rates[name] * traffic.service_of(name).average for name in classes) / traffic.servers


def _mean_square(distribution: Distribution) -> float:
    _, variance = distribution.moments()
    return variance + distribution.average**2


def _is_birth_and_death(traffic: StationTraffic) -> bool:
    """Whether, given Poisson arrivals, the number present is distributed as in a birth-and-death chain."""
    station = traffic.station
    service = traffic.service
    has_no_line = station.serves_all_at_once or (station.capacity or math.inf) <= traffic.servers
    if not service.average or not (has_no_line or isinstance(service, Exponential)):
        return False
    if station.patience is None or station.serves_all_at_once:
        return True
    return isinstance(station.patience, Exponential) and not traffic.preempts


def _add_losses(exact: Exact, traffic: StationTraffic) -> None:
    """Add the formulas of M/M/c/K, Erlang B for any service, Erlang A, and balking."""
    station = traffic.station
    rate = traffic.rate
    mean_service = traffic.service.average
    balking = station.balking or [0.0]
    abandonment_rate = 0.0
    if station.patience and not station.serves_all_at_once:
        abandonment_rate = 1 / station.patience.average
    occupancy = formulas.occupancy_with_losses(
        rate, mean_service, traffic.servers, station.capacity, abandonment_rate, balking
    )
    if occupancy is None:
        return

    # Poisson arrivals see time averages, so `occupancy` is also what an arrival finds.
    counts = np.arange(occupancy.size)
    has_room = counts != station.capacity
    refused = 0.0 if has_room[-1] else occupancy[-1]
    balks_at = occupancy * np.array(balking)[np.minimum(counts, len(balking) - 1)] * has_room
    balked = balks_at.sum()
    states = station_states(occupancy, station)
    mean_waiting = occupancy @ states.columns["in_queue"]
    exact.states.append(states)
    exact.states.append(_outcome_states(float(abandonment_rate * mean_waiting / rate), refused, balked))

    joining = 1 - refused - balked
    if joining <= 0:
        return
    wait = ExactDistribution(mean_waiting / (rate * joining), share=joining)
    if traffic.serves_in_order_of_arrival and traffic.servers < math.inf:
        joins_at = (occupancy - balks_at) * has_room
        line_ahead = joins_at[int(traffic.servers) :] / joining
        wait = replace(wait, cdf=formulas.wait_behind(line_ahead, traffic.servers / mean_service, abandonment_rate))
    exact.distributions["wait"] = wait
    exact.distributions["sojourn"] = ExactDistribution(occupancy @ counts / (rate * joining), share=joining)
