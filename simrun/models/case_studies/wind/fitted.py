"""A fitted vector autoregression or Markov chain as the wind: its stationary paths, given any readings."""

from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.config import ByType, Config, ReadBy, WithKeys, read_typed
from simrun.core.errors import InputError
from simrun.inputs.distributions.unbounded import Normal
from simrun.inputs.streams import Streams
from simrun.modeling.autoregression_kernel import autoregress_vectors
from simrun.models.case_studies.wind.race_kernel import walk
from simrun.models.markov_chain.model import MarkovChain
from simrun.models.vector_autoregression import VectorAutoregression, stationary_covariance
from simrun.stats.norta import square_root

_MODELS: dict[str, type[Config]] = {"vector_autoregression": VectorAutoregression, "markov_chain": MarkovChain}
_WIDEST_SHIFT = 45
_TRANSFORMS = {"none": (np.positive, np.positive), "sqrt": (np.sqrt, np.square), "log": (np.log, np.exp)}


def _read(data: Any) -> Any:
    """It takes what `simrun fit series` prints, with or without its `model:` line."""
    if data is None or isinstance(data, VectorAutoregression | MarkovChain):
        return data
    data = data["model"] if isinstance(data, dict) and list(data) == ["model"] else data
    model: Any = read_typed(data, "wind", _MODELS, _MODELS.__getitem__)
    if isinstance(model, MarkovChain) and (model.rates or model.horizon or not (model.values or model.series)):
        raise InputError("needs a chain with probabilities, and values or series, and no horizon")
    if not (stability := model.stability()).stable:
        raise InputError(f"has no long-run distribution: {stability.reason}")
    return model


_WINDS = ByType("wind", _MODELS.keys, _MODELS.__getitem__)
FittedWind = Annotated[Any, ReadBy(_read, _WINDS, WithKeys(model=_WINDS))]


def check_plausible(speed: Any, direction: Any) -> None:
    """Raise InputError unless the fitted series can be speeds, and shifts off the course."""
    if speed and not (open_paths(speed, Streams(0), "", 1).mean > 0).all():
        raise InputError("must have a mean above 0", "speed")
    if direction and not (np.abs(open_paths(direction, Streams(0), "", 1).mean) <= _WIDEST_SHIFT).all():
        advice = "Subtract the course's bearing from compass directions before fitting them."
        raise InputError(f"must be degrees off the course, with a mean within ±{_WIDEST_SHIFT}. {advice}", "direction")


def series_count(model: Any) -> int:
    """How many series a fitted model has."""
    return len(model.names) if isinstance(model, VectorAutoregression) else len(model.series or [0])


def chain_values(chain: MarkovChain) -> Floats:
    """States × series."""
    return np.array(list(chain.series.values()) if chain.series else [chain.values], float).T


def long_run_distribution(moves: Floats) -> Floats:
    """Squaring the lazy chain again and again gives it, even for a periodic chain."""
    lazy = (moves + np.eye(len(moves))) / 2
    for _ in range(30):
        lazy = lazy @ lazy / (lazy @ lazy).sum(axis=1, keepdims=True)
    return lazy.mean(axis=0)


class Seen(NamedTuple):
    """A reading of one series, at a step of its path."""

    step: int
    series: int
    value: float


class WindPaths(Protocol):
    """A source of paths of a fitted model."""

    mean: Floats
    """Each series' long-run mean."""

    def take(self, count: int) -> Floats:
        """Paths × steps × series."""


def open_paths(
    model: Any, streams: Streams, name: str, steps: int, seen: tuple[Seen, ...] = (), error: float = 0.0
) -> WindPaths:
    """Paths of so many steps, given what was seen.

    `error` is the sd of a reading's error, as a share of its series' sd.
    """
    paths_class = _GaussianPaths if isinstance(model, VectorAutoregression) else ChainPaths
    return paths_class(model, streams, name, steps, seen, error)


