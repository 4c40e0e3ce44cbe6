"""From random gaps to arrival times. An infinite time marks the end of a replication."""

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.lattice_kernel import snap
from simrun.jit.kernels import inlined, kernel

# `clock` is the time, or for piecewise rates the intensity used up in the period. `read` counts the
# replication's gaps, and `ended` the replications. The kernels stop if a replication outruns its substream.
FEED_STATE = np.dtype(
    [(name, np.float64) for name in ("horizon", "clock", "divisions")]
    + [(name, np.int64) for name in ("substream_size", "read", "ended", "period")]
)


@inlined
def _next_substream(state: np.record, place: int, size: int) -> int:
    """End a replication. Returns the place of the next one's first gap, or `size` if that is further on."""
    place += state.substream_size - state.read
    state.ended, state.read, state.clock, state.period = state.ended + 1, 0, 0.0, 0
    return place if place < size else size


@kernel
def accumulate_gaps(gaps: Floats, states: np.ndarray) -> int:
    """Overwrite gaps with times, restarting from zero at the horizon. Returns how many times there are."""
    state, clock = states[0], states[0].clock
    if state.horizon == np.inf and not state.divisions:
        for i in range(gaps.size):
            clock += gaps[i]
            gaps[i] = clock
        state.clock = clock
        return gaps.size
    read = written = 0
    while read < gaps.size and state.read < state.substream_size:
        clock = state.clock + gaps[read]
        state.clock, state.read, read = snap(clock, state.divisions, clock), state.read + 1, read + 1
        gaps[written], written = state.clock if state.clock < state.horizon else np.inf, written + 1
        if state.clock >= state.horizon:
            read = _next_substream(state, read, gaps.size)
    return written


@kernel
def invert_intensity(
    gaps: Floats, read: int, written: int, passes: Floats, length: float, growth: float, every: int, states: np.ndarray
) -> tuple[int, int, int]:
    """Overwrite unit exponentials with the times of a piecewise Poisson process, until they or the passes run out.

    Returns the new places to read and write, and the passes used up.
    """
    state, row, periods = states[0], 0, passes.shape[1]
    scale = growth ** (state.period // periods // every)
    while read < gaps.size and row < passes.shape[0] and state.read < state.substream_size:
        rate = passes[row, state.period % periods] * scale
        if gaps[read] < rate * length - state.clock:
            state.clock += gaps[read]
            time = state.period * length + state.clock / rate
        else:
            gaps[read] -= rate * length - state.clock
            state.period, state.clock, time = state.period + 1, 0.0, (state.period + 1) * length
            if time < state.horizon:
                if state.period % periods == 0:
                    row, scale = row + 1, growth ** (state.period // periods // every)
                continue
        gaps[written], written = time if time < state.horizon else np.inf, written + 1
        state.read, read = state.read + 1, read + 1
        if time >= state.horizon:
            read, row, scale = _next_substream(state, read, gaps.size), row + 1, 1.0
    return read, written, row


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
