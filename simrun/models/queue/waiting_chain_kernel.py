"""Lindley's recursion, with a band of waits that are moved to one value."""

from simrun.core.arrays import Flags, Floats
from simrun.core.compiled import kernel


@kernel
def recurse(steps: Floats, low: float, high: float, target: float, waits: Floats, in_band: Flags) -> None:
    """`waits` starts with the first wait, and gets one more for each step. A negative target moves nothing."""
    for i in range(steps.size):
        wait = max(waits[i] + steps[i], 0.0)
        in_band[i] = low <= wait <= high
        waits[i + 1] = target if in_band[i] and target >= 0 else wait
