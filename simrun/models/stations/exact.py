"""What is known exactly of one station's steady state."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.distributions.catalog import Mixture
from simrun.inputs.distributions.unbounded import Exponential
from simrun.measures.columns import CUSTOMER, TIME
from simrun.measures.exact import Exact, ExactDistribution, States
from simrun.modeling import queueing_formulas as formulas
from simrun.modeling.customers import ByClass, of_class
from simrun.models.stations.station import Station

_NO_WAIT = ExactDistribution(0.0, 0.0, lambda x: np.where(x >= 0, 1.0, 0.0))


@dataclass(frozen=True)
class Offered:
    """A station, and the arrival rate and priority level of each class that comes to it."""

    station: Station
    rates: dict[str, float]
    levels: dict[str, int]
    poisson: bool

    @property
    def rate(self) -> float:
        return sum(self.rates.values())

    @property
    def service(self) -> Distribution:
        """That of a customer of any class."""
        distributions = [of_class(self.station.service, customer_class) for customer_class in self.rates]
        if all(
            distribution is distributions[0]
            or (isinstance(distribution, Exponential) and distribution == distributions[0])
            for distribution in distributions
        ):
            return distributions[0]
        return Mixture(components=distributions, weights=[rate / self.rate for rate in self.rates.values()])

    @property
    def has_priorities(self) -> bool:
        return len({self.levels[customer_class] for customer_class in self.rates}) > 1 and not self.is_shared

    @property
    def is_shared(self) -> bool:
        return self.station.discipline == "processor_sharing" or self.station.most_servers == math.inf

    @property
    def in_order(self) -> bool:
        return self.station.discipline == "fifo" and not self.has_priorities


def station_states(probabilities: Floats, station: Station) -> States:
    """A station's columns over time, from the chances of each number present."""
    present = np.arange(probabilities.size, dtype=float)
    serving = np.minimum(present, station.most_servers)
    waiting = (present - serving) * (station.discipline != "processor_sharing")
    columns = {
        "in_system": present,
        "in_queue": waiting,
        "busy_servers": serving,
        "busy": serving / station.most_servers,
    }
    return States(columns, probabilities)


def one_station(offered: Offered) -> Exact:
    """The formulas that hold for a station with this traffic."""
    station, exact = offered.station, Exact(per_time={CUSTOMER: offered.rate, TIME: 1.0})
    restarts = offered.has_priorities and station.preempt == "restart"
    if not station.has_steady_servers or (restarts and station.most_servers < math.inf):
        return exact
    shares = np.array(list(offered.rates.values())) / offered.rate
    exact.states.append(States(dict(zip(offered.rates, np.eye(shares.size), strict=True)), shares))
    if station.loses_nobody:
        work = offered.rate * offered.service.average
        exact.distributions = {
            "service": ExactDistribution.of(offered.service),
            "busy": ExactDistribution(work / station.most_servers),
            "busy_servers": ExactDistribution(work),
        }
        _add_outcomes(exact, 0.0, 0.0, 0.0)
        _add_waits(exact, offered)
    elif offered.poisson:
        _add_losses(exact, offered)
    return exact


def _add_outcomes(exact: Exact, abandoned: float, refused: float, balked: float) -> None:
    rows = {
        "arrived": [1, 1, 1, 1],
        "served": [1, 0, 0, 0],
        "abandoned": [0, 1, 0, 0],
        "lost": [0, 0, 1, 1],
        "balked": [0, 0, 0, 1],
    }
    chances = np.array([1 - abandoned - refused - balked, abandoned, refused, balked])
    exact.states.append(States({name: np.array(row, float) for name, row in rows.items()}, chances))


