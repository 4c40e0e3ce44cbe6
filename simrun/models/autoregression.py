"""The `autoregression` plugin."""

import math
from collections.abc import Set
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from simrun.core.config import Fixed, Numbers, OneOrMore, PositiveQuantity, Quantity
from simrun.core.errors import InputError
from simrun.inputs.distributions.unbounded import Normal
from simrun.inputs.streams import CHUNK, Streams
from simrun.measures.columns import DURATION, STEP, Chunk, Column, Rows
from simrun.measures.exact import Exact, ExactDistribution
from simrun.modeling.autoregression_kernel import autoregress
from simrun.modeling.model import Model, Simulation
from simrun.modeling.protocols import Stability


class Autoregression(Model):
    """A Gaussian autoregression, whose correlation is known exactly.

    x(t) − mean = Σ φᵢ (x(t − i) − mean) + noise.
    """

    example: ClassVar[str] = """
        coefficients: [0.9]
        mean: 20
        noise_sd: 1
    """

    type: str = "autoregression"
    coefficients: Numbers = Field(max_length=200, description="φ₁, φ₂ and so on.")
    mean: Quantity = Field(0.0, description="The long-run mean.")
    noise_sd: PositiveQuantity = Field(1.0, description="The standard deviation of the noise.")
    initial: Fixed[Annotated[list[Quantity], OneOrMore]] | None = Field(
        None, description="The values before the first, latest first; by default the mean."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.initial is not None and len(self.initial) not in (1, len(self.coefficients)):
            raise InputError("must be one number, or one for each coefficient", "initial")
        return self

    def columns(self) -> dict[str, Column]:
        return {"x": Column(STEP, "The value in this period.")}

    def usual_measures(self) -> dict[str, str]:
        return {"mean": "mean(x)", "sd": "sd(x)"} if self.mean else {"sd": "sd(x)"}

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return _Series(self, streams)

    def stability(self) -> Stability:
        return Stability.of_root(self._largest_root())

    def _largest_root(self) -> float:
        return float(np.abs(np.roots([1, *(-phi for phi in self.coefficients)])).max(initial=0))

    def relaxation_time(self) -> float:
        return 1 / (1 - self._largest_root())

    def exact(self) -> Exact:
        """The variance solves the Yule-Walker equations γ(h) − Σ φᵢ γ(|h − i|) = σ² [h = 0]."""
        lags = np.arange(len(self.coefficients) + 1)
        equations = np.eye(lags.size)
        for lag, phi in enumerate(self.coefficients, 1):
            equations[lags, np.abs(lags - lag)] -= phi
        sd = self.noise_sd * math.sqrt(np.linalg.inv(equations)[0, 0])
        return Exact({"x": ExactDistribution.of(Normal(mean=self.mean, sd=sd))}, per_time={STEP: 1.0})


class _Series:
    def __init__(self, model: Autoregression, streams: Streams) -> None:
        self._mean, self._coefficients = model.mean, np.array(model.coefficients, dtype=float)
        self._noise = streams.open("noise", Normal(mean=0, sd=model.noise_sd))
        self._last = np.resize(np.array(model.initial or [model.mean]), self._coefficients.size)[::-1] - model.mean

    def advance(self, observations: int) -> Chunk:
        observations = min(observations, CHUNK)
        path = np.concatenate([self._last, self._noise.take(observations)])
        autoregress(self._coefficients, path)
        self._last = path[observations:]
        return Chunk(
            observations, {"x": path[-observations:] + self._mean, DURATION: np.ones(observations)}, {STEP: Rows()}
        )
