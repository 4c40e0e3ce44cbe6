"""Whether a system starts afresh when an arrival finds it empty."""

import math

from simrun.loads.description import OfferedWork
from simrun.loads.periods import is_by_period
from simrun.loads.pool_load import PoolLoad

_ONE_BUT_FOR_ROUNDING = 1 - 1e-9


def obstacle_to_regeneration(system: OfferedWork, loads: list[PoolLoad]) -> str | None:
    """Why something is remembered while it is empty, or why it is never empty; None if it regenerates."""
    processes = [stream.process for stream in system.streams]
    if system.measure_from:
        return "its first cycles would be left out by measure_from"
    if any(process.gaps() is None for process in processes):
        return "its arrivals depend on the time"
    if any(is_by_period(drawn.section) for drawn in system.inputs):
        return "its durations depend on the time"
    if sum(process.poisson_rate() is None for process in processes) > 1:
        return "more than one of its arrival streams is not Poisson"
    if any(pool.has_schedule or pool.breakdowns for pool in system.pools):
        return "its servers' schedules or breakdowns go on while it is empty"
    if any(_is_never_empty(system, load) for load in loads):
        return "every service outlasts every gap, so it is never empty"
    return system.obstacle_to_regeneration or None


def _is_never_empty(system: OfferedWork, load: PoolLoad) -> bool:
    """Whether every customer is served at this pool, and for longer than the next takes to come."""
    if len(system.streams) != 1 or system.streams[0].batch or system.doubt:
        return False
    gaps = system.streams[0].process.gaps()
    if gaps is None or gaps.support()[1] == math.inf:
        return False
    loses_nobody = math.isclose(load.assured_work, load.offered_work)
    is_revisited = any(not load.names.isdisjoint(targets) for targets in system.feeds.values())
    if not loses_nobody or is_revisited or not math.isclose(load.visit_rate, system.outside_rate):
        return False
    if any(sum(part.draws for part in visits.holding.parts) < _ONE_BUT_FOR_ROUNDING for visits in load.visits):
        return False
    return all(part.scale * part.distribution.support()[0] > gaps.support()[1] for part in load.parts)
