"""Numerical inversion of Laplace transforms."""

from collections.abc import Callable

import numpy as np
from scipy import special

from simrun.core.arrays import Complexes

_DAMPING, _TERMS, _AVERAGED = 20.0, 400, 15


def invert(transform: Callable[[Complexes], Complexes], time: float) -> float:
    """Abate and Whitt's (1995) Euler algorithm, at a time above 0.

    The trapezoidal rule on Bromwich's integral errs by about exp(−20) for a bounded function, and the
    last partial sums of its alternating series are averaged binomially.
    """
    k = np.arange(_TERMS + _AVERAGED + 1)
    terms = transform(np.asarray((_DAMPING + 2j * np.pi * k) / (2 * time), complex)).real * (-1.0) ** k
    sums = (np.cumsum(terms) - terms[0] / 2)[_TERMS:] * np.exp(_DAMPING / 2) / time
    return float(sums @ special.comb(_AVERAGED, np.arange(_AVERAGED + 1)) / 2**_AVERAGED)
