"""Telling, while a steady-state model runs, that a queue grows without end."""

import math
from collections.abc import Callable

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import RunError
from simrun.loads.description import OfferedWork
from simrun.loads.pool_load import PoolLoad, arrival_dispersion

# The first look is after so many arrivals, and a verdict rests on so many looks.
_ARRIVALS_AT_FIRST_LOOK = 2**13
_LOOKS = 4
# From one look to the next, the share of the arrivals who wait stays the same if a queue grows. It falls by 1/√2 at
# exactly full load, and by a half below that. These are the least ratios that count as growth.
_RATIO_OF_A_LONG_LINE = 0.75
_RATIO_OF_A_STARVED_LINE = 0.85
# A line is long at so many standard deviations of the number of arrivals.
_LONG_IN_DEVIATIONS = 6
# A line is starved if it holds more than so many, and half of them joined it before this share of the run.
_FEWEST_STARVED = 200
_STARVED_SINCE = 0.75


def may_grow_unseen(system: OfferedWork, loads: list[PoolLoad]) -> bool:
    """Whether a run of a system that is not known to be stable has a line with no limit."""
    if system.horizon is not None:
        return False
    if system.has_other_waits:
        return True
    return any(load.mean_working < math.inf and load.longest_patience is None for load in loads)


class GrowthWatch:
    """Counts those who wait with no end set, each time that twice as many customers have come.

    A stable queue stays within a few times the square root of the arrivals, even at full load. One is taken to grow
    if it has kept pace with the arrivals over several looks, and is far beyond that or has mostly waited for much of
    the run, as a starved class has.
    """

    def __init__(self, system: OfferedWork, slowest: float) -> None:
        """`slowest` is the system's longest time scale, before which a line may grow for good reason."""
        self._slowest = slowest
        self._dispersion = max(arrival_dispersion(system), 1.0)
        self._arrivals = np.zeros(_LOOKS)
        self._waiting = np.zeros(_LOOKS)

    def is_due(self, arrivals: float, now: float) -> bool:
        """Whether it is time for a look, when so many have come."""
        return now >= self._slowest and arrivals >= max(2 * self._arrivals[-1], _ARRIVALS_AT_FIRST_LOOK)

    def look(self, arrivals: float, now: float, waiting_since: Floats, longest_queue: Callable[[], str]) -> None:
        """Raise RunError if the queues have kept growing.

        `waiting_since` has the time at which each of those who wait with no end set began to, and `longest_queue`
        gives words such as "the queue at 'desk'".
        """
        self._arrivals = np.append(self._arrivals[1:], arrivals)
        self._waiting = np.append(self._waiting[1:], waiting_since.size)
        if self._is_growing(now, waiting_since):
            raise RunError(
                f"{longest_queue()} keeps growing: by time {now:g}, {waiting_since.size:,} are waiting. "
                "The model is overloaded, so it has no steady state. Lower the load, or give it a horizon."
            )

    def _is_growing(self, now: float, waiting_since: Floats) -> bool:
        if not self._waiting.all():
            return False
        shares = self._waiting / self._arrivals
        least_ratio = (shares[1:] / shares[:-1]).min()
        was_long = self._waiting > _LONG_IN_DEVIATIONS * np.sqrt(self._arrivals * self._dispersion)
        if least_ratio > _RATIO_OF_A_LONG_LINE and was_long[-1]:
            return True
        # Stations that starve one another grow in ever wider swings, which one look to the next does not show.
        earlier, later = np.split(shares, 2)
        if was_long.all() and later.sum() > _RATIO_OF_A_LONG_LINE * earlier.sum():
            return True
        if least_ratio > _RATIO_OF_A_STARVED_LINE and waiting_since.size > _FEWEST_STARVED:
            return bool(np.median(waiting_since) < _STARVED_SINCE * now)
        return False

    @property
    def has_judged(self) -> bool:
        """Whether it has had enough looks to see any growth but the slightest."""
        return bool(self._arrivals[0] >= 2 * _ARRIVALS_AT_FIRST_LOOK)
