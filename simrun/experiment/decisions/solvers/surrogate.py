"""A smooth function through noisy readings: the mean of a Gaussian process (Rasmussen and Williams 2006).

Readings of one sample share most of their error, so each sample has a level of its own. The kernel is a squared
exponential over all the axes, plus one along each. Its length and its height are those of the greatest likelihood.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from simrun.core.arrays import Floats
from simrun.experiment.decisions.readings import Reading

_LENGTHS = (0.8, 1.6, 3.2, 6.4)
_HEIGHTS = np.logspace(-2, 5, 22)
_LEVEL_VARIANCE, _LEAST_VARIANCE = 100.0, 1e-6
_MISFIT_OF_FAR_VALUES = 0.3


class Batch(NamedTuple):
    """Some points' coordinates, and their readings on one sample."""

    places: Floats
    readings: list[Reading]


def _errors(batches: Sequence[Batch], goal: int) -> tuple[Floats, Floats]:
    """The variance of each reading's own error, and of each sample's shared one.

    A small sample knows its variance poorly, so the variances are pooled over the samples.
    """
    own, shared = [], []
    for batch in batches:
        parts = np.array([one.error_inflation * one.influences[:, goal] for one in batch.readings])
        common = np.median(parts, axis=0) if len(parts) > 2 else parts.mean(axis=0)
        own.append(((parts - common) ** 2).sum(axis=1))
        shared.append(common @ common + np.median([one.unseen_error[goal] for one in batch.readings]) ** 2)
    sizes, df = np.array([(batch.readings[0].size, batch.readings[0].df) for batch in batches]).T
    weights = df * np.sqrt(sizes)
    usual = 1.5 * np.average([np.median(one) for one in own] * sizes, weights=weights) / sizes
    own = [np.maximum(one * (count >= 7), least) for one, count, least in zip(own, df, usual, strict=True)]
    return np.concatenate(own), np.average(shared * sizes, weights=weights) / sizes


class Surrogate:
    """One goal's excess. Draw 0 is the fit itself; the others are fits to the readings with their noise added again."""

    def __init__(self, batches: Sequence[Batch], goal: int, noises: Floats) -> None:
        """`noises` are standard normal, with a row for each reading and then for each batch."""
        self._places = np.vstack([batch.places for batch in batches])
        by_batch = [np.array([one.excess[goal] for one in batch.readings]) for batch in batches]
        values, member = np.concatenate(by_batch), np.repeat(np.arange(len(batches)), list(map(len, by_batch)))
        own, shared = _errors(batches, goal)
        self._level = float(np.median(by_batch[-1]))
        gaps = np.abs(np.concatenate([one - np.median(one) for one in by_batch]))
        # Most readings may be equal, as where a chance is zero.
        largest = max(gaps.max(), np.sqrt(shared.max()), 1e-9 * abs(self._level))
        self.scale = float(max(np.quantile(gaps, 0.75), np.sqrt(own.min()), 1e-3 * largest)) or 1.0
        self.is_noisy = np.sqrt(np.median(own[member == member[-1]]) + (goal > 0) * shared[-1]) > 0.03 * self.scale
        # A wait that soars near full load must not bend the fit where it matters.
        far = np.concatenate([one - np.median(one) for one in (map(np.abs, by_batch) if goal else by_batch)])
        variances = (own + (_MISFIT_OF_FAR_VALUES * far.clip(0)) ** 2) / self.scale**2 + _LEAST_VARIANCE
        noise = np.diag(variances) + np.equal.outer(member, member) * shared[member] / self.scale**2 + _LEVEL_VARIANCE
        again = (
            np.sqrt(own)[:, None] * noises[: values.size] + (np.sqrt(shared)[:, None] * noises[values.size :])[member]
        )
        targets = ((values - self._level)[:, None] + np.hstack([np.zeros((values.size, 1)), again])) / self.scale
        self._fit(linalg.solve_triangular(np.linalg.cholesky(noise), np.eye(values.size), lower=True), targets)

    def _fit(self, whitening: Floats, targets: Floats) -> None:
        whitened, least = whitening @ targets, np.inf
        for length in _LENGTHS:
            kernel = np.array([self._kernel(place, length)[0] for place in self._places])
            spectrum, vectors = np.linalg.eigh(whitening @ kernel @ whitening.T)
            rotated, variances = vectors.T @ whitened, 1 + np.outer(_HEIGHTS, spectrum.clip(0))
            deviances = (rotated[:, 0] ** 2 / variances + np.log(variances)).sum(axis=1)
            if deviances[best := deviances.argmin()] < least:
                weights = whitening.T @ (vectors @ (rotated / variances[best][:, None]))
                least, self._length, self._weights = deviances[best], length, _HEIGHTS[best] * weights
                self._levels = self._level + self.scale * _LEVEL_VARIANCE * weights.sum(axis=0)

    def _kernel(self, place: Floats, length: float) -> tuple[Floats, Floats]:
        gaps, size = (place - self._places) / length, place.size
        along, whole = np.exp(-gaps * gaps / 2), np.exp(-(gaps * gaps).sum(axis=1) / (2 * size))
        return whole + along.sum(axis=1) / size, -gaps * (whole[:, None] + along) / (size * length)

    def __call__(self, place: Floats, draw: int = 0) -> tuple[float, Floats]:
        """The value and the gradient."""
        values, slopes = self._kernel(place, self._length)
        weights = self.scale * self._weights[:, draw]
        return self._levels[draw] + weights @ values, weights @ slopes
