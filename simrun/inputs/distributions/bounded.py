"""The uniform, triangular and PERT distributions."""

from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy import special

from simrun.core.arrays import Complexes, Floats
from simrun.core.config import SignedTime
from simrun.core.errors import InputError
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.inversion_kernel import Inverse, tabulated


def _ramps(z: Complexes) -> Complexes:
    """The integrals of y exp(−zy) and (1 − y) exp(−zy) from 0 to 1."""
    small = np.abs(z) < 1e-4
    safe = np.where(small, 1, z)
    flat = np.where(small, 1 - z / 2, -np.expm1(-safe) / safe)
    rising = np.where(small, 1 / 2 - z / 3, (flat - np.exp(-safe)) / safe)
    return np.array([rising, flat - rising])


class _Bounded(Distribution):
    min: SignedTime
    max: SignedTime

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min >= self.max:
            raise InputError(f"must be above min ({self.min:g}); a constant is written as a bare number", "max")
        return self

    def support(self) -> tuple[float, float]:
        return self.min, self.max

    @property
    def width(self) -> float:
        return self.max - self.min

    def _position(self, x: Floats) -> Floats:
        return np.clip((x - self.min) / self.width, 0, 1)

    def _stretched(self, x: Floats, unit_density: Floats | float) -> Floats:
        return np.where((self.min <= x) & (x <= self.max), unit_density / self.width, 0.0)


class Uniform(_Bounded):
    """Uniform from min to max."""

    type: str = "uniform"

    def moments(self) -> tuple[float, float]:
        return self.min + self.width / 2, self.width**2 / 12

    def ppf(self, uniforms: Floats) -> Floats:
        return self.min + self.width * uniforms

    def cdf(self, x: Floats) -> Floats:
        return self._position(x)

    def pdf(self, x: Floats) -> Floats:
        return self._stretched(x, 1.0)

    def laplace(self, s: Complexes) -> Complexes:
        return np.exp(-s * self.min) * _ramps(s * self.width).sum(axis=0)


class _ThreePoint(_Bounded):
    mode: SignedTime

    @model_validator(mode="after")
    def _check_mode(self) -> Self:
        if not self.min <= self.mode <= self.max:
            raise InputError(f"must lie between min ({self.min:g}) and max ({self.max:g})", "mode")
        return self

    @property
    def peak(self) -> float:
        return (self.mode - self.min) / self.width


class Triangular(_ThreePoint):
    """Triangular, by min, mode and max."""

    type: str = "triangular"

    def moments(self) -> tuple[float, float]:
        return (self.min + self.mode + self.max) / 3, self.width**2 * (1 - self.peak + self.peak**2) / 18

    def ppf(self, uniforms: Floats) -> Floats:
        rising, falling = np.sqrt(uniforms * self.peak), 1 - np.sqrt((1 - uniforms) * (1 - self.peak))
        return self.min + self.width * np.where(uniforms < self.peak, rising, falling)

    def _height(self, y: Floats) -> Floats:
        """The density at position y, as a share of the peak's."""
        rising = y / self.peak if self.peak > 0 else 1.0
        return np.minimum(rising, (1 - y) / (1 - self.peak) if self.peak < 1 else 1.0)

    def cdf(self, x: Floats) -> Floats:
        y = self._position(x)
        return np.where(y < self.peak, y * self._height(y), 1 - (1 - y) * self._height(y))

    def pdf(self, x: Floats) -> Floats:
        return self._stretched(x, 2 * self._height(self._position(x)))

    def laplace(self, s: Complexes) -> Complexes:
        rising = self.peak * np.exp(-s * self.min) * _ramps(s * (self.mode - self.min))[0]
        return 2 * (rising + (1 - self.peak) * np.exp(-s * self.mode) * _ramps(s * (self.max - self.mode))[1])


@lru_cache(maxsize=256)
def _unit_beta(a: float, b: float) -> Inverse:
    return tabulated(lambda u: special.betaincinv(a, b, u), lambda u: 1 - special.betaincinv(b, a, u), (0, 1))


class Pert(_ThreePoint):
    """Beta on min to max with this mode, and mean (min + 4 mode + max) / 6."""

    type: str = "pert"

    def _shapes(self) -> tuple[float, float]:
        return 1 + 4 * self.peak, 5 - 4 * self.peak

    def moments(self) -> tuple[float, float]:
        a, b = self._shapes()
        return self.min + self.width * a / 6, self.width**2 * a * b / (36 * 7)

    def ppf(self, uniforms: Floats) -> Floats:
        return self.min + self.width * _unit_beta(*self._shapes())(uniforms)

    def cdf(self, x: Floats) -> Floats:
        return special.betainc(*self._shapes(), self._position(x))

    def pdf(self, x: Floats) -> Floats:
        (a, b), y = self._shapes(), self._position(x)
        return self._stretched(x, y ** (a - 1) * (1 - y) ** (b - 1) / special.beta(a, b))
