"""Distributions on finitely many values."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from simrun.core.arrays import Complexes, Floats, Ints
from simrun.core.config import Share, SignedTime, check_sums_to_one, written_keys
from simrun.core.errors import InputError
from simrun.inputs.data_files import FileColumn
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.lattice import divisions_of


def pick(probabilities: Floats, uniforms: Floats) -> Ints:
    """The index that each uniform selects. An index of probability zero is never selected."""
    cumulative = np.cumsum(probabilities)
    return np.searchsorted(cumulative / cumulative[-1], uniforms, side="right")


def pick_with_rest(probabilities: Floats, uniforms: Floats) -> tuple[Ints, Floats]:
    """An index for each uniform, and a fresh uniform from what is left of it."""
    chosen = pick(probabilities, uniforms)
    rest = (uniforms - (np.cumsum(probabilities) - probabilities)[chosen]) / probabilities[chosen]
    return chosen, np.clip(rest, 0, 1 - 2.0**-53)


class Atomic(Distribution):
    """A distribution on finitely many values."""

    @abstractmethod
    def atoms(self) -> tuple[Floats, Floats]:
        """The possible values in rising order, and their probabilities."""

    def ppf(self, uniforms: Floats) -> Floats:
        values, probabilities = self.atoms()
        return values[pick(probabilities, uniforms)]

    def cdf(self, x: Floats) -> Floats:
        values, probabilities = self.atoms()
        return np.append(0, np.cumsum(probabilities))[np.searchsorted(values, x, side="right")]

    @cached_property
    def divisions(self) -> int:
        return divisions_of(self.atoms()[0])

    @property
    def is_tame(self) -> bool:
        return self.atoms()[0].size == 1

    def quadrature(self, coarse: bool = False) -> tuple[Floats, Floats]:
        return self.atoms()

    def moments(self) -> tuple[float, float]:
        mean = self.expectation(lambda x: x)
        return mean, self.expectation(lambda x: (x - mean) ** 2)

    def support(self) -> tuple[float, float]:
        values = self.atoms()[0]
        return float(values[0]), float(values[-1])


class Constant(Atomic):
    """Always the same value; written as a bare number."""

    type: str = "constant"
    value: SignedTime

    def atoms(self) -> tuple[Floats, Floats]:
        return np.array([self.value]), np.ones(1)

    def ppf(self, uniforms: Floats) -> Floats:
        uniforms.fill(self.value)
        return uniforms

    def laplace(self, s: Complexes) -> Complexes:
        return np.exp(-s * self.value)

    def spec_entries(self) -> Any:
        return written_keys(self) or self.value


class Discrete(Atomic):
    """Each of the values, with its probability."""

    type: str = "discrete"
    values: list[SignedTime] = Field(min_length=1)
    probabilities: list[Share]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.probabilities):
            raise InputError(f"needs one entry for each of the {len(self.values)} values", "probabilities")
        check_sums_to_one(self.probabilities, "probabilities")
        return self

    def atoms(self) -> tuple[Floats, Floats]:
        pairs = sorted(pair for pair in zip(self.values, self.probabilities, strict=True) if pair[1] > 0)
        values, probabilities = np.array(pairs).T
        return values, probabilities / probabilities.sum()


class Empirical(Atomic, FileColumn):
    """Resampling of observed values, given inline or as a column of a file."""

    type: str = "empirical"
    values: list[SignedTime] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("values", "file column", "file")
        self.atoms()
        return self

    @cached_property
    def observed(self) -> Floats:
        return np.sort(self.read_numbers() if self.file else np.array(self.values))

    def atoms(self) -> tuple[Floats, Floats]:
        return self.observed, np.full(self.observed.size, 1 / self.observed.size)

    def ppf(self, uniforms: Floats) -> Floats:
        return self.observed[(uniforms * self.observed.size).astype(np.int64)]
