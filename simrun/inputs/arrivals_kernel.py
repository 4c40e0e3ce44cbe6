"""From random gaps to arrival times. An infinite time marks the end of a replication."""

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.compiled import kernel

PIECEWISE_STATE = np.dtype([("period", np.int64), ("used", np.float64), ("busyness", np.float64)])


@kernel
def accumulate_gaps(gaps: Floats, clock: float, horizon: float) -> float:
    """Overwrite gaps with times, restarting from zero at the horizon. Returns the new clock."""
    if horizon == np.inf:
        for i in range(gaps.size):
            clock += gaps[i]
            gaps[i] = clock
        return clock
    for i in range(gaps.size):
        clock += gaps[i]
        gaps[i] = clock if clock < horizon else np.inf
        clock = clock if clock < horizon else 0.0
    return clock


@kernel
def invert_intensity(
    gaps: Floats, rates: Floats, length: float, horizon: float, busyness: Floats, states: np.ndarray
) -> tuple[int, int]:
    """Overwrite unit exponentials with the times of a piecewise Poisson process.

    The state is the period, the intensity used up in it, and the busyness of this pass through
    the rates (NaN until drawn). Returns the gaps done and the busyness values read.
    """
    state, drawn = states[0], 0
    for i in range(gaps.size):
        while True:
            if np.isnan(state.busyness):
                if drawn == busyness.size:
                    return i, drawn
                state.busyness = busyness[drawn]
                drawn += 1
            rate = rates[state.period % rates.size] * state.busyness
            room = rate * length - state.used
            if gaps[i] < room:
                state.used += gaps[i]
                time = state.period * length + state.used / rate
                break
            gaps[i] -= room
            state.period += 1
            state.used = 0.0
            if state.period % rates.size == 0:
                state.busyness = np.nan
            time = state.period * length
            if time >= horizon:
                break
        if time >= horizon:
            time = np.inf
            state.period, state.used, state.busyness = 0, 0.0, np.nan
        gaps[i] = time
    return gaps.size, drawn


@kernel
def insert_initial(times: Floats, initial: int, owed: int, out: Floats) -> tuple[int, int, int]:
    """Copy times, with `initial` zeros after each end. Returns the times read and written, and the zeros owed."""
    read = written = 0
    while written < out.size and (owed or read < times.size):
        if owed:
            out[written], owed = 0.0, owed - 1
        else:
            out[written], read = times[read], read + 1
            owed = initial if out[written] == np.inf else 0
        written += 1
    return read, written, owed
