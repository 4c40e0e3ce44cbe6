"""How long the queues of a system take to forget their state."""

import math

from simrun.inputs.time_scales import RELAXATIONS_NEEDED
from simrun.loads.description import OfferedWork
from simrun.loads.pool_load import PoolLoad, arrival_dispersion
from simrun.modeling.queueing_formulas import relaxation_time

# Keeps the run that `lifo` needs within 20 times the usual, however near 1 the load is.
_LEAST_SLACK_UNDER_LIFO = 0.1


def dispersion_at(system: OfferedWork, load: PoolLoad) -> float:
    """The variance of the number of visits to a pool in a long time, over its mean.

    Arrivals that are steadier than Poisson stay so only at a pool that gets them all, and straight from outside.
    """
    dispersion = arrival_dispersion(system)
    if dispersion >= 1:
        return dispersion
    is_fed = not load.names.isdisjoint(system.fed_pools)
    gets_all = math.isclose(load.visit_rate, system.outside_rate)
    return dispersion if gets_all and not is_fed else 1.0


def settling_time(system: OfferedWork, load: PoolLoad) -> float | None:
    """About how long one pool takes to settle, by `relaxation_time`; None if that is not known."""
    dispersion = dispersion_at(system, load)
    if not math.isfinite(load.mean_square + dispersion):
        return None
    if load.known_rate == 0:
        return 0.0
    longest_wait = _longest_backlog(load)
    return relaxation_time(load.known_rate, load.mean, load.mean_square, load.mean_working, dispersion, longest_wait)


def _longest_backlog(load: PoolLoad) -> float:
    """The time within which a limit on the line wipes out its past; infinite if it has no limit."""
    limits = [math.inf]
    if load.longest_patience is not None:
        limits.append(load.longest_patience)
    if load.capacity and load.capacity <= load.pools[0].fewest_working:
        limits.append(0.0)
    elif load.capacity:
        # A random walk crosses K places in about K² arrivals, and one server clears them in K services.
        limits.append(load.capacity * max(load.capacity / load.known_rate, load.mean))
    return min(limits)


def settling_times_needed(load: PoolLoad) -> float:
    """How many of a pool's settling times a run needs.

    Under `lifo` a few waits last a whole busy period, and their second moment is 1 / (1 − load) times as large.
    """
    if load.pools[0].discipline == "lifo" and load.known_load < 1:
        return RELAXATIONS_NEEDED * 2 / max(1 - load.known_load, _LEAST_SLACK_UNDER_LIFO)
    return RELAXATIONS_NEEDED


def system_settling_time(system: OfferedWork, loads: list[PoolLoad]) -> float | None:
    """The sum of the pools' settling times, and at least a customer's stay; None unless all that matters is known."""
    if system.horizon or system.is_closed or system.doubt or system.has_hidden_state:
        return None
    total = 0.0
    for load in loads:
        time = settling_time(system, load)
        if time is None:
            return None
        total += time
    return max(total, system.longest_stay) or None
