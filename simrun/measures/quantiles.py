"""Quantiles in bounded memory, from each block's distribution function on a fixed set of knots.

The interval is Woodruff's (1952): one for the probability below the estimate, mapped back through
the estimated inverse distribution function. It needs no density, and holds at atoms too.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from simrun.core.arrays import Floats
from simrun.measures.columns import Column
from simrun.measures.linear import Linear
from simrun.measures.pilot import PilotValues
from simrun.measures.readers import Reader


def choose_knots(sample: PilotValues, column: Column, p: float) -> Floats:
    """Knots that are dense near the pilot's quantile, and reach far beyond it in case it is wrong."""
    logit = np.log(p / (1 - p)) + np.array([-1.0, 0.0, 1.0])
    low, centre, high = sample.quantile(1 / (1 + np.exp(-logit)))
    scale = (high - low) / 2 or sample.spread()
    steps = np.concatenate([np.arange(1, 101) * 0.04, 4 + np.arange(1, 51) * 0.08, 8 + np.arange(1, 41) * 0.4])
    knots = centre + scale * np.sinh(np.concatenate([-steps, [0], steps]))
    if sample.is_whole():
        knots = np.round(knots)
    # A pair of knots pins an atom, so that nothing is interpolated across it.
    atoms = np.union1d(sample.atoms(column), [end for end in column.support if np.isfinite(end)])
    inside = knots[(column.support[0] <= knots) & (knots <= column.support[1])]
    return np.unique(np.concatenate([inside, atoms, np.nextafter(atoms, -np.inf)]))


def _inverse(knots: Floats, cdf: Floats, whole: bool, p: Floats) -> Floats:
    """Interpolate within a cell, with a density whose slope comes from the neighbouring cells."""
    p = np.clip(p, 1e-15, 1)
    upper = np.clip(cdf.searchsorted(p * (1 - 1e-14)), 1, knots.size - 1)
    widths, masses = np.diff(knots), np.diff(cdf)
    cell, before, after = upper - 1, np.maximum(upper - 2, 0), np.minimum(upper, widths.size - 1)
    with np.errstate(all="ignore"):
        densities = masses / widths
        slopes = [(densities[side] / densities[cell] - 1) / (widths[side] + widths[cell]) for side in (before, after)]
        # The gentler slope, or none if they disagree: an atom or an edge beside the cell has no say.
        slope = np.where(slopes[0] * slopes[1] < 0, np.sign(slopes[1]) * np.minimum(*np.abs(slopes)), 0)
        tilt = np.clip(np.nan_to_num(slope * widths[cell]), -0.5, 0.5)
        share = np.clip(np.nan_to_num((p - cdf[cell]) / masses[cell]), 0, 1)
    value = knots[cell] + widths[cell] * 2 * share / (1 - tilt + np.sqrt((1 - tilt) ** 2 + 4 * tilt * share))
    value = np.where(np.nextafter(knots[cell], np.inf) == knots[upper], knots[upper], value)
    value = np.where(p > cdf[-1] + 1e-12, np.inf, np.where(p < cdf[0], -np.inf, value))
    return np.where(np.isnan(p), np.nan, np.ceil(value - 1e-9) + 0.0 if whole else value)


def _warp(knots: Floats, cdf: Floats, whole: bool, p: float, sparsity: float, change: Floats) -> Floats:
    return _inverse(knots, cdf, whole, p + change / sparsity)


@dataclass(frozen=True, eq=False)
class Quantile(Reader):
    """Reads a quantile from the weights at or below fixed knots."""

    first: int
    knots: Floats
    p: float
    whole: bool
    limits: tuple[float, float]

    def read(self, totals: Floats, blocks: Floats | None) -> Linear:
        if totals.ndim > 1:
            return Linear(np.array([self.read(one, None).value for one in totals]))
        last = self.first + self.knots.size
        cdf = totals[self.first : last] / totals[last]
        if not totals[last] > 0:
            return Linear(np.array([np.nan]), None if blocks is None else np.zeros((len(blocks), 1)))
        value = _inverse(self.knots, cdf, self.whole, np.array([self.p]))
        if blocks is None:
            return Linear(value)
        cell = int(np.clip(cdf.searchsorted(self.p * (1 - 1e-14)), 1, cdf.size - 1))
        mass = cdf[cell] - cdf[cell - 1]
        share = (self.p - cdf[cell - 1]) / mass if mass > 0 else 1.0
        below = blocks[:, self.first + cell - 1 : self.first + cell + 1] @ np.array([1 - share, share])
        residuals = (self.p * blocks[:, last] - below) / totals[last]
        # The slope of the inverse, over about the range that the interval will span.
        reach = min(max(2 * np.sqrt(residuals @ residuals), 1e-6), min(self.p, 1 - self.p) / 2)
        low, high = _inverse(self.knots, cdf, self.whole, self.p + np.array([-reach, reach]))
        jumps = self.whole or value[0] in (low, high)
        # A jump is all or nothing, so a linear form must span the whole of it on either side.
        rise = max(high - value[0], value[0] - low) if jumps else (high - low) / 2
        sparsity = max(rise / reach, 1e-30)
        events = min(np.count_nonzero(below), np.count_nonzero(below < blocks[:, last] * (1 - 1e-12)))
        beyond = totals[last] * min(self.p, 1 - self.p) if self._counts_rows(blocks[:, last]) else np.inf
        warp = partial(_warp, self.knots, cdf, self.whole, self.p, sparsity)
        rarer = float(max(min(events, beyond), 1))
        return Linear(value, sparsity * residuals[:, None], rarer, limits=self.limits, warp=warp, jumps=jumps)

    @staticmethod
    def _counts_rows(weights: Floats) -> bool:
        return bool((weights == np.round(weights)).all())
