"""Closed networks: product form in the long run, and the whole Markov chain over a horizon."""

import math
from itertools import combinations, product

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.distributions.unbounded import Exponential
from simrun.measures.columns import CUSTOMER, TIME
from simrun.measures.exact import Exact, ExactDistribution, States
from simrun.modeling import chains
from simrun.modeling.customers import of_class
from simrun.models.network.jackson import add_station, has_product_form
from simrun.models.stations.exact import station_states
from simrun.models.stations.layout import Layout
from simrun.models.stations.traffic import Traffic

MOST_STATES = 200_000
_MOST_CONVOLVED = 3e8
_MOST_POPULATIONS = 20_000


def _visits(layout: Layout) -> tuple[Floats, Floats, list[int]] | None:
    """Visit ratios and mean services (classes × stations), and each class's number; None if classes change."""
    sizes: dict[str, int] = {}
    homes: dict[str, list[str]] = {}
    for name, customer_class, count in layout.starters():
        sizes[customer_class] = sizes.get(customer_class, 0) + count
        homes.setdefault(customer_class, []).append(name)
    ratios, means, traffic = [], [], Traffic.of(layout)
    for customer_class, starts in homes.items():
        flows = traffic.visit_ratios(starts[0], customer_class)
        if flows is None or any(rate > 0 and other != customer_class for (_, other), rate in flows.items()):
            return None
        if any(flows.get((name, customer_class), 0) <= 0 for name in starts):
            return None
        ratios.append([flows.get((name, customer_class), 0.0) for name in layout.stations])
        distributions = (of_class(station.service, customer_class) for station in layout.stations.values())
        means.append([distribution.average if distribution else 0.0 for distribution in distributions])
    return np.array(ratios), np.array(means), list(sizes.values())


def closed_network(layout: Layout) -> Exact:
    """What is known exactly of a closed network."""
    visits = _visits(layout) if has_product_form(layout) else None
    if visits is None or not (visits[0] * visits[1]).any(axis=1).all():
        return Exact()
    ratios, means, sizes = visits
    servers = np.array([station.most_servers for station in layout.stations.values()], float)
    exact = Exact({"in_system": ExactDistribution(sum(sizes), 0.0)}, per_time={TIME: 1.0}, horizon=layout.horizon)
    if layout.horizon:
        return _over_horizon(layout, exact)
    marginals: list[Floats] = []
    if len(sizes) == 1 and servers.size * sizes[0] ** 2 <= _MOST_CONVOLVED:
        marginals = _convolve(ratios[0] * means[0], servers, sizes[0])
        counts, slowest = np.arange(sizes[0] + 1), int(np.argmax(ratios[0] * means[0]))
        present = np.array([[distribution @ counts for distribution in marginals]])
        cycles = np.array([marginals[slowest] @ np.minimum(counts, servers[slowest]) / (ratios * means)[0, slowest]])
    elif set(servers) <= {1, math.inf} and math.prod(size + 1 for size in sizes) <= _MOST_POPULATIONS:
        cycles, present = mean_value_analysis(ratios * means, servers == 1, sizes)
    else:
        return exact
    rates = cycles[:, None] * ratios
    for index, (name, station) in enumerate(layout.stations.items()):
        if rate := rates[:, index].sum():
            here, working = present[:, index].sum(), rates[:, index] @ means[:, index]
            waiting = 0.0 if station.discipline == "processor_sharing" else max(here - working, 0.0)
            values = {"in_system": here, "in_queue": waiting, "busy_servers": working, "busy": working / servers[index]}
            values |= {
                "sojourn": here / rate,
                "wait": waiting / rate,
                "service": working / rate,
                "served": 1,
                "arrived": 1,
            }
            own = Exact(
                {key: ExactDistribution(float(value)) for key, value in values.items()}, per_time={CUSTOMER: rate}
            )
            own.states += [station_states(marginals[index], station)] if marginals else []
            add_station(exact, name, own)
    return exact


def mean_value_analysis(demands: Floats, queues: Floats, sizes: list[int]) -> tuple[Floats, Floats]:
    """Each class's throughput, and its mean number at each station (Reiser and Lavenberg 1980).

    An arrival sees the network as it would be without itself, so R(n) = D (1 + Q(n − 1)) at a queue.
    """
    lengths = {(0,) * len(sizes): np.zeros(demands.shape[1])}
    for counts in list(product(*(range(size + 1) for size in sizes)))[1:]:
        seen = [lengths[(*counts[:k], n - 1, *counts[k + 1 :])] if n else 0 * queues for k, n in enumerate(counts)]
        stays = demands * (1 + queues * np.array(seen))
        cycles = np.array(counts) / stays.sum(axis=1)
        lengths[counts] = cycles @ stays
    return cycles, cycles[:, None] * stays


