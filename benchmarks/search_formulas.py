"""Small models whose means are known by formula, for `search_trials`.

A model gives some outputs at a point x. A replication is made from one row of standard normal numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from simrun.core.arrays import Floats

NORMALS_PER_REPLICATION = 16
_WAVES = np.random.default_rng(1).standard_normal((NORMALS_PER_REPLICATION // 2, 16))
"""The frequencies, along each of up to 16 axes, at which the noise turns from one normal number to another."""


@dataclass(frozen=True)
class Outputs:
    """What a model gives at a point x. Both functions raise ValueError where the model fails."""

    means: Callable[[Floats], Sequence[float]]
    replications: Callable[[Floats, Floats], Sequence[Floats]]
    """Given x and rows of normals: an array for each output. Flags are Boolean, and a missing value is NaN."""


def noise(x: Floats, normals: Floats, reach: float, output: int = 0) -> Floats:
    """Standard normal noise that points share if they are within about `reach` of each other."""
    phases = _WAVES[:, : x.size] @ x / reach
    weights = np.concatenate([np.cos(phases), np.sin(phases)]) / np.sqrt(phases.size)
    return normals @ np.roll(weights, 3 * output)


def with_noise(
    formula: Callable[[Floats], Any], reach: float, sd: float | Sequence[float] = 0.0, relative_sd: float = 0.0
) -> Outputs:
    """A formula's values, plus normal noise."""

    def means(x: Floats) -> Floats:
        return np.atleast_1d(formula(x))

    def replications(x: Floats, normals: Floats) -> list[Floats]:
        values = means(x)
        sds = np.add(sd, relative_sd * np.abs(values))
        return [values[k] + sds[k] * noise(x, normals, reach, k) for k in range(len(values))]

    return Outputs(means, replications)


def exponentials(normals: Floats) -> Floats:
    return -np.log(ndtr(normals))


def one_to(size: int) -> Floats:
    return np.arange(1.0, size + 1)


