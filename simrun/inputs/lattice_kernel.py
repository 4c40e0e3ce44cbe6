"""The compiled form of `lattice.snapped`."""

import numpy as np

from simrun.core.compiled import inlined
from simrun.inputs.lattice import ROUNDING


@inlined
def snap(value: float, divisions: float, clock: float) -> float:
    if not divisions:
        return value
    nearest = np.rint(value * divisions) / divisions
    return nearest if abs(nearest - value) <= ROUNDING * abs(clock) else value