def _tilted_distributions(demands: Floats, servers: Floats, size: int) -> Floats:
    """Each station's factor of the product form, scaled so that the means add to the population.

    That leaves the network's distribution as it is, and keeps the convolutions from overflowing.
    """
    counts = np.arange(size + 1)
    steps = np.log(np.maximum(demands, 1e-300))[:, None] - np.log(np.minimum(counts[1:], servers[:, None]))
    logs, low, high = np.hstack([np.zeros((demands.size, 1)), steps.cumsum(axis=1)]), -300.0, 300.0
    for _ in range(40):
        tilted = logs + (middle := (low + high) / 2) * counts
        distributions = np.exp(tilted - tilted.max(axis=1, keepdims=True))
        distributions /= distributions.sum(axis=1, keepdims=True)
        low, high = (middle, high) if (distributions @ counts).sum() < size else (low, middle)
    return distributions


def _convolve(demands: Floats, servers: Floats, size: int) -> list[Floats]:
    """The distribution of the number at each station (Buzen 1973)."""
    distributions = _tilted_distributions(demands, servers, size)
    before, after = [np.eye(1, size + 1)[0]], [np.eye(1, size + 1)[0]]
    for first, last in zip(distributions[:-1], distributions[:0:-1], strict=True):
        before.append(np.convolve(before[-1], first)[: size + 1])
        after.append(np.convolve(after[-1], last)[: size + 1])
    joint = (
        distribution * np.convolve(a, b)[size::-1]
        for distribution, a, b in zip(distributions, before, after[::-1], strict=True)
    )
    return [distribution / distribution.sum() for distribution in joint]


def likeliest_counts(layout: Layout) -> dict[str, int]:
    """The mode of the product form: each customer in turn goes where the next factor is greatest."""
    visits, counts = _visits(layout), dict.fromkeys(layout.stations, 0)
    if visits is None:
        return counts | {name: count for name, _, count in layout.starters()}
    demands = dict(zip(layout.stations, (visits[0] * visits[1])[0], strict=True))
    for _ in range(visits[2][0]):
        counts[
            max(counts, key=lambda name: demands[name] / min(counts[name] + 1, layout.stations[name].most_servers))
        ] += 1
    return counts


def _over_horizon(layout: Layout, exact: Exact) -> Exact:
    """n customers at d stations make C(n + d − 1, n) states (Glynn and Iglehart 1988, section 2)."""
    names, stations, customer_class = list(layout.stations), list(layout.stations.values()), layout.classes[0]
    start = np.array([sum(count for at, _, count in layout.starters() if at == name) for name in names])
    size, places = int(start.sum()), len(names)
    markovian = len(layout.classes) == 1 and all(isinstance(station.service, Exponential) for station in stations)
    if not markovian or math.comb(size + places - 1, size) > MOST_STATES or (size + 1) ** places >= 2**62:
        return exact
    bars = np.array(list(combinations(range(size + places - 1), places - 1)), np.int64)
    counts = np.diff(bars, prepend=-1, append=size + places - 1, axis=1) - 1
    digits = (size + 1) ** np.arange(places)[::-1]
    codes, moves = counts @ digits, []
    for here, station in enumerate(stations):
        rows = np.flatnonzero(counts[:, here])
        pace = np.minimum(counts[rows, here], station.most_servers) / station.service.average
        for name, chance in layout.routing(names[here], customer_class).items():
            if name is not None:
                moves.append(
                    (rows, codes.searchsorted(codes[rows] - digits[here] + digits[names.index(name)]), pace * chance)
                )
    sources, targets, rates = map(np.concatenate, zip(*moves, strict=True))
    generator = chains.generator_of(sources, targets, rates, len(codes))
    if distributions := chains.transient(generator, 1.0 * (codes == start @ digits), layout.horizon or 0):
        for index, station in enumerate(stations):
            add_station(
                exact,
                names[index],
                Exact(states=[station_states(np.bincount(counts[:, index], distributions[0]).astype(float), station)]),
            )
        exact.states.append(
            States({f"{name}.in_system": 1.0 * counts[:, i] for i, name in enumerate(names)}, distributions[0])
        )
    return exact
