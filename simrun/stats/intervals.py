"""Confidence intervals, as offsets from an estimate."""

from typing import Any

import numpy as np
from scipy import special

from simrun.core.arrays import Floats


def critical_value(confidence: float, df: Any = np.inf) -> Any:
    """Student's two-sided quantile; the normal one for infinite degrees of freedom."""
    return -special.stdtrit(np.minimum(df, 1e12), (1 - confidence) / 2)


def skew_adjusted(t: Floats, skewness: Floats) -> tuple[Floats, Floats]:
    """Offsets in standard errors, −G(t) and −G(−t), for an estimate of this skewness.

    G(z) = (∛(1 + 6β(z − β)) − 1) / 2β with β = skewness / 6 inverts the cubic that makes a
    Studentized mean symmetric (Hall 1992; Willink 2005).
    """
    beta = np.asarray(skewness) / 6

    def inverse(z: Floats) -> Floats:
        root = np.cbrt(1 + 6 * beta * (z - beta))
        return 3 * (z - beta) / (root**2 + root + 1)  # The same G, without its 0 / 0 at β = 0.

    return -inverse(t), -inverse(-t)


def fieller(z: float, variance: Floats, covariance: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """The offsets δ that solve δ² = z² (variance − 2δ covariance + δ² spread).

    This is Crane and Iglehart's interval (2) for a ratio, centred at the estimate and divided
    through by the denominator, whose relative variance is `spread`. It is NaN where the
    denominator is too uncertain for a bounded interval.
    """
    lead, middle = 1 - z**2 * spread, z**2 * covariance
    with np.errstate(all="ignore"):
        root = np.where(lead > 0, np.sqrt(middle**2 + lead * z**2 * variance), np.nan)
        return (-middle - root) / lead, (-middle + root) / lead


def clopper_pearson(successes: int, trials: int, confidence: float) -> tuple[float, float]:
    """The exact binomial interval."""
    tail = (1 - confidence) / 2
    lower = special.betaincinv(successes, trials - successes + 1, tail) if successes else 0.0
    upper = special.betaincinv(successes + 1, trials - successes, 1 - tail) if successes < trials else 1.0
    return float(lower), float(upper)