def banana(x: Floats) -> float:
    """Rosenbrock's curved valley."""
    return 1 + np.sum(10 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def ridge(x: Floats) -> float:
    """A quadratic whose valley runs across all the axes."""
    return 10 + np.sum(np.cumsum(x - one_to(x.size)) ** 2) / x.size


def hollows(x: Floats) -> float:
    """Three hollows in the unit cube, of which the deepest is not the nearest to the origin."""
    centres = np.array([[0.2, 0.25, 0.2, 0.3], [0.8, 0.3, 0.7, 0.6], [0.35, 0.8, 0.75, 0.2]])[:, : x.size]
    return 4 - np.dot([1.5, 3, 2], np.exp(-9 * np.sum((x - centres) ** 2, axis=1)))


def distant(x: Floats) -> float:
    """A cone with a rounded tip, hundreds of times as far off as the start's own size."""
    return np.sqrt(1 + np.sum(((x - [300, -40, 900]) / [30, 5, 200]) ** 2))


def congestion(x: Floats) -> float:
    """Delays that soar as each flow nears its link's capacity, less the flows' worth. Beyond that, the model fails."""
    capacities = 2 + 2 * one_to(x.size)
    if (x >= capacities).any():
        raise ValueError("a link is overloaded")
    return 10 * x.size + np.sum(x / (capacities - x) - 2 * np.sqrt(3 * x))


def shared_link(x: Floats) -> float:
    """Flows whose worth is so high that the best lie close to overloading the one link that they share."""
    if x.sum() >= 10:
        raise ValueError("the link is overloaded")
    return 40 * x.size + x.sum() / (10 - x.sum()) - 12 * np.sum(np.sqrt(x * one_to(x.size)))


def cliff(x: Floats) -> float:
    """A cost that falls all the way to where the model fails, with no sign of that to come."""
    if x.sum() > 7:
        raise ValueError("the parts exceed the whole")
    return 1 + np.sum((x - 9 / x.size) ** 2)


def lot_sizes(x: Floats) -> float:
    """Setups and holding, for products whose best lots differ tenfold."""
    return np.sum(np.array([30, 200, 900, 90])[: x.size] / x + x / np.array([30, 200, 900, 90])[: x.size])


def lens(x: Floats) -> tuple[float, float]:
    """Two balls, whose overlap is the feasible region."""
    return np.sum((x - 3) ** 2), np.sum((x - 1 - one_to(x.size)) ** 2)


def ripples(x: Floats) -> float:
    """A bowl with a local minimum at every seventh whole number."""
    gaps = x - (36 - 5 * one_to(x.size))
    return 5 + np.sum(gaps**2 / 150 + 1 - np.cos(2 * np.pi * gaps / 7))


def groove(x: Floats) -> float:
    """A narrow diagonal valley, in which no step along one axis helps."""
    return 5 + np.sum((np.diff(x) - 2) ** 2) + 0.05 * (x.mean() - 24) ** 2


def backorders(x: Floats) -> float:
    """Each part's backorders fall by a fixed factor with each spare."""
    return np.sum(one_to(x.size) * (0.5 + 0.025 * one_to(x.size)) ** x)


def crews(x: Floats) -> float:
    """The backlog left by three grades of worker, who get in each other's way."""
    return 100 / (1 + np.dot([1, 2.1, 3.4], x**0.9))


def coverage(x: Floats) -> float:
    """The demand that is missed, when each site on a ring also helps its neighbours."""
    demands = 2 + np.sin(2.3 * one_to(x.size)) + one_to(x.size) / x.size
    return np.sum(demands * np.exp(-(x + 0.3 * np.roll(x, 1) + 0.2 * np.roll(x, -1)) / (0.8 * x.mean())))


def machines(x: Floats) -> float:
    """Whole numbers of machines, and two speeds whose best values depend on them."""
    counts, speeds = x[:-2], x[-2:]
    work = 2 * one_to(counts.size) ** 2 + 10
    return np.sum(counts + work / (counts * speeds[0])) + 2 * speeds[0] + (speeds[1] - 0.8 * counts[0]) ** 2


def recipes(x: Floats) -> float:
    """Each recipe has best settings of its own, and the best recipe is poor at the start's."""
    recipe = int(x[0]) - 1
    targets = [[2, 2], [3, 5], [1, 4], [5.5, 5], [4, 1.5], [2, 6], [6, 2]][recipe]
    return [6, 5.6, 5.8, 5, 5.3, 6.5, 5.2][recipe] + np.sum(np.log(x[1:] / targets) ** 2) * 3


def inspections() -> Outputs:
    """The cost of inspecting three machines at intervals x, and of the time that each lies broken unseen."""
    lives = np.array([20, 200, 2000])

    def means(x: Floats) -> list[float]:
        return [np.sum(0.02 * lives / x + 1 + lives * np.expm1(-x / lives) / x)]

    def replications(x: Floats, normals: Floats) -> list[Floats]:
        broken = (x - lives * exponentials(normals[:, :3])).clip(0)
        return [np.sum((0.02 * lives + broken) / x, axis=1)]

    return Outputs(means, replications)


def seldom_seen(outputs: Outputs) -> Outputs:
    """The same cost, but seen in only a fifth of the replications."""

    def replications(x: Floats, normals: Floats) -> list[Floats]:
        cost = outputs.replications(x, normals * (one_to(NORMALS_PER_REPLICATION) > 1))[0]
        return [np.where(ndtr(normals[:, 0]) < 0.2, cost, np.nan)]

    return Outputs(outputs.means, replications)


def overflows(scale: float) -> Outputs:
    """Whether any of several exponential loads exceeds its barrier x."""

    def means(x: Floats) -> list[float]:
        return [1 - np.prod(-np.expm1(-x / (scale * np.sqrt(one_to(x.size)))))]

    def replications(x: Floats, normals: Floats) -> list[Floats]:
        loads = scale * np.sqrt(one_to(x.size)) * exponentials(normals[:, : x.size])
        return [(loads > x).any(axis=1)]

    return Outputs(means, replications)


def shortfalls() -> Outputs:
    """The sum of the amounts by which exponential demands exceed the capacities x."""

    def means(x: Floats) -> list[float]:
        return [np.sum(one_to(x.size) * np.exp(-x / one_to(x.size)))]

    def replications(x: Floats, normals: Floats) -> list[Floats]:
        return [(one_to(x.size) * exponentials(normals[:, : x.size]) - x).clip(0).sum(axis=1)]

    return Outputs(means, replications)


def regression() -> Outputs:
    """The squared error of a linear predictor, with regressors of very different scales."""

    def errors(x: Floats) -> Floats:
        return (x - np.cos(one_to(x.size))) * 1.25 ** one_to(x.size) / 3

    def replications(x: Floats, normals: Floats) -> list[Floats]:
        return [(normals[:, : x.size] @ errors(x) + normals[:, -1]) ** 2]

    return Outputs(lambda x: [1 + np.sum(errors(x) ** 2)], replications)


def portfolio() -> Outputs:
    """The exponential disutility of holdings x with normal returns."""

    def means(x: Floats) -> list[float]:
        gains = 0.25 + 0.1 * one_to(x.size)
        return [np.exp(np.sum((0.2 * one_to(x.size) * x) ** 2 / 2 - gains * x))]

    def replications(x: Floats, normals: Floats) -> list[Floats]:
        returns = 0.25 + one_to(x.size) * (0.1 + 0.2 * normals[:, : x.size])
        return [np.exp(-returns @ x)]

    return Outputs(means, replications)


def coverage_and_reserve(x: Floats) -> tuple[float, float]:
    """The missed demand, and a risk that only the first and the fourth sites lower."""
    return coverage(x), 10 / (1 + x[0] + x[3])


def pumps(x: Floats) -> float:
    """The backlog left by a whole number of pumps, of two adjustable sizes."""
    return 30 / (x[0] * np.sqrt(x[1])) + 4 / x[2]
