"""The random walk of services less gaps: reflected at zero, and run until it passes levels."""

import numpy as np

from simrun.core.arrays import Flags, Floats
from simrun.inputs.lattice_kernel import snap
from simrun.jit.kernels import kernel


@kernel
def recurse(
    steps: Floats, low: float, high: float, target: float, waits: Floats, in_band: Flags, divisions: float
) -> None:
    """Run Lindley's recursion on, in place.

    `waits` starts with the first wait, and gets one more for each step. A negative target moves nothing.
    """
    for i in range(steps.size):
        wait = max(snap(waits[i] + steps[i], divisions, waits[i] + abs(steps[i])), 0.0)
        in_band[i] = low <= wait <= high
        waits[i + 1] = target if in_band[i] and target >= 0 else wait


@kernel
def pass_levels(steps: Floats, logs: Floats, levels: Floats, state: Floats, out: Floats, divisions: float) -> int:
    """Walk until the last level is passed, again and again. Returns the walks finished.

    `state` is the position, the log likelihood ratio, the levels passed and the steps. A walk's row of
    `out` gets the ratio at which it passed each level, and then its steps.
    """
    walks = 0
    for i in range(steps.size):
        position = snap(state[0] + steps[i], divisions, abs(state[0]) + abs(steps[i]))
        state[0], state[1], state[3] = position, state[1] + logs[i], state[3] + 1
        while state[2] < levels.size and state[0] > levels[int(state[2])]:
            out[walks, int(state[2])] = np.exp(state[1])
            state[2] += 1
        if state[2] == levels.size:
            out[walks, levels.size] = state[3]
            state[0] = state[1] = state[2] = state[3] = 0.0
            walks += 1
    return walks
