"""The recursion of an autoregression."""

from simrun.core.arrays import Floats
from simrun.core.compiled import kernel


@kernel
def autoregress(coefficients: Floats, path: Floats) -> None:
    """`path` holds the last values, oldest first, and then the noise, which becomes the next values."""
    for i in range(coefficients.size, path.size):
        value = path[i]
        for lag in range(coefficients.size):
            value += coefficients[lag] * path[i - 1 - lag]
        path[i] = value
