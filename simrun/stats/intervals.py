"""Confidence intervals, as offsets from an estimate."""

from typing import Any

import numpy as np
from scipy import special

from simrun.core.arrays import Floats


def critical_value(confidence: float, df: Any = np.inf) -> Any:
    """Student's two-sided quantile; the normal one for infinite degrees of freedom."""
    return -special.stdtrit(np.minimum(df, 1e12), (1 - confidence) / 2)


def skew_adjusted(t: Floats, skewness: Floats) -> tuple[Floats, Floats]:
    """Offsets in standard errors, for an estimate of this skewness.

    Hall's (1992) cubic makes a Studentized mean symmetric. With β = skewness / 6 and y = z − β, its
    inverse is G(z) = y − 2βy² + 20β²y³/3 + ..., and the offsets are −G(t) and −G(−t). The series is
    cut there because the closed form has a near-vertical step at moderate skew. Neither side is
    drawn in from ±t, since a sample's skewness is too noisy to narrow an interval by.
    """
    beta = np.asarray(skewness) / 6

    def inverse(z: Floats) -> Floats:
        y = z - beta
        return y - 2 * beta * y**2 + 20 / 3 * beta**2 * y**3

    return np.minimum(-inverse(t), -t), np.maximum(-inverse(-t), t)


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
