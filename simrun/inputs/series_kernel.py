"""Series whose values depend on those before. Each starts afresh on every substream."""

from simrun.core.arrays import Floats, Ints
from simrun.jit.kernels import kernel


@kernel
def correlate(path: Floats, predictors: Floats, position: int, substream_size: int) -> None:
    """Turn unit normals into an autoregressive series, in place.

    `path` holds the last values and then unit normals. Row k of `predictors` is for a value with k
    before it: the sd of its noise, and then the weights of those.
    """
    order = predictors.shape[0] - 1
    for i in range(order, path.size):
        known = min((position + i - order) % substream_size, order)
        path[i] *= predictors[known, 0]
        for lag in range(1, known + 1):
            path[i] += predictors[known, lag] * path[i - lag]


@kernel
def run_on(rows: Ints, last: int, position: int, substream_size: int, block: int, size: int) -> None:
    """Keep the row drawn at the start of each block, and follow it with the next rows, round the end."""
    for i in range(rows.size):
        place = (position + i) % substream_size
        rows[i] = last = rows[i] if place % block == 0 else (last + 1) % size
