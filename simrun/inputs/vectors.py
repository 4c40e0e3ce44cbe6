"""Random vectors with given marginals and correlations."""

from collections.abc import Iterable
from functools import cached_property
from itertools import combinations
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from simrun.core.arrays import Floats
from simrun.core.config import Config, Number, ReadBy, read_as
from simrun.core.errors import InputError, under
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.distributions.catalog import Independent
from simrun.inputs.distributions.unbounded import Normal
from simrun.inputs.streams import Streams
from simrun.stats.norta import Shape, square_root, to_uniforms

MOST_COMPONENTS = 400
Correlation = Annotated[Number, Field(ge=-1, le=1)]


def shape_of(distribution: Distribution, *path: str | int) -> Shape:
    """A marginal in the form that matching correlations needs."""
    if not 0 < distribution.moments()[1] < np.inf:
        raise InputError("needs a finite variance above 0, to have a correlation", *path)
    return Shape.of(distribution.ppf)


def gaussian_correlation(first: Shape, second: Shape, wanted: float, *path: str | int) -> float:
    """The correlation of normal scores that gives two marginals the wanted one."""
    least, most = first.feasible(second)
    if not least - 1e-6 <= wanted <= most + 1e-6:
        raise InputError(f"{wanted:g} is not feasible; these marginals allow from {least:.4f} to {most:.4f}", *path)
    return first.gaussian_correlation(second, wanted)


def _read_correlations(data: Any) -> Any:
    return read_as(list[list[Correlation]] if isinstance(data, list) else Correlation, data)


class Vector(Config):
    """A random vector with given marginals and correlations.

    Each component is its marginal's inverse at a normal score, and the scores are correlated to match (NORTA).
    """

    marginals: list[Independent] = Field(
        min_length=1, max_length=MOST_COMPONENTS, description="One for each component."
    )
    correlations: Annotated[Any, ReadBy(_read_correlations, Correlation, list[list[Correlation]])] = Field(
        0.0, description="Pearson's: a matrix, or one number for every pair."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ = self.root
        return self

    @cached_property
    def drawn(self) -> list[Distribution]:
        """The distributions that its components are drawn from: the marginals, but see `with_durations`."""
        return self.marginals

    def with_durations(self, indexes: Iterable[int]) -> Self:
        """Return a copy in which these components are never negative, or raise InputError.

        The marginals stay as they were written, so that all inputs that name this vector match the same correlations.
        """
        drawn = list(self.drawn)
        for index in indexes:
            with under("marginals", index):
                drawn[index] = drawn[index].as_duration()
        copy = self.model_copy()
        vars(copy)["drawn"] = drawn
        return copy

    @cached_property
    def root(self) -> Floats:
        size, wanted = len(self.marginals), self.correlations
        if isinstance(wanted, list):
            if {len(wanted), *map(len, wanted)} != {size}:
                raise InputError(f"must be a {size} × {size} matrix, or one number", "correlations")
            if not np.allclose(wanted, np.transpose(wanted)) or not np.allclose(np.diagonal(wanted), 1):
                raise InputError("must be symmetric, with 1 on the diagonal", "correlations")
        shapes, gaussian = (
            [shape_of(distribution, "marginals", index) for index, distribution in enumerate(self.marginals)],
            np.eye(size),
        )
        for i, j in combinations(range(size), 2):
            value, path = (wanted[i][j], (i, j)) if isinstance(wanted, list) else (wanted, ())
            gaussian[i, j] = gaussian[j, i] = value and gaussian_correlation(
                shapes[i], shapes[j], value, "correlations", *path
            )
        if (root := square_root(gaussian)) is None:
            most = np.floor(1000 / (1 - np.linalg.eigvalsh(gaussian)[0])) / 1000
            raise InputError(
                f"are feasible in pairs but not together; from 0 to about {most:g} times them would be", "correlations"
            )
        return root


class VectorFeed:
    """A feed of some components of a random vector.

    Rows of the chosen components.
    """

    def __init__(self, vector: Vector, streams: Streams, name: str, components: list[int] | None = None) -> None:
        chosen = list(range(len(vector.marginals))) if components is None else components
        self._distributions, self._root = [vector.drawn[index] for index in chosen], vector.root[chosen]
        self._normals = streams.widened(self._root.shape[1]).open(name, Normal(mean=0, sd=1))

    def take(self, count: int) -> Floats:
        """The next vectors."""
        normals = self._normals.take(count * self._root.shape[1]).reshape(count, self._root.shape[1])
        # einsum adds in the same order for any count, which a matrix product need not.
        scores = np.einsum("cj,nj->cn", self._root, normals)
        return np.array(
            [distribution.ppf(to_uniforms(row)) for distribution, row in zip(self._distributions, scores, strict=True)]
        ).T
