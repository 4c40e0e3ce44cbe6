"""A closed network of exponential stations over a horizon, solved as a whole Markov chain.

A state is the count at each station. n customers at d stations make C(n + d − 1, n) states (Glynn and Iglehart
1988, section 2).
"""

import math
from itertools import combinations
from typing import Any

import numpy as np

from simrun.core.arrays import Ints
from simrun.inputs.distributions.unbounded import Exponential
from simrun.measures.exact import Exact, States
from simrun.modeling import chains
from simrun.models.network.product_form import add_station
from simrun.models.stations.columns import prefix
from simrun.models.stations.exact import station_states
from simrun.models.stations.layout import Layout

_MOST_STATES = 200_000  # A larger chain is only simulated.
_LARGEST_CODE = 2**62  # A state's code must fit a 64-bit integer.


class _StateSpace:
    """Every way to place the customers at the stations, in ascending order of code.

    A state's code is its counts, read as the digits of a number in base population + 1.
    """

    def __init__(self, population: int, stations: int) -> None:
        # Stars and bars: the counts are the gaps between d − 1 bars among n + d − 1 positions.
        positions = population + stations - 1
        bars = np.array(list(combinations(range(positions), stations - 1)), np.int64)
        self.counts = np.diff(bars, prepend=-1, append=positions, axis=1) - 1
        self.place_values = (population + 1) ** np.arange(stations)[::-1]
        self.codes = self.counts @ self.place_values

    @staticmethod
    def is_too_large(population: int, stations: int) -> bool:
        states = math.comb(population + stations - 1, population)
        return states > _MOST_STATES or (population + 1) ** stations >= _LARGEST_CODE

    def after_move(self, states: Ints, origin: int, destination: int) -> Ints:
        """The states that follow these when one customer moves between two stations."""
        return self.codes.searchsorted(self.codes[states] - self.place_values[origin] + self.place_values[destination])


def add_time_averages(network: Exact, layout: Layout, horizon: float) -> None:
    """Add the distribution of the counts, averaged over the horizon, if the chain exists and is small enough."""
    stations = layout.stations
    if len(layout.classes) > 1 or not all(isinstance(station.service, Exponential) for station in stations.values()):
        return
    initial_counts = [layout.initial_count(name) for name in stations]
    population = sum(initial_counts)
    if _StateSpace.is_too_large(population, len(stations)):
        return

    space = _StateSpace(population, len(stations))
    at_start = (space.counts == initial_counts).all(axis=1).astype(float)
    distributions = chains.transient(_generator(layout, space), at_start, horizon)
    if distributions is None:
        return
    time_average, _ = distributions

    joint_counts = {}
    for (name, station), counts in zip(stations.items(), space.counts.T, strict=True):
        marginal = np.bincount(counts, time_average).astype(float)
        add_station(network, name, Exact(states=[station_states(marginal, station)]))
        joint_counts[f"{prefix(name)}in_system"] = counts.astype(float)
    network.states.append(States(joint_counts, time_average))


def _generator(layout: Layout, space: _StateSpace) -> Any:
    names = list(layout.stations)
    sources = []
    targets = []
    rates = []
    for origin, (name, station) in enumerate(layout.stations.items()):
        occupied = np.flatnonzero(space.counts[:, origin])
        completion_rates = np.minimum(space.counts[occupied, origin], station.most_servers) / station.service.average
        routing = layout.routing(name, layout.classes[0])
        assert isinstance(routing, dict), "a network of product form routes by chance"
        for destination, chance in routing.items():
            # Only a station that nobody reaches can have a way out.
            if destination is not None:
                sources.append(occupied)
                targets.append(space.after_move(occupied, origin, names.index(destination)))
                rates.append(completion_rates * chance)
    return chains.generator_of(
        np.concatenate(sources), np.concatenate(targets), np.concatenate(rates), len(space.codes)
    )