class ChainPaths:
    """Paths of a Markov chain.

    Each move is weighted by the likelihood of the readings from there on.
    """

    def __init__(
        self, chain: MarkovChain, streams: Streams, name: str, steps: int, seen: tuple[Seen, ...], error: float
    ) -> None:
        self.values, distribution = chain_values(chain), long_run_distribution(chain.moves)
        self.mean, self._uniforms = distribution @ self.values, streams.per_replication(steps).open(name)
        self._moves, self._weights = np.vstack([chain.moves, distribution]), np.ones((steps, distribution.size))
        sds = np.maximum(error * np.sqrt(distribution @ (self.values - self.mean) ** 2), 1e-9)
        for step in range(max((one.step for one in seen), default=-1), -1, -1):
            ahead = chain.moves @ self._weights[step + 1] if step + 1 < steps else 1.0
            misses = [(self.values[:, k] - value) / sds[k] for at, k, value in seen if at == step]
            logs = np.log(np.maximum(ahead, 1e-300)) - sum(miss**2 / 2 for miss in misses) + np.zeros(distribution.size)
            self._weights[step] = np.maximum(np.exp(logs - logs.max()), 1e-300)

    def states(self, count: int) -> Floats:
        """The states, as paths × steps."""
        states = self._uniforms.take(count * len(self._weights)).reshape(count, -1)
        walk(states, self._moves, self._weights)
        return states

    def take(self, count: int) -> Floats:
        """Their values, as paths × steps × series."""
        return self.values[self.states(count).astype(np.int64)]


class _GaussianPaths:
    """Paths of an autoregression. Moving a free path by its regression on the readings conditions it exactly."""

    def __init__(
        self, model: VectorAutoregression, streams: Streams, name: str, steps: int, seen: tuple[Seen, ...], error: float
    ) -> None:
        size, step = len(model.names), model.companion()
        self._steps, self._matrices, self._centre = steps, np.array(model.coefficients, float), np.array(model.mean)
        stationary = stationary_covariance(step, np.pad(model.noise_covariance, (0, len(step) - size)))
        self._roots = [np.asarray(square_root(one)) for one in (stationary, np.array(model.noise_covariance, float))]
        self._normals_each, variances = (len(self._matrices) + steps) * size + len(seen), stationary.diagonal()[:size]
        self._normals = streams.per_replication(self._normals_each).open(name, Normal(mean=0, sd=1))
        self._transform, (to_normal, _) = model.transform, _TRANSFORMS[model.transform]
        means = {"sqrt": self._centre**2 + variances, "log": np.exp(np.minimum(self._centre + variances / 2, 100))}
        self.mean = means.get(model.transform, self._centre)
        self._at, self._of = (np.array([one[k] for one in seen], int) for k in (0, 1))
        self._seen = to_normal(np.array([one.value for one in seen], float)) - self._centre[self._of]
        self._errors = error * np.sqrt(variances[self._of])
        if not np.isfinite(self._seen).all():
            raise InputError(f"a reading lies outside what a {model.transform} transform allows", "readings")
        lagged = [stationary[:, :size]]
        for _ in range(steps - 1 if seen else 0):
            lagged.append(step @ lagged[-1])
        # The covariance of series i at t + h with series j at t is ahead[h, i, j].
        ahead, lags = np.array(lagged)[:, :size], np.arange(steps)[:, None] - self._at
        later, earlier = ahead[np.abs(lags), :, self._of], ahead[np.abs(lags), self._of, :]
        covariances = np.where(lags[..., None] >= 0, later, earlier).transpose(1, 0, 2)
        among = covariances[:, self._at, self._of] + np.diag(self._errors**2)
        self._gains = np.linalg.solve(among, covariances.reshape(len(seen), steps * size))

    def take(self, count: int) -> Floats:
        (lags, size, _), seen = self._matrices.shape, self._seen.size
        normals = self._normals.take(count * self._normals_each).reshape(count, -1)
        first = (normals[:, : lags * size] @ self._roots[0]).reshape(count, lags, size)[:, ::-1]
        noise = normals[:, lags * size : normals.shape[1] - seen].reshape(count, -1, size) @ self._roots[1]
        paths = np.ascontiguousarray(np.concatenate([first, noise], axis=1))
        for path in paths:
            autoregress_vectors(self._matrices, path)
        paths = paths[:, lags:]
        read = paths[:, self._at, self._of] + self._errors * normals[:, normals.shape[1] - seen :]
        paths = paths + ((self._seen - read) @ self._gains).reshape(paths.shape)
        return _TRANSFORMS[self._transform][1](paths + self._centre)
