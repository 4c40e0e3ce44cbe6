"""The exponential, gamma, lognormal, Weibull and normal distributions."""

import math
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from simrun.core.arrays import Complexes, Floats
from simrun.core.config import Factor, Kind, PositiveRate, PositiveTime, SignedTime, Unitless
from simrun.core.errors import InputError
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.exponential_kernel import to_exponentials
from simrun.inputs.inversion_kernel import Inverse, tabulated

_NEGLIGIBLE = 1e-6


def exponentials(uniforms: Floats, scale: float = 1.0) -> Floats:
    to_exponentials(uniforms, scale)
    return uniforms


@lru_cache(maxsize=256)
def _unit_gamma(shape: float) -> Inverse:
    return tabulated(lambda u: special.gammaincinv(shape, u), lambda u: special.gammainccinv(shape, u), (0, math.inf))


@lru_cache(maxsize=1)
def _unit_normal() -> Inverse:
    return tabulated(special.ndtri, lambda u: -special.ndtri(u), (-math.inf, math.inf))


def _normal_density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


def _variance(sd: float | None, variance: float | None) -> float:
    return variance or (sd or 0.0) ** 2


Variance = Annotated[Factor, Kind.SQUARED_TIME]


class Exponential(Distribution):
    """Exponential, by mean or rate."""

    type: str = "exponential"
    mean: PositiveTime | None = None
    rate: PositiveRate | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("mean", "rate")
        return self

    def moments(self) -> tuple[float, float]:
        mean = self.mean or 1 / (self.rate or 1)
        return mean, mean**2

    def ppf(self, uniforms: Floats) -> Floats:
        return exponentials(uniforms, self.average)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-np.maximum(x, 0) / self.average)

    def pdf(self, x: Floats) -> Floats:
        return (x >= 0) * np.exp(-np.abs(x) / self.average) / self.average

    def laplace(self, s: Complexes) -> Complexes:
        return 1 / (1 + self.average * s)

    def shortfall(self, levels: Floats) -> Floats:
        return np.maximum(levels, 0) - self.average * self.cdf(levels)

    def tail_rate(self) -> float:
        return 1 / self.average


class Gamma(Distribution):
    """Gamma, by mean with sd or variance, or by shape with scale, rate or mean."""

    type: str = "gamma"
    mean: PositiveTime | None = None
    sd: PositiveTime | None = None
    variance: Variance | None = None
    shape: Factor | None = None
    scale: PositiveTime | None = None
    rate: PositiveRate | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("mean sd", "mean variance", "shape scale", "shape rate", "shape mean")
        return self

    def shape_and_scale(self) -> tuple[float, float]:
        if self.mean and self.shape:
            return self.shape, self.mean / self.shape
        if self.mean:
            scale = _variance(self.sd, self.variance) / self.mean
            return self.mean / scale, scale
        return self.shape or 1, self.scale or 1 / (self.rate or 1)

    def moments(self) -> tuple[float, float]:
        shape, scale = self.shape_and_scale()
        return shape * scale, shape * scale * scale

    def ppf(self, uniforms: Floats) -> Floats:
        shape, scale = self.shape_and_scale()
        return _unit_gamma(shape)(uniforms) * scale

    def cdf(self, x: Floats) -> Floats:
        shape, scale = self.shape_and_scale()
        return special.gammainc(shape, np.maximum(x, 0) / scale)

    def pdf(self, x: Floats) -> Floats:
        shape, scale = self.shape_and_scale()
        y = np.maximum(x / scale, 1e-300)
        return (x >= 0) * np.exp((shape - 1) * np.log(y) - y - math.lgamma(shape)) / scale

    def laplace(self, s: Complexes) -> Complexes:
        shape, scale = self.shape_and_scale()
        return (1 + scale * s) ** -shape

    def tail_rate(self) -> float:
        return 1 / self.shape_and_scale()[1]


class Lognormal(Distribution):
    """Lognormal, by its own mean with sd or variance, or by log_mean with log_sd."""

    type: str = "lognormal"
    mean: PositiveTime | None = None
    sd: PositiveTime | None = None
    variance: Variance | None = None
    log_mean: Annotated[Unitless, Kind.LOG_TIME] | None = Field(None, ge=-100, le=100)
    log_sd: Factor | None = Field(None, le=10)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("mean sd", "mean variance", "log_mean log_sd")
        return self

    def log_parameters(self) -> tuple[float, float]:
        if self.mean is None:
            return self.log_mean or 0.0, self.log_sd or 1.0
        log_variance = math.log1p(_variance(self.sd, self.variance) / self.mean**2)
        return math.log(self.mean) - log_variance / 2, math.sqrt(log_variance)

    def moments(self) -> tuple[float, float]:
        mu, sigma = self.log_parameters()
        mean = self.mean or math.exp(mu + sigma**2 / 2)
        return mean, mean * mean * math.expm1(sigma**2)

    def ppf(self, uniforms: Floats) -> Floats:
        mu, sigma = self.log_parameters()
        return np.exp(mu + sigma * _unit_normal()(uniforms))

    def _standardized(self, x: Floats) -> Floats:
        mu, sigma = self.log_parameters()
        return (np.log(np.maximum(x, 1e-300)) - mu) / sigma

    def cdf(self, x: Floats) -> Floats:
        return special.ndtr(self._standardized(x))

    def pdf(self, x: Floats) -> Floats:
        return _normal_density(self._standardized(x)) / np.maximum(x, 1e-300) / self.log_parameters()[1]


