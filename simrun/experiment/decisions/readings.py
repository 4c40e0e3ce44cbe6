"""What samples show of a candidate's goals, and how sure that is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats

_MOST_INFLATION = 4
"""However short a run is for its model, its error is taken as at most this many times what it shows."""
_MOST_DF = 40
"""Pooled blocks differ in size, so their number overstates the degrees of freedom."""
_LARGEST_TRUSTED_SIZE = 1e7
"""A search cannot wait for a longer time scale than this. The confirmation still warns of one."""


class Lead(NamedTuple):
    """By how much one objective is better than another, and the standard error of that."""

    size: float
    error: float


@dataclass(frozen=True, eq=False)
class Reading:
    """One candidate's goals, as a sample shows them. Each array has an entry for each goal, the objective first."""

    excess: Floats
    """How far each goal lies on its wrong side, so that less is better. NaN where the sample had no value."""
    influences: Floats
    """Blocks × goals: each block's part in the error. Readings of the same samples can be set side by side."""
    unseen_error: Floats
    """The error that comes of an event being too rare to have shown its spread."""
    size: int
    """The replications, or the steps."""
    needed_size: float = 0.0
    """The size that the model's own time scales ask for."""
    slopes: Floats | None = None
    """Goals × paths: the path derivatives of the excess, if they were asked for."""

    @classmethod
    def pooled(cls, readings: Sequence["Reading"]) -> "Reading":
        """Combine the readings of independent samples, each weighted by its size."""
        if len(readings) == 1:
            return readings[0]
        values = np.array([reading.excess for reading in readings])
        sizes = np.array([reading.size for reading in readings])
        has_value = ~np.isnan(values)
        weights = np.where(has_value, sizes[:, None], 0)
        with np.errstate(all="ignore"):
            weights = weights / weights.sum(axis=0)
            mean = (weights * np.where(has_value, values, 0)).sum(axis=0)
        weights = np.nan_to_num(weights)
        influences = [weight * reading.influences for weight, reading in zip(weights, readings, strict=True)]
        slopes = None
        if readings[0].slopes is not None:
            slopes = np.array([reading.slopes for reading in readings]).mean(axis=0)
        # A goal that is not simulated must stay exact, or rounding could put it past its limit.
        is_constant = np.ptp(values, axis=0) == 0
        largest = int(sizes.argmax())
        return cls(
            excess=np.where(is_constant, values[0], mean),
            influences=np.concatenate(influences),
            unseen_error=readings[largest].unseen_error * weights[largest],
            size=int(sizes.sum()),
            needed_size=readings[largest].needed_size,
            slopes=slopes,
        )

    @property
    def has_gaps(self) -> bool:
        """Whether some goal had no value."""
        return bool(np.isnan(self.excess).any())

    @property
    def trusted_size(self) -> float:
        """The size from which a search takes a reading's error at its word."""
        return min(self.needed_size, _LARGEST_TRUSTED_SIZE)

    @property
    def df(self) -> float:
        """The degrees of freedom of the errors."""
        return min(max(len(self.influences) - 1, 1), _MOST_DF)

    @cached_property
    def variance(self) -> Floats:
        """The variance of each excess, as the blocks alone show it."""
        return (self.influences**2).sum(axis=0)

    @cached_property
    def error_inflation(self) -> float:
        """The factor by which a run that is short for its model is taken to understate its error."""
        return min(max(math.sqrt(self.needed_size / self.size), 1), _MOST_INFLATION)

    @cached_property
    def error(self) -> Floats:
        """The standard error of each excess, with all that the sample may have been too small to show."""
        return self.error_inflation * np.sqrt(self.variance) + self.unseen_error

    def error_at(self, size: float) -> Floats:
        """The standard error that a run of this size would have."""
        return np.sqrt(self.variance * self.size / size) + self.unseen_error * min(self.size / size, 1)

    def lead_of(self, other: "Reading") -> Lead:
        """By how much the other's objective is better. Readings of the same samples are paired."""
        gap = float(self.excess[0] - other.excess[0])
        if self.influences.shape != other.influences.shape:
            return Lead(gap, math.hypot(self.error[0], other.error[0]))
        paired_error = np.linalg.norm(self.influences[:, 0] - other.influences[:, 0])
        inflation = max(self.error_inflation, other.error_inflation)
        unseen_error = max(self.unseen_error[0], other.unseen_error[0])
        return Lead(gap, float(inflation * paired_error + unseen_error))
