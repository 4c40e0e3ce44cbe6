"""From block sums to estimates, with their warnings: for independent blocks, and along one path."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simrun.core.arrays import Floats
from simrun.estimators.estimate import Estimate
from simrun.measures.linear import Linear
from simrun.measures.plan import Plan

Method = Callable[[Linear, Floats], Estimate]
_FEW_EVENTS = 10


def estimate_all(plan: Plan, blocks: Floats, method: Method, too_short: str = "run_too_short") -> list[Estimate]:
    """Apply the method to each measure's influences, and add the warnings that need no method."""
    with np.errstate(invalid="ignore"):
        totals = blocks.sum(axis=0)
    estimates = []
    for measure in plan.measures:
        linear = measure.read(totals, blocks if len(blocks) > 1 else None)
        series = linear.influence
        if series is None:
            estimate = Estimate(linear, np.full(linear.value.shape, np.nan), 1.0, 1.0)
            estimate.warn(too_short)
        else:
            defined = np.isfinite(linear.value) & np.isfinite(series).all(axis=0)
            series = series if defined.all() else np.where(defined, series, 0.0)
            estimate = method(replace(linear, influence=series), series)
            estimate.std_error = np.where(defined, estimate.std_error, np.nan)
            estimate.warn("event_never_seen", defined & (linear.events == 0))
            estimate.warn("few_events", defined & (linear.events > 0) & (linear.events < _FEW_EVENTS))
            if not series.any() and linear.warp is None:
                estimate.warn("no_variation", defined & (linear.events > 0))
        if (missing := ~np.isfinite(linear.value)).any():
            usable = measure.read(np.where(np.isfinite(totals), totals, 1.0)).value
            estimate.warnings = {} if len(blocks) else {too_short: missing}
            empty = not np.isfinite(usable[missing]).all() and not (linear.value[missing] == np.inf).any()
            estimate.warn("no_data" if empty or np.isfinite(totals).all() else "not_finite", missing)
        estimates.append(estimate)
    return estimates
