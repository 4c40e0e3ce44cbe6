"""The random walk of services less gaps: reflected at zero, and run until it passes levels."""

import numpy as np

from simrun.core.arrays import Flags, Floats
from simrun.inputs.lattice_kernel import snap
from simrun.jit.kernels import kernel

NO_TARGET = -np.inf
"""As the target of `lindley_recursion`, it leaves the waits in the band as they are."""

# The places in the state of a walk that is under way.
POSITION = 0
LOG_RATIO = 1
LEVELS_PASSED = 2
STEPS_TAKEN = 3
WALK_STATE_SIZE = 4


@kernel
def lindley_recursion(
    steps: Floats, low: float, high: float, target: float, waits: Floats, in_band: Flags, divisions: float
) -> None:
    """Run Lindley's recursion on, in place.

    `waits` starts with the first wait, and gets one more for each step. A wait from `low` to `high` is marked in
    `in_band`, and becomes `target` unless that is negative.
    """
    for i in range(steps.size):
        wait = max(snap(waits[i] + steps[i], divisions, waits[i] + abs(steps[i])), 0.0)
        in_band[i] = low <= wait <= high
        waits[i + 1] = target if in_band[i] and target >= 0 else wait


@kernel
def pass_levels(
    steps: Floats, log_ratios: Floats, levels: Floats, walk: Floats, results: Floats, divisions: float
) -> int:
    """Walk until the last level is passed, again and again. Returns the number of walks finished.

    `walk` is the state of the one under way. Each walk's row of `results` gets the likelihood ratio at which it
    passed each level, and then its number of steps.
    """
    finished = 0
    for i in range(steps.size):
        walk[POSITION] = snap(walk[POSITION] + steps[i], divisions, abs(walk[POSITION]) + abs(steps[i]))
        walk[LOG_RATIO] += log_ratios[i]
        walk[STEPS_TAKEN] += 1
        while walk[LEVELS_PASSED] < levels.size and walk[POSITION] > levels[int(walk[LEVELS_PASSED])]:
            results[finished, int(walk[LEVELS_PASSED])] = np.exp(walk[LOG_RATIO])
            walk[LEVELS_PASSED] += 1
        if walk[LEVELS_PASSED] == levels.size:
            results[finished, levels.size] = walk[STEPS_TAKEN]
            finished += 1
            for place in range(WALK_STATE_SIZE):
                walk[place] = 0.0
    return finished
