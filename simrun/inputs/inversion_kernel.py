"""A fast inverse distribution function, tabulated from a slow one.

Each tail probability min(u, 1 − u) falls in an octave, and each octave has 32 cubic pieces, so the
error is relative and as small at 1e-15 as at the median. SciPy's NumericalInversePolynomial cuts
the tails at its u-resolution, and importing it costs more than a short run.
"""

from collections.abc import Callable

import numpy as np

from simrun.core.arrays import Floats
from simrun.jit.kernels import kernel

Inverse = Callable[[Floats], Floats]

_OCTAVES = 53
_PIECE_BITS = 5
_PIECES = _OCTAVES << _PIECE_BITS
_SMALLEST = 2.0 ** -(_OCTAVES + 1)
_BELOW_HALF = 0.5 - 2.0**-54
_SHIFT = 52 - _PIECE_BITS
_FIRST_PIECE = int(np.float64(_SMALLEST).view(np.int64)) >> _SHIFT
_TOLERANCE = 1e-7


@kernel
def _interpolate(table: Floats, lowest: float, highest: float, uniforms: Floats) -> None:
    for i in range(uniforms.size):
        u = uniforms[i]
        bits = np.float64(min(max(min(u, 1.0 - u), _SMALLEST), _BELOW_HALF)).view(np.int64)
        piece = np.uint64((bits >> _SHIFT) - _FIRST_PIECE + _PIECES * (u >= 0.5))
        t = (bits & ((1 << _SHIFT) - 1)) * 2.0**-_SHIFT
        x = table[piece, 0] + t * (table[piece, 1] + t * (table[piece, 2] + t * table[piece, 3]))
        uniforms[i] = min(max(x, lowest), highest)


def tabulated(ppf: Inverse, isf: Inverse, support: tuple[float, float]) -> Inverse:
    """A fast table of an inverse distribution function.

    `ppf` to seven digits, overwriting its argument; or `ppf` itself if cubics cannot follow it.
    """
    edges = ((_FIRST_PIECE + np.arange(_PIECES + 1, dtype=np.int64)) << _SHIFT).view(np.float64)
    chebyshev = (1 - np.cos((np.arange(4) + 0.5) * np.pi / 4)) / 2
    # The fifth node is where a cubic through the other four errs most.
    tails = edges[:-1, None] + np.diff(edges)[:, None] * np.append(chebyshev, 0.5)
    with np.errstate(all="ignore"):
        values = np.vstack([ppf(tails), isf(tails)])
        table = values[:, :4] @ np.linalg.inv(np.vander(chebyshev, increasing=True)).T
        error = np.abs(table @ 0.5 ** np.arange(4) - values[:, 4])
        quartiles = ppf(np.array([0.25, 0.75]))
        accurate = error <= _TOLERANCE * (np.abs(values[:, 4]) + quartiles[1] - quartiles[0])
    if not accurate.all():
        return lambda uniforms: ppf(np.maximum(uniforms, _SMALLEST))

    def interpolate(uniforms: Floats) -> Floats:
        _interpolate(table, float(support[0]), float(support[1]), uniforms)
        return uniforms

    return interpolate
