"""Deciding whether an interval can be trusted. Nothing here knows which model made the data."""

import numpy as np

from simrun.core.arrays import Floats
from simrun.estimators.estimate import Estimate
from simrun.measures.plan import Plan
from simrun.stats.diagnostics import correlation_time, tail_index, trend
from simrun.stats.variance import path_skewness, skewness
from simrun.stats.warmup import guarded_mser

LEAST_EFFECTIVE_SIZE = 100
"""Correlation times in a run. Below this, the correlation time itself is guesswork."""
MOST_SKEW = 0.3
MOST_CORRECTED_SKEW = 0.5
_LEAST_INDEPENDENT = 10
_STEEPEST_TREND = 4.5
_HEAVIEST_TAIL = 1.75
_POINTS_JUDGED = 5


def find_warmup(plan: Plan, blocks: Floats) -> int:
    """The blocks to discard: half as many again as the slowest measure needs, and at most half."""
    if len(blocks) < 2 or not np.isfinite(blocks).all():
        return 0
    cuts, totals = [0], blocks.sum(axis=0)
    for measure in plan.measures:
        if not measure.is_aside and (series := measure.read(totals, blocks).influence) is not None:
            points = series.T[:: -(-series.shape[1] // _POINTS_JUDGED)]
            cuts += [guarded_mser(point) for point in points if np.isfinite(point).all() and point.any()]
    return min(max(cuts) + (max(cuts) + 1) // 2, len(blocks) // 2)


def judge_path(estimate: Estimate, series: Floats) -> None:
    """Warn of an estimate from one path. An interval that corrects for skew tolerates more of it."""
    time, varies = correlation_time(series), series.any(axis=0)
    if np.any(estimate.skewness):
        skewed = np.abs(estimate.skewness) > MOST_CORRECTED_SKEW
    else:
        # Variances from many short pieces of the run miss the correlation between them.
        skewed = np.abs(path_skewness(series, max(len(series) // 30, 1))) > MOST_SKEW
        estimate.warn("run_too_short", (time > 2) & (estimate.std_error**2 < 0.6 * time * (series**2).sum(axis=0)))
    estimate.warn("run_too_short", varies & (skewed | (len(series) < LEAST_EFFECTIVE_SIZE * time)))
    estimate.warn("drifting", np.abs(trend(series)) > _STEEPEST_TREND)
    _judge_tail(estimate, series)


def judge_independent(estimate: Estimate, series: Floats, too_few: str, with_tail: bool = True) -> None:
    """Warn of an estimate from independent replications or cycles."""
    few = len(series) < _LEAST_INDEPENDENT
    estimate.warn(too_few, series.any(axis=0) & (few | (np.abs(skewness(series)) > MOST_SKEW)))
    if with_tail:
        _judge_tail(estimate, series)


def _judge_tail(estimate: Estimate, series: Floats) -> None:
    linear = estimate.linear
    if linear.warp is None and np.isinf(linear.limits).any() and np.isinf(linear.events).all():
        estimate.warn("infinite_variance", tail_index(series) < _HEAVIEST_TAIL)
