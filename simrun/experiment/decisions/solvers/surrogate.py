"""A smooth function through noisy readings: the mean of a Gaussian process (Rasmussen and Williams 2006).

Readings of one sample share most of their error, so each sample has a level of its own. The kernel is a squared
exponential over all the axes, plus one along each. Its length and its height are those of the greatest likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from simrun.core.arrays import Floats
from simrun.experiment.decisions.readings import Reading

_HEIGHTS = np.logspace(-2, 5, 22)
"""The kernel's variances that are tried, in squared scales: from a flat function to one that is nearly a polynomial."""
_LEVEL_VARIANCE = 100.0
"""That of the function's overall level, in squared scales. It is large, so that the readings decide the level."""
_JITTER = 1e-6
"""Added to each reading's variance, so that exact readings leave the covariance positive definite."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class SurrogateSettings:
    """How a surrogate is fitted. Its scale is the usual difference between readings of one sample."""

    fits_length: bool = True
    """Whether the kernel's length is chosen by its likelihood."""
    lengths: tuple[float, ...] = (0.8, 1.6, 3.2, 6.4)
    """The kernel's lengths that are tried, in radii of the trust region."""
    usual_length: float = 3.2
    """The length where none is fitted."""
    adds_axis_kernels: bool = True
    """Whether the kernel has a term along each axis, which learns a sum of effects from few points."""
    shares_sample_error: bool = True
    """Whether the error that one sample's readings share is modelled as shared."""
    takes_median_error: bool = True
    """Whether that shared error is the readings' median, which one wild reading does not move, or their mean."""
    pools_variances: bool = True
    """Whether the variances are pooled over the samples, since a small sample knows its own poorly."""
    pooled_variance_factor: float = 1.5
    """The pooled variance is a median, and that understates a mean."""
    fewest_df_for_own_variance: int = 7
    """With fewer degrees of freedom, a reading has only the pooled variance."""
    discounts_far_values: bool = True
    """Whether far values count for less, so that a wait that soars near full load does not bend the fit."""
    far_value_error: float = 0.3
    """A reading gets this share of its distance from the values that matter as extra error."""
    scale_quantile: float = 0.75
    """The quantile of the differences that is the scale. It is above the median, since many may be zero."""
    least_scale: float = 1e-3
    """As a share of the largest difference, for where most readings are equal, as they are where a chance is zero."""
    noisy_share: float = 0.03
    """A fit counts as noisy if the newest readings' errors exceed this share of the scale."""


class ReadPlaces(NamedTuple):
    """Some points' coordinates, and their readings on one sample."""

    places: Floats
    readings: list[Reading]


class _Variances(NamedTuple):
    own: Floats
    """Of each reading's own error."""
    shared: Floats
    """Of the error that all of a sample's readings share."""


def _variances(samples: Sequence[ReadPlaces], goal: int, settings: SurrogateSettings) -> _Variances:
    """Split the readings' errors into the part that each sample's readings share, and the rest."""
    own = []
    shared = []
    for sample in samples:
        influences = np.array([reading.error_inflation * reading.influences[:, goal] for reading in sample.readings])
        if len(influences) > 2 and settings.takes_median_error:
            common = np.median(influences, axis=0)
        else:
            common = influences.mean(axis=0)
        unseen_error = np.median([reading.unseen_error[goal] for reading in sample.readings])
        own.append(((influences - common) ** 2).sum(axis=1))
        shared.append(common @ common + unseen_error**2)
    if not settings.pools_variances:
        return _Variances(np.concatenate(own), np.array(shared))

    # A variance times its sample's size is comparable from one sample to another.
    sizes = np.array([sample.readings[0].size for sample in samples])
    dfs = np.array([sample.readings[0].df for sample in samples])
    weights = dfs * np.sqrt(sizes)
    medians = np.array([np.median(variances) for variances in own])
    pooled_own = settings.pooled_variance_factor * np.average(medians * sizes, weights=weights) / sizes
    pooled_shared = np.average(shared * sizes, weights=weights) / sizes
    for number, df in enumerate(dfs):
        if df >= settings.fewest_df_for_own_variance:
            own[number] = np.maximum(own[number], pooled_own[number])
        else:
            own[number] = np.full_like(own[number], pooled_own[number])
    return _Variances(np.concatenate(own), pooled_shared)


def _from_medians(values_by_sample: list[Floats]) -> Floats:
    """How far each value lies above the median of its sample."""
    return np.concatenate([values - np.median(values) for values in values_by_sample])


