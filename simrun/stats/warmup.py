"""Finding the end of a series' start-up."""

import numpy as np

from simrun.core.arrays import Floats
from simrun.stats.variance import window_sums

_SIGNIFICANT = 3.0
_PIECES = 10


def guarded_mser(series: Floats) -> int:
    """How many rows to discard, at most half: the cut that minimises the rest's squared error (White 1997).

    Plain MSER also cuts after any large early excursion, which biases a queue's mean downward. So a
    cut counts only if the deviation before it is there from the start, keeps its sign
    through each tenth of the way, and is too large for the later part of the series to explain.
    """
    rows = series.size
    if rows < 16:
        return 0
    series = series - series[rows // 2 :].mean()
    cuts = np.arange(1, rows // 2 + 1)
    before, kept = np.append(0, np.cumsum(series)), rows - cuts
    level = (before[-1] - before[cuts]) / kept
    errors = (np.cumsum(series[::-1] ** 2)[::-1][cuts] / kept - level**2) / kept
    quarter = (cuts + 3) // 4
    whole, first = before[cuts] / cuts - level, before[quarter] / quarter - level
    errors[first * np.sign(whole) < 0.3 * np.abs(whole)] = np.inf
    edges = -(-np.outer(np.arange(_PIECES + 1), cuts) // _PIECES)
    pieces = np.diff(before[edges], axis=0) - level * np.diff(edges, axis=0)
    errors[(pieces * whole < 0).any(axis=0)] = np.inf
    cut = int(cuts[errors.argmin()])
    if not errors.min() < series.var() / rows:
        return 0
    size = min(cut, (rows - cut) // 4)
    usual = np.sqrt(np.mean(window_sums(series[cut:] - level[cut - 1], size) ** 2) * cut / size)
    return cut if abs(whole[cut - 1]) * cut > _SIGNIFICANT * usual else 0