def _add_waits(exact: Exact, offered: Offered) -> None:
    """M/M/c, M/G/1, processor sharing and G/G/∞, with each class's means."""
    station, rate, service, servers = offered.station, offered.rate, offered.service, offered.station.most_servers
    (mean, variance), distributions = (
        service.moments(),
        {customer_class: of_class(station.service, customer_class) for customer_class in offered.rates},
    )
    markovian = offered.poisson and (isinstance(service, Exponential) or offered.is_shared)
    if markovian and (present := formulas.mmc_occupancy(rate * mean, servers)) is not None:
        exact.states.append(station_states(present, station))
    if servers < math.inf and not (markovian or (offered.poisson and servers == 1)):
        return
    stays = _class_means(offered, distributions)
    if stays is None:
        return
    for customer_class, (wait, sojourn) in stays.items():
        share = offered.rates[customer_class] / rate
        own = {
            "wait": ExactDistribution(wait, share=share),
            "sojourn": ExactDistribution(sojourn, share=share),
            "service": ExactDistribution.of(distributions[customer_class], share),
        }
        exact.given[customer_class] = Exact(own)
    stay = sum(offered.rates[customer_class] * sojourn for customer_class, (_, sojourn) in stays.items()) / rate
    waits = [
        None if wait is None else offered.rates[customer_class] * wait / rate
        for customer_class, (wait, _) in stays.items()
    ]
    exact.distributions |= {"sojourn": ExactDistribution(stay), "in_system": ExactDistribution(rate * stay)}
    exact.distributions |= {"in_queue": ExactDistribution(0.0 if offered.is_shared else rate * (stay - mean))}
    exact.distributions["wait"] = (
        _NO_WAIT if offered.is_shared else ExactDistribution(None if None in waits else sum(filter(None, waits)))
    )
    if servers == math.inf:
        exact.distributions["sojourn"] = ExactDistribution.of(service)
    elif offered.in_order and markovian:
        exact.distributions["wait"] = formulas.mmc_wait(rate, mean, int(servers))
        exact.distributions["sojourn"] = formulas.mmc_sojourn(rate, mean, int(servers))
    elif offered.in_order and (spread := formulas.mg1_wait_variance(rate, service)) is not None:
        exact.distributions |= {
            "wait": ExactDistribution(stay - mean, spread),
            "sojourn": ExactDistribution(stay, spread + variance),
        }


def _class_means(
    offered: Offered, distributions: dict[str, Distribution]
) -> dict[str, tuple[float | None, float]] | None:
    """Each class's mean wait and sojourn.

    Cobham (1954): W = W₀ / (1 − σ above)(1 − σ so far), with W₀ the work in hand that must be waited
    for. Under preemption that leaves out the lower classes, and a service stretches by 1 / (1 − σ above).
    """
    station, rates, servers = offered.station, offered.rates, offered.station.most_servers
    load = offered.rate * offered.service.average / servers
    if servers == math.inf or not load:
        return {customer_class: (0.0, distribution.average) for customer_class, distribution in distributions.items()}
    delayed = formulas.erlang_c(load * servers, int(servers))
    if offered.is_shared:
        return {
            customer_class: (0.0, distribution.average * (1 + delayed / (servers * (1 - load))))
            for customer_class, distribution in distributions.items()
        }
    preempts = offered.has_priorities and station.preempt != "never"
    if preempts and servers > 1:
        return None
    means: dict[str, tuple[float | None, float]] = {}
    for customer_class, distribution in distributions.items():
        ranks = {other: offered.levels[other] - offered.levels[customer_class] for other in distributions}
        above, so_far = (
            sum(rates[k] * distributions[k].average for k in distributions if ranks[k] < limit) / servers
            for limit in (0, 1)
        )
        ahead = [other for other in distributions if ranks[other] <= 0 or not preempts]
        in_hand = (
            sum(
                rates[other] * (distributions[other].moments()[1] + distributions[other].average ** 2)
                for other in ahead
            )
            / 2
        )
        wait = (in_hand if servers == 1 else delayed * distribution.average / servers) / ((1 - above) * (1 - so_far))
        means[customer_class] = wait, wait + distribution.average / (1 - above * preempts)
    return means


def _add_losses(exact: Exact, offered: Offered) -> None:
    """A birth-and-death chain: M/M/c/K, Erlang B for any service, Erlang A, and balking."""
    station, rate, service, servers = offered.station, offered.rate, offered.service, offered.station.most_servers
    patience = None if offered.is_shared else station.patience
    insensitive = offered.is_shared or (station.capacity or math.inf) <= servers
    if not (insensitive or isinstance(service, Exponential)) or isinstance(patience, ByClass) or not service.average:
        return
    if patience and (not isinstance(patience, Exponential) or (offered.has_priorities and station.preempt != "never")):
        return
    impatience, balking = 1 / patience.average if patience else 0.0, station.balking or [0.0]
    present = formulas.occupancy_with_losses(rate, service.average, servers, station.capacity, impatience, balking)
    if present is None:
        return
    states, counts = station_states(present, station), np.arange(present.size)
    refused = present[-1] if present.size - 1 == station.capacity else 0.0
    balks = present * np.array(balking)[np.minimum(counts, len(balking) - 1)] * (counts != station.capacity)
    waiting, joining = present @ states.columns["in_queue"], 1 - refused - balks.sum()
    exact.states.append(states)
    _add_outcomes(exact, float(impatience * waiting / rate), refused, balks.sum())
    if joining > 0:
        exact.distributions["wait"] = ExactDistribution(waiting / (rate * joining), share=joining)
        exact.distributions["sojourn"] = ExactDistribution(present @ counts / (rate * joining), share=joining)
    if joining > 0 and offered.in_order and servers < math.inf:
        ahead = ((present - balks) * (counts != station.capacity))[int(servers) :] / joining
        exact.distributions["wait"] = replace(
            exact.distributions["wait"], cdf=formulas.wait_behind(ahead, servers / service.average, impatience)
        )