class Surrogate:
    """One goal's excess, as a function of the place.

    Draw 0 is the fit itself. The other draws are fits to the readings with their noise added again, and show how
    unsure the fit is.
    """

    def __init__(self, samples: Sequence[ReadPlaces], goal: int, normals: Floats, settings: SurrogateSettings) -> None:
        """`normals` has a column for each further draw, and a row for each reading and then for each sample."""
        self._settings = settings
        self._places = np.vstack([sample.places for sample in samples])
        by_sample = [np.array([reading.excess[goal] for reading in sample.readings]) for sample in samples]
        values = np.concatenate(by_sample)
        sample_of = np.repeat(np.arange(len(samples)), [len(sample.readings) for sample in samples])
        variances = _variances(samples, goal, settings)
        is_limit = goal > 0

        self._level = float(np.median(by_sample[-1]))
        self.scale = self._scale(np.abs(_from_medians(by_sample)), variances)
        newest_variance = np.median(variances.own[sample_of == sample_of[-1]])
        if is_limit:  # A shared error moves the place where a limit binds, but not an objective's minimum.
            newest_variance += variances.shared[-1]
        self.is_noisy = bool(np.sqrt(newest_variance) > settings.noisy_share * self.scale)

        # What matters of an objective is its low values, and of a limit those near zero.
        remoteness = _from_medians([np.abs(values) for values in by_sample] if is_limit else by_sample).clip(0)
        covariance = self._error_covariance(variances, sample_of, remoteness)

        own_noise = np.sqrt(variances.own)[:, None] * normals[: values.size]
        shared_noise = np.sqrt(variances.shared)[:, None] * normals[values.size :]
        noise = np.hstack([np.zeros((values.size, 1)), own_noise + shared_noise[sample_of]])
        self._fit(covariance, targets=((values - self._level)[:, None] + noise) / self.scale)

    def __call__(self, place: Floats, draw: int = 0) -> tuple[float, Floats]:
        """The value and the gradient."""
        gaps = (place - self._places) / self._length
        joint, along_axes = self._kernel_terms(gaps)
        kernel = joint + along_axes.sum(axis=1) / place.size
        kernel_gradients = -gaps * (joint[:, None] + along_axes) / (place.size * self._length)
        weights = self._weights[:, draw]
        return self._levels[draw] + weights @ kernel, weights @ kernel_gradients

    def _scale(self, differences: Floats, variances: _Variances) -> float:
        largest = max(differences.max(), np.sqrt(variances.shared.max()), _ROUNDING * abs(self._level))
        usual = np.quantile(differences, self._settings.scale_quantile)
        return float(max(usual, np.sqrt(variances.own.min()), self._settings.least_scale * largest)) or 1.0

    def _error_covariance(self, variances: _Variances, sample_of: np.ndarray, remoteness: Floats) -> Floats:
        """The covariance of all that the kernel is not to explain, in squared scales."""
        own = variances.own
        if self._settings.discounts_far_values:
            own = own + (self._settings.far_value_error * remoteness) ** 2
        same_sample = np.equal.outer(sample_of, sample_of)
        if not self._settings.shares_sample_error:
            same_sample = np.eye(sample_of.size, dtype=bool)
        shared = same_sample * variances.shared[sample_of] / self.scale**2
        return np.diag(own / self.scale**2 + _JITTER) + shared + _LEVEL_VARIANCE

    def _kernel_terms(self, gaps: Floats) -> tuple[Floats, Floats]:
        """The kernel over all the axes, and that along each. The gaps are in lengths; their last index is the axis."""
        squares = gaps * gaps
        joint = np.exp(-squares.sum(axis=-1) / (2 * squares.shape[-1]))
        if not self._settings.adds_axis_kernels:
            return joint, np.zeros_like(squares)
        return joint, np.exp(-squares / 2)

    def _fit(self, error_covariance: Floats, targets: Floats) -> None:
        """Choose the kernel's length and height for the first column of targets, and find the weights of each column.

        Once the errors are whitened and the kernel is diagonal, the likelihood of every height costs almost nothing.
        """
        whitening = linalg.solve_triangular(np.linalg.cholesky(error_covariance), np.eye(len(targets)), lower=True)
        whitened = whitening @ targets
        gaps = self._places[:, None] - self._places
        least_deviance = np.inf
        for length in self._settings.lengths if self._settings.fits_length else (self._settings.usual_length,):
            joint, along_axes = self._kernel_terms(gaps / length)
            kernel = joint + along_axes.mean(axis=2)
            eigenvalues, eigenvectors = np.linalg.eigh(whitening @ kernel @ whitening.T)
            rotated = eigenvectors.T @ whitened
            variances = 1 + np.outer(_HEIGHTS, eigenvalues.clip(0))
            deviances = (rotated[:, 0] ** 2 / variances + np.log(variances)).sum(axis=1)
            best = deviances.argmin()
            if deviances[best] < least_deviance:
                least_deviance = deviances[best]
                solved = whitening.T @ (eigenvectors @ (rotated / variances[best][:, None]))
                self._length = length
                self._weights = np.asfortranarray(self.scale * (_HEIGHTS[best] * solved))
                self._levels = self._level + self.scale * _LEVEL_VARIANCE * solved.sum(axis=0)
