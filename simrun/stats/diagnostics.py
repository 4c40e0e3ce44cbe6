"""Signs that an interval cannot be trusted, read from centred series (rows × columns)."""

import numpy as np

from simrun.core.arrays import Floats
from simrun.stats.variance import autocovariances


def correlation_time(series: Floats) -> Floats:
    """1 + 2 Σ ρ(lag) in rows, at least 1, summed while pairs of lags stay positive (Geyer 1992)."""
    covariances = autocovariances(series)[: len(series) // 2 * 2]
    pairs = np.minimum.accumulate(np.maximum(covariances[0::2] + covariances[1::2], 0), axis=0)
    return np.maximum(2 * pairs.sum(axis=0) / np.where(covariances[0] > 0, covariances[0], 1) - 1, 1)
