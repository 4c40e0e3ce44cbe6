"""Problems with known optima, on which the search's heuristics are judged. None was used to tune them.

A problem's first output is its cost, unless that follows from the decisions alone. The others have upper limits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.search_formulas import (
    NORMALS_PER_REPLICATION,
    Outputs,
    backorders,
    banana,
    cliff,
    congestion,
    coverage,
    coverage_and_reserve,
    crews,
    distant,
    groove,
    hollows,
    inspections,
    lens,
    lot_sizes,
    machines,
    one_to,
    overflows,
    portfolio,
    pumps,
    recipes,
    regression,
    ridge,
    ripples,
    seldom_seen,
    shared_link,
    shortfalls,
    with_noise,
)
from simrun.core.arrays import Floats


@dataclass(frozen=True)
class Trial:
    """A problem, with its answer."""

    outputs: Outputs
    start: Sequence[float]
    best: Sequence[float]
    """Found by enumeration, or by SciPy on the formulas from many starts."""
    replications: int
    """The budget."""
    low: float | None = None
    high: float | None = None
    whole: int = 0
    """How many of the first decisions are whole numbers."""
    is_total: bool = False
    prices: Sequence[float] = ()
    """If given, the cost is prices · x, and every output has a limit."""
    limits: Sequence[float] = ()
    purse: tuple[Sequence[float], float] | None = None
    """Weights, and the most that weights · x may be."""
    has_derivatives: bool = False
    knows_stability: bool = False
    """Whether a point at which the model fails is known without running it, as an overloaded queue is."""

    def cost(self, x: Floats) -> float:
        if self.prices:
            return float(np.dot(self.prices, x))
        return float(self.outputs.means(x)[0])

    def is_feasible(self, x: Floats) -> bool:
        if self.purse and np.dot(self.purse[0], x) > self.purse[1] * (1 + 1e-9):
            return False
        try:
            means = self.outputs.means(x)
        except ValueError:
            return False
        return all(np.less_equal(means[len(means) - len(self.limits) :], self.limits))


def _with_derivatives(trial: Trial) -> Trial:
    return replace(trial, has_derivatives=True)


# Each gives its outputs, start, best point and budget, and then any lower and upper bound.
_BANANA = Trial(with_noise(banana, 2, sd=0.3, relative_sd=0.1), [-1.2, 1], [1, 1], 500, -2, 2)
_DISTANT = Trial(with_noise(distant, 100, sd=0.5), [1, 1, 1], [300, -40, 900], 1000)
_LENS = Trial(
    with_noise(lens, 5, sd=3),
    [8] * 4,
    [1.3169, 1.63381, 3.3169, 2.95071],
    2000,
    0,
    10,
    prices=[1, 2, 1, 3],
    limits=[6, 7],
)
_SHORTFALLS = Trial(shortfalls(), [15] * 3, [1.42722, 3.66536, 7.57749], 8000, 0, prices=[3, 2, 1], limits=[0.8])
_PORTFOLIO = Trial(
    portfolio(), [0.1] * 5, [0.307916, 0.701979, 0.589769, 0.487995, 0.412317], 2000, 0, 3, purse=([1] * 5, 2.5)
)
_CONGESTION = Trial(with_noise(congestion, 1, relative_sd=0.2), [0.3] * 3, [2.15809, 3.46133, 4.81623], 1000, 0, 12)
_SHARP_LENS = replace(_LENS, outputs=with_noise(lens, 5, sd=0.3))
_CREWS = Trial(
    with_noise(crews, 30, sd=1), [20] * 3, [6.5216, 10.623, 3.06499], 4000, 0.1, 30, prices=[3, 6, 11], limits=[3]
)
_SHARP_CREWS = replace(_CREWS, outputs=with_noise(crews, 30, sd=0.1), replications=2000)
_RECIPES = Trial(with_noise(recipes, 2, sd=2), [1, 2, 2], [4, 5.5, 5], 2500, 1, 7, whole=1)
_PUMPS = Trial(
    with_noise(pumps, 8, sd=2), [6] * 3, [4, 3.60158, 3.81855], 1800, 1, 6, whole=1, prices=[3, 2, 1], limits=[5]
)
_TWELVE_SITES = Trial(
    with_noise(coverage, 12, sd=0.6), [37] + [1] * 11, [5, 1, 5, 4, 2, 6, 3, 4, 5, 3, 5, 5], 4000, 0, is_total=True
)
_SPARES = Trial(
    with_noise(backorders, 10, relative_sd=0.3),
    [1] * 9,
    [2, 2, 2, 4, 4, 4, 7, 6, 5],
    8000,
    0,
    20,
    whole=9,
    purse=([1, 2, 3] * 3, 70),
)
_WHOLE_CREWS = Trial(
    with_noise(crews, 20, sd=0.5), [20] * 3, [4, 14, 2], 5000, 0, 30, whole=3, prices=[3, 6, 11], limits=[3]
)

TRIALS = {
    # Continuous, with no derivatives
    "banana": _BANANA,
    "ridge": Trial(with_noise(ridge, 0.5, sd=4), [0] * 7, [1, 2, 3, 4, 5, 6, 7], 5000, -10, 15),
    "hollows": Trial(with_noise(hollows, 0.15, sd=1), [0.15] * 3, [0.793229, 0.305992, 0.699541], 1500, 0, 1),
    "distant": _DISTANT,
    "congestion": _CONGESTION,
    "inspections": Trial(inspections(), [600] * 3, [4.29398, 42.9398, 429.398], 1500, 0.5, 5000),
    "seldom seen": Trial(seldom_seen(with_noise(lot_sizes, 50, relative_sd=0.3)), [8, 8], [30, 200], 600, 1),
    "seldom seen ridge": Trial(seldom_seen(with_noise(ridge, 3, sd=2)), [-3, -3], [1, 2], 500),
    "seldom seen hollows": Trial(
        seldom_seen(with_noise(hollows, 0.5, sd=0.3)), [0.6, 0.5], [0.780294, 0.305617], 600, 0, 1
    ),
    "known congestion": replace(_CONGESTION, start=[3.8, 5.8, 7.8], knows_stability=True),
    "one flow": Trial(with_noise(shared_link, 1, relative_sd=0.3), [5], [7.83977], 400, 0, 20, knows_stability=True),
    "two flows": Trial(with_noise(shared_link, 1, sd=8), [4, 4], [2.77778, 5.55556], 600, 0, 20, knows_stability=True),
    "cliff": Trial(with_noise(cliff, 3, sd=1), [2], [7], 400, 0, knows_stability=True),
    "wide cliff": Trial(with_noise(cliff, 3, sd=1), [1, 2], [3.5, 3.5], 600, 0, 10, knows_stability=True),
    "portfolio": _PORTFOLIO,
    # The same, with noisy limits
    "lens": _LENS,
    "sharp lens": _SHARP_LENS,
    "sharp crews": _SHARP_CREWS,
    "shortfalls": _SHORTFALLS,
    "dikes": Trial(overflows(1), [14, 16], [5.13835, 7.75442], 6000, 0, 20, prices=[2, 1], limits=[0.01]),
    "low dike": Trial(overflows(100), [1], [230.269], 3000, 0, prices=[1], limits=[0.1]),
    "low dikes": Trial(overflows(10), [1, 1], [28.1955, 44.5265], 4000, 0, prices=[2, 1], limits=[0.1]),
    "small capacities": Trial(
        overflows(5), [1] * 3, [16.0673, 15.8723, 23.3235], 5000, 0, prices=[1, 2, 1], limits=[0.2]
    ),
    # With path derivatives
    "banana, derivatives": _with_derivatives(
        replace(_BANANA, start=[-1.2, 1, 0, 0.5], best=[1] * 4, replications=1000)
    ),
    "distant, derivatives": _with_derivatives(_DISTANT),
    "far ridge, derivatives": Trial(
        with_noise(ridge, 5, sd=4), [0.01] * 6, [1, 2, 3, 4, 5, 6], 1500, 0, has_derivatives=True
    ),
    "regression, derivatives": Trial(regression(), [0] * 12, np.cos(one_to(12)).tolist(), 3000, has_derivatives=True),
    "portfolio, derivatives": _with_derivatives(replace(_PORTFOLIO, replications=20_000)),
    "lens, derivatives": _with_derivatives(_LENS),
    "sharp lens, derivatives": _with_derivatives(_SHARP_LENS),
    "sharp crews, derivatives": _with_derivatives(_SHARP_CREWS),
    "shortfalls, derivatives": _with_derivatives(replace(_SHORTFALLS, replications=20_000)),
    "lots, derivatives": Trial(
        with_noise(lot_sizes, 300, relative_sd=0.2), [2] * 3, [30, 200, 900], 2000, 1, has_derivatives=True
    ),
    "crews, derivatives": _with_derivatives(_CREWS),
    # Whole numbers
    "few stocks": Trial(overflows(0.7), [5, 5], [2, 4], 3000, 1, 5, whole=2, prices=[3, 2], limits=[0.08]),
    "three sites": Trial(with_noise(coverage, 2, sd=1.5), [4, 1, 1], [2, 1, 3], 1500, 0, is_total=True),
    "two stocks": Trial(overflows(2), [15, 15], [6, 9], 10_000, 1, 15, whole=2, prices=[3, 2], limits=[0.1]),
    "wide groove": Trial(with_noise(lambda x: groove(x / 8), 60, sd=1), [40, 90], [184, 200], 1000, 0, 400, whole=2),
    "few options": Trial(with_noise(lambda x: hollows(x / 5), 1, sd=3), [1, 1], [4, 2], 2000, 1, 5, whole=2),
    "many options": Trial(with_noise(ripples, 3, sd=6), [15, 15], [31, 26], 20_000, 15, 34, whole=2),
    "more options": Trial(with_noise(lambda x: hollows(x / 6), 2, sd=5), [1] * 3, [5, 2, 4], 10_000, 1, 6, whole=3),
    "groove": Trial(with_noise(groove, 4, sd=4), [3, 9], [23, 25], 1500, 0, 50, whole=2),
    "ripples": Trial(with_noise(ripples, 10, sd=1), [5] * 3, [31, 26, 21], 6000, 0, 45, whole=3),
    "whole hollows": Trial(
        with_noise(lambda x: hollows(x / 20), 10, sd=0.2), [3] * 3, [16, 6, 14], 8000, 0, 20, whole=3
    ),
    "spares": _SPARES,
    "sharp spares": replace(_SPARES, outputs=with_noise(backorders, 30, relative_sd=0.02), replications=20_000),
    "lots": Trial(with_noise(lot_sizes, 100, relative_sd=0.3), [400] * 3, [30, 200, 900], 1200, 1, 3000, whole=3),
    "crews": _WHOLE_CREWS,
    "sharp whole crews": replace(_WHOLE_CREWS, outputs=with_noise(crews, 30, sd=0.01), replications=10_000),
    "stocks": Trial(
        overflows(1.5), [25] * 4, [5, 7, 10, 14], 30_000, 0, 30, whole=4, prices=[4, 3, 2, 1], limits=[0.1]
    ),
    "buffers": Trial(overflows(40), [500] * 2, [166, 190], 6000, 0, 800, whole=2, prices=[1, 2], limits=[0.05]),
    # Totals to share
    "six sites": Trial(
        with_noise(coverage, 6, sd=0.6), [25, 1, 1, 1, 1, 1], [5, 2, 7, 5, 4, 7], 3000, 0, is_total=True
    ),
    "twelve sites": _TWELVE_SITES,
    "sharp twelve sites": replace(_TWELVE_SITES, outputs=with_noise(coverage, 50, sd=0.02), replications=20_000),
    "sites with a reserve": Trial(
        with_noise(coverage_and_reserve, 10, sd=0.3),
        [14, 3, 3, 14, 3, 3],
        [9, 2, 8, 9, 3, 9],
        6000,
        0,
        is_total=True,
        limits=[0.53],
    ),
    # Both kinds
    "recipes": _RECIPES,
    "machines": Trial(with_noise(machines, 3, sd=4), [8] * 5, [2, 2, 3, 3.48807, 1.6], 4000, 1, 10, whole=3),
    "pumps": _PUMPS,
    "recipes, long": replace(_RECIPES, replications=4000),
    "one machine": Trial(with_noise(machines, 3, sd=3), [6] * 3, [3, 1.41421, 2.4], 3000, 1, 6, whole=1),
    "pumps, long": replace(_PUMPS, replications=3000),
    # So little noise that the search should end before its budget does
    "quiet ridge": Trial(with_noise(ridge, 50, sd=0.01), [0, 0], [1, 2], 20_000, -10, 15),
    "quiet lot": Trial(with_noise(lot_sizes, 500, sd=0.01), [8], [30], 20_000, 1),
    "quiet lots": Trial(with_noise(lot_sizes, 5000, sd=0.01), [8, 8], [30, 200], 20_000, 1),
    "quiet ridge, derivatives": Trial(with_noise(ridge, 50, sd=0.1), [0] * 3, [1, 2, 3], 100_000, has_derivatives=True),
    "quiet lot, derivatives": Trial(with_noise(lot_sizes, 500, sd=0.1), [8], [30], 100_000, 1, has_derivatives=True),
    "quiet banana, derivatives": Trial(with_noise(banana, 20, sd=0.02), [0, 0], [1, 1], 100_000, has_derivatives=True),
    "quiet groove": Trial(with_noise(groove, 50, sd=0.02), [3, 9], [23, 25], 50_000, 0, 55, whole=2),
    "quiet ridge, whole": Trial(with_noise(ridge, 50, sd=0.05), [9] * 3, [1, 2, 3], 50_000, 0, 20, whole=3),
    "quiet lots, whole": Trial(with_noise(lambda x: lot_sizes(10 * x), 50, sd=0.01), [9, 9], [3, 20], 50_000, 1, 55, 2),
}


def replication(rng: np.random.Generator, trial: str, x: list[float]) -> dict[str, Any]:
    """One replication of a trial, as a `python` model gives it."""
    normals = rng.standard_normal((1, NORMALS_PER_REPLICATION))
    outputs = TRIALS[trial].outputs.replications(np.array(x, float), normals)
    return {f"y{k}": None if np.isnan(output[0]) else output[0] for k, output in enumerate(outputs)}
