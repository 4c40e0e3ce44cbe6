"""The `vector_autoregression` plugin."""

from collections.abc import Set
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simrun.core.arrays import Floats
from simrun.core.config import AnyCase, Number, Quantity, Text
from simrun.core.errors import InputError
from simrun.expressions.syntax import quoted
from simrun.inputs.distributions.unbounded import Lognormal, Normal
from simrun.inputs.streams import CHUNK, Streams
from simrun.measures.columns import DURATION, STEP, Chunk, Column, Rows
from simrun.measures.exact import Exact, ExactDistribution
from simrun.modeling.autoregression_kernel import autoregress_vectors
from simrun.modeling.model import Model, Simulation
from simrun.modeling.protocols import Stability
from simrun.stats.norta import square_root

Matrix = list[list[Number]]


def stationary_covariance(step: Floats, noise: Floats) -> Floats:
    """The solution of Σ = AΣA' + Q, by doubling."""
    for _ in range(50):
        noise, step = noise + step @ noise @ step.T, step @ step
    return noise


class VectorAutoregression(Model):
    """Several Gaussian series that depend on their own and one another's past.

    x(t) − mean = Σ Aᵢ (x(t − i) − mean) + noise, started at the mean.
    """

    example: ClassVar[str] = """
        names: [north, south]
        mean: [12, 9]
        coefficients:       # one matrix for each lag; row i predicts series i
          - [[0.6, 0.1], [0.3, 0.4]]
        noise_covariance: [[4, 2], [2, 3]]
    """

    type: str = "vector_autoregression"
    names: list[Text] = Field(min_length=1, max_length=100, description="The series, which name the columns.")
    mean: list[Quantity] = Field(description="Each one's long-run mean.")
    coefficients: list[Matrix] = Field(min_length=1, max_length=20, description="One matrix for each lag.")
    noise_covariance: Matrix = Field(description="Of the noise in one step.")
    transform: Annotated[Literal["none", "sqrt", "log"], AnyCase] = Field(
        "none", description="What was taken of the columns to make x."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        size = len(self.names)
        if len(set(self.names)) < size or len(self.mean) != size or any(name.startswith("@") for name in self.names):
            raise InputError("needs different names, and one mean for each")
        for key, matrices in (("coefficients", self.coefficients), ("noise_covariance", [self.noise_covariance])):
            if any({len(matrix), *map(len, matrix)} != {size} for matrix in matrices):
                raise InputError(f"needs {size} × {size} entries in each matrix", key)
        noise = np.array(self.noise_covariance)
        if not np.allclose(noise, noise.T) or square_root(noise) is None or not noise.diagonal().all():
            raise InputError("must be symmetric and positive semidefinite, with variances above 0", "noise_covariance")
        return self

    def companion(self) -> Floats:
        size, top = len(self.names), np.hstack(self.coefficients)
        return np.vstack([top, np.eye(top.shape[1] - size, top.shape[1])])

    def columns(self) -> dict[str, Column]:
        return dict.fromkeys(self.names, Column(STEP, "The series' value in this period."))

    def usual_measures(self) -> dict[str, str]:
        statistics = ("mean", "sd") if all(self.mean) else ("sd",)
        return {
            f"{statistic}_{name}": f"{statistic}({quoted(name)})" for name in self.names for statistic in statistics
        }

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return _Series(self, streams, wanted)

    def stability(self) -> Stability:
        return Stability.of_root(self._largest_root())

    def _largest_root(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.companion())).max())

    def relaxation_time(self) -> float:
        return 1 / (1 - self._largest_root())

    def exact(self) -> Exact:
        noise = np.pad(self.noise_covariance, (0, len(self.companion()) - len(self.names)))
        variances, distributions = stationary_covariance(self.companion(), noise).diagonal().tolist(), {}
        for name, mean, variance in zip(self.names, self.mean, variances, strict=False):
            if self.transform == "sqrt":
                distributions[name] = ExactDistribution(mean**2 + variance, 2 * variance**2 + 4 * mean**2 * variance)
            elif self.transform == "none":
                distributions[name] = ExactDistribution.of(Normal(mean=mean, variance=variance))
            elif abs(mean) < 100 and variance < 100:
                distributions[name] = ExactDistribution.of(Lognormal(log_mean=mean, log_sd=variance**0.5))
        return Exact(distributions, per_time={STEP: 1.0})


class _Series:
    def __init__(self, model: VectorAutoregression, streams: Streams, wanted: Set[str]) -> None:
        self._model, self._wanted, self._normals = model, wanted, streams.open("noise", Normal(mean=0, sd=1))
        self._matrices = np.array(model.coefficients)
        self._root = square_root(np.array(model.noise_covariance))
        self._last = np.zeros(self._matrices.shape[:2])

    def advance(self, observations: int) -> Chunk:
        model, observations, size = self._model, min(observations, CHUNK), len(self._model.names)
        path = np.vstack(
            [
                self._last,
                np.einsum(
                    "ij,nj->ni",
                    np.asarray(self._root),
                    self._normals.take(observations * size).reshape(observations, size),
                ),
            ]
        )
        autoregress_vectors(self._matrices, path := np.ascontiguousarray(path))
        self._last, undo = path[observations:], {"none": np.positive, "sqrt": np.square, "log": np.exp}[model.transform]
        columns = {
            name: undo(path[-observations:, k] + model.mean[k])
            for k, name in enumerate(model.names)
            if name in self._wanted
        }
        return Chunk(observations, columns | {DURATION: np.ones(observations)}, {STEP: Rows()})
