"""Reading a distribution by its type; and mixtures, which hold distributions themselves."""

from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, model_validator

from simrun.core.arrays import Floats
from simrun.core.config import NonNegative, parse_number, read_typed
from simrun.core.errors import InputError, Problems, brief
from simrun.inputs.distributions.atomic import Constant, Discrete, Empirical, pick
from simrun.inputs.distributions.base import Distribution, check_sums_to_one
from simrun.inputs.distributions.bounded import Pert, Triangular, Uniform
from simrun.inputs.distributions.from_scipy import Scipy
from simrun.inputs.distributions.unbounded import Exponential, Gamma, Lognormal, Normal, Weibull


def read_distribution(data: object) -> Distribution:
    if isinstance(data, Distribution):
        return data
    if isinstance(data, dict):
        return read_typed(data, "distribution", DISTRIBUTIONS, DISTRIBUTIONS.__getitem__)
    try:
        return Constant(value=parse_number(data))
    except InputError:
        example = "{type: exponential, mean: 1}"
        raise InputError(f"must be a finite number or a distribution like {example}, not {brief(data)}") from None


AnyDistribution = Annotated[Distribution, PlainValidator(read_distribution)]
Duration = Annotated[AnyDistribution, AfterValidator(lambda law: law.as_duration())]


class Mixture(Distribution):
    """One of the components, chosen by weights that sum to 1."""

    type: str = "mixture"
    components: list[AnyDistribution] = Field(min_length=1)
    weights: list[NonNegative]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.weights) != len(self.components):
            raise InputError(f"needs one entry for each of the {len(self.components)} components", "weights")
        check_sums_to_one(self.weights, "weights")
        return self

    def parts(self) -> list[tuple[float, Distribution]]:
        return [pair for pair in zip(self.weights, self.components, strict=True) if pair[0] > 0]

    def ppf(self, uniforms: Floats) -> Floats:
        """One uniform picks the component and, rescaled, its value: the right law, though not monotone."""
        chosen, values = pick(np.array(self.weights), uniforms), np.empty_like(uniforms)
        starts = np.cumsum(self.weights) - self.weights
        for index, component in enumerate(self.components):
            rows = np.flatnonzero(chosen == index)
            rescaled = (uniforms[rows] - starts[index]) / self.weights[index]
            values[rows] = component.ppf(np.clip(rescaled, 0, 1 - 2.0**-53))
        return values

    def cdf(self, x: Floats) -> Floats:
        return np.sum([weight * part.cdf(x) for weight, part in self.parts()], axis=0)

    def pdf(self, x: Floats) -> Floats | None:
        total = np.zeros(np.shape(x))
        for weight, part in self.parts():
            if (density := part.pdf(x)) is None:
                return None
            total += weight * density
        return total

    def expectation(self, function: Callable[[Floats], Floats]) -> float:
        return sum(weight * part.expectation(function) for weight, part in self.parts())

    def moments(self) -> tuple[float, float]:
        moments = [(weight, *part.moments()) for weight, part in self.parts()]
        overall = sum(weight * mean for weight, mean, _ in moments)
        return overall, sum(weight * (variance + (mean - overall) ** 2) for weight, mean, variance in moments)

    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(part.support() for _, part in self.parts()), strict=True)
        return min(lows), max(highs)

    def tail_rate(self) -> float:
        return min(part.tail_rate() for _, part in self.parts())

    def as_duration(self) -> Distribution:
        problems, components = Problems(), []
        for index, component in enumerate(self.components):
            with problems.at("components", index):
                components.append(component.as_duration())
        problems.raise_any()
        return self.model_copy(update={"components": components})


_FAMILIES: tuple[type[Distribution], ...] = (
    *(Exponential, Gamma, Lognormal, Weibull, Normal, Uniform, Triangular, Pert),
    *(Discrete, Mixture, Empirical, Scipy, Constant),
)
DISTRIBUTIONS = {family.model_fields["type"].default: family for family in _FAMILIES}
