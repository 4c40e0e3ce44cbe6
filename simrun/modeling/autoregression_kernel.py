"""The recursion of an autoregression."""

from simrun.core.arrays import Floats
from simrun.jit.kernels import kernel


@kernel
def autoregress(coefficients: Floats, path: Floats) -> None:
    """Run an autoregression on, in place.

    `path` holds the last values, oldest first, and then the noise, which becomes the next values.
    """
    for i in range(coefficients.size, path.size):
        value = path[i]
        for lag in range(coefficients.size):
            value += coefficients[lag] * path[i - 1 - lag]
        path[i] = value


@kernel
def autoregress_vectors(matrices: Floats, path: Floats) -> None:
    """The same, with a row of `path` for each time and a matrix for each lag."""
    for t in range(matrices.shape[0], path.shape[0]):
        for lag in range(matrices.shape[0]):
            for i in range(path.shape[1]):
                for j in range(path.shape[1]):
                    path[t, i] += matrices[lag, i, j] * path[t - 1 - lag, j]
