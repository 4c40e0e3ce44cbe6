"""Exponential variates by inversion.

NumPy's logarithm uses vector instructions only on AVX-512 processors, and elsewhere takes half of a
queue's run time. This one vectorises anywhere, and is right to two units in the last place.
"""

import math

import numpy as np

from simrun.core.arrays import Floats
from simrun.jit.kernels import kernel

_MANTISSA_BITS = np.uint64(52)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.uint64)
_ONE = np.float64(1).view(np.uint64)
_TWO_TO_52 = np.float64(2.0**52).view(np.uint64)
_MANTISSA = np.uint64(2**52 - 1)
_LOG_2 = math.log(2)


@kernel
def to_exponentials(uniforms: Floats, scale: float) -> None:
    """Overwrite each u with −scale × log(1 − u).

    With 1 − u = 2^k m and √½ ≤ m < √2, the logarithm is k log 2 + 2 atanh(s) for s = (m − 1) / (m + 1).
    """
    for i in range(uniforms.size):
        bits = np.float64(1 - uniforms[i]).view(np.uint64) + (_ONE - _ROOT_HALF)
        k = np.uint64((bits >> _MANTISSA_BITS) | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023)
        m = np.uint64((bits & _MANTISSA) + _ROOT_HALF).view(np.float64)
        s = (m - 1) / (m + 1)
        z = s * s
        w = z * z
        odd = 1 / 3 + w * (1 / 7 + w * (1 / 11 + w * (1 / 15 + w * (1 / 19))))
        even = 1 / 5 + w * (1 / 9 + w * (1 / 13 + w * (1 / 17)))
        uniforms[i] = scale * (0.0 - k * _LOG_2 - 2 * (s + s * (z * odd + w * even)))