class Weibull(Distribution):
    """Weibull, by shape with scale or mean."""

    type: str = "weibull"
    shape: Unitless = Field(ge=0.02)
    scale: PositiveTime | None = None
    mean: PositiveTime | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("scale", "mean")
        return self

    def _scale(self) -> float:
        return self.scale or (self.mean or 1) / math.gamma(1 + 1 / self.shape)

    def moments(self) -> tuple[float, float]:
        first, second = (math.gamma(1 + order / self.shape) for order in (1, 2))
        return self._scale() * first, self._scale() ** 2 * (second - first**2)

    def ppf(self, uniforms: Floats) -> Floats:
        return self._scale() * exponentials(uniforms) ** (1 / self.shape)

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-((np.maximum(x, 0) / self._scale()) ** self.shape))

    def pdf(self, x: Floats) -> Floats:
        y = np.maximum(x / self._scale(), 1e-300)
        return (x >= 0) * self.shape / self._scale() * y ** (self.shape - 1) * np.exp(-(y**self.shape))

    def tail_rate(self) -> float:
        return 0.0 if self.shape < 1 else math.inf if self.shape > 1 else 1 / self._scale()


class Normal(Distribution):
    """Normal, by mean with sd or variance, which describe it before any truncation to min and max."""

    type: str = "normal"
    mean: SignedTime
    sd: PositiveTime | None = None
    variance: Variance | None = None
    min: SignedTime | None = None
    max: SignedTime | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("sd", "variance")
        if not self._kept() > 1e-200:
            raise InputError("min and max leave no probability between them")
        return self

    def support(self) -> tuple[float, float]:
        return -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max

    def _sd(self) -> float:
        return math.sqrt(_variance(self.sd, self.variance))

    def _limits(self) -> Floats:
        return (np.array(self.support()) - self.mean) / self._sd()

    def _side(self) -> int:
        """−1 to work from the upper tail, where 1 − Φ would lose its digits."""
        return -1 if self._limits()[0] > 0 else 1

    def _kept(self) -> float:
        low, high = special.ndtr(self._side() * self._limits())
        return float(self._side() * (high - low))

    def moments(self) -> tuple[float, float]:
        limits = np.clip(self._limits(), -40, 40)
        density = _normal_density(limits) / self._kept()
        shift = density[0] - density[1]
        spread = 1 + limits[0] * density[0] - limits[1] * density[1] - shift**2
        return float(self.mean + self._sd() * shift), float(self._sd() ** 2 * spread)

    def ppf(self, uniforms: Floats) -> Floats:
        if self.min is None and self.max is None:
            return self.mean + self._sd() * _unit_normal()(uniforms)
        side = self._side()
        inside = special.ndtr(side * self._limits()[0]) + side * self._kept() * uniforms
        inside = np.clip(inside, 1e-300, 1 - 2.0**-53, out=inside)
        # The table is quicker, and as good as for the whole normal if next to nothing is cut off.
        z = side * (_unit_normal()(inside) if self._kept() > 1 - _NEGLIGIBLE else special.ndtri(inside))
        return np.clip(self.mean + self._sd() * z, *self.support())

    def cdf(self, x: Floats) -> Floats:
        side, z = self._side(), np.clip((x - self.mean) / self._sd(), *self._limits())
        return side * (special.ndtr(side * z) - special.ndtr(side * self._limits()[0])) / self._kept()

    def pdf(self, x: Floats) -> Floats:
        low, high = self.support()
        density = _normal_density((x - self.mean) / self._sd()) / (self._sd() * self._kept())
        return density * (low <= x) * (x <= high)

    def tail_rate(self) -> float:
        return math.inf

    def as_duration(self) -> Distribution:
        negative = float(self.cdf(np.zeros(1))[0])
        if negative >= _NEGLIGIBLE:
            raise InputError(f"is a duration, but is negative with probability {negative:.2g}. Add min: 0.")
        return self if self.support()[0] >= 0 else self.model_copy(update={"min": 0.0})
