"""Smooth decisions with path derivatives: SciPy solves the problem on one sample, and then on larger ones.

This is retrospective approximation (Chen and Schmeiser 2001). On common random numbers the problem is a deterministic
one, and each solution is a good start for the next.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from simrun.core.arrays import Floats
from simrun.experiment.decisions.elimination import NEGLIGIBLE
from simrun.experiment.decisions.evaluator import BudgetSpent, SharedSample
from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.readings import Reading
from simrun.experiment.decisions.solvers.coordinates import Coordinates, least_of
from simrun.experiment.decisions.solvers.trust_region import MARGINS
from simrun.spec.decisions import Point

_REACH, _FIRST_STEP, _MOST_STAGES = 1.0, 0.3, 30


class _Visit(NamedTuple):
    place: Floats
    reading: Reading
    slopes: Floats


class _Enough(Exception):
    """More steps would only fit this sample's noise."""


class SampleProblem:
    """`simulations` is how many each reading takes."""

    def __init__(self, evaluator: PointEvaluator, start: Point, free: Sequence[int], simulations: int) -> None:
        self._evaluator, self._ranking, self._simulations = evaluator, evaluator.ranking, simulations
        self._axes = Coordinates(evaluator.search, start, free)
        self._paths = tuple(evaluator.space.axes[k].path for k in free)
        self._centres, self._curvature, self._most_visits = [start], 0.0, 10 + len(free) // 2
        self._visits: list[_Visit] = []
        self._best: _Visit | None = None

    def advance(self) -> None:
        """Go on until the allowance is spent, or a larger sample gains nothing."""
        evaluator = self._evaluator

        def affordable() -> int:
            return evaluator.costs.size_for(evaluator.left / self._most_visits, self._simulations)

        size = max(min(affordable() // 24, 32 * evaluator.smallest_size), evaluator.smallest_size)
        for _ in range(_MOST_STAGES):
            if not (best := self._solve(evaluator.sample(size))):
                return
            first, most, reading = self._visits[0], affordable(), best.reading
            gain = np.ptp([self._merit(one) for one in (first, best, self._visits[-1])])
            is_settled = gain < NEGLIGIBLE / 20 * abs(reading.excess[0]) and size >= reading.trusted_size
            if (is_settled and size > 200 * evaluator.smallest_size and not self._margins.any()) or most < 1.3 * size:
                return
            if np.abs(best.place - first.place).max() < 0.9 * _REACH:
                size = most if most < 10 * size else min(4 * size, most // 4)

    def _solve(self, sample: SharedSample) -> _Visit | None:
        start, self._visits = self._axes.of(self._centres[-1]), []
        lower, upper = np.maximum(self._axes.lower, start - _REACH), np.minimum(self._axes.upper, start + _REACH)
        self._tries = 0
        with suppress(_Enough, BudgetSpent):
            least_of(lambda place: self._scaled(place, sample), start, lower, upper, tolerance=1e-12)
        if not self._visits:
            return None
        self._best = min(self._visits, key=self._merit)
        point = self._axes.allowed(self._best.place)
        self._centres.append(point if self._evaluator.is_valid(point) else self._centres[-1])
        self._evaluator.record_best(self._centres[-1], self._best.reading)
        weights = np.append(1, self._multipliers(self._best))
        moves = [(b.place - a.place, weights @ (b.slopes - a.slopes)) for a, b in pairwise(self._visits)]
        if bends := [step @ turn / (step @ step) for step, turn in moves if step @ turn > 1e-9 * (step @ step)]:
            self._curvature = float(np.median(bends[len(bends) // 2 :]))
        return self._best

    def _multipliers(self, visit: _Visit) -> Floats:
        """What a unit of each constraint costs in the objective; nothing for one that is far from binding."""
        is_near = visit.reading.excess[1:] + self._margins > -0.05 * self._scales[1:]
        is_free = (visit.place > self._axes.lower + 1e-9) & (visit.place < self._axes.upper - 1e-9)
        if not (is_near.any() and is_free.any()):
            return np.zeros(is_near.size)
        return nnls(visit.slopes[1:, is_free].T * is_near, -visit.slopes[0, is_free])[0]

    def _merit(self, visit: _Visit) -> float:
        """SciPy comes at a constraint from outside, so a breach is priced, at more than it could gain."""
        prices = 3 * max(float(np.linalg.norm(one.slopes[0])) for one in self._visits) / self._scales[1:]
        return visit.reading.excess[0] + prices @ (visit.reading.excess[1:] + self._margins).clip(0)

    def _scaled(self, place: Floats, sample: SharedSample) -> tuple[Floats, Floats]:
        evaluator, goals, visits = self._evaluator, self._evaluator.search.goals, self._visits
        self._tries += 1
        if self._tries > self._most_visits * (2 if len(self._centres) == 1 else 1) or self._has_slowed(place):
            raise _Enough
        point = self._axes.point(place)
        reading = evaluator.read([point], sample, self._paths, self._simulations).get(point)
        if reading is None or reading.slopes is None or not np.isfinite([*reading.excess, *reading.slopes.flat]).all():
            if not visits:
                raise _Enough
            return np.full(len(goals), 1e6), visits[-1].slopes
        slopes = reading.slopes * self._axes.stretch(place)
        for k in (k for k, goal in enumerate(goals) if goal.is_fixed):
            slopes[k] = self._axes.fixed(goals[k], place)[1]
        if not visits:
            self._margins, self._scales = (
                self._evaluator.safety_margin(reading),
                np.linalg.norm(slopes, axis=1).clip(1e-300),
            )
            self._scales[0] = max(self._curvature, self._scales[0] / _FIRST_STEP * (not self._curvature), 1e-300)
        visits.append(_Visit(place.copy(), reading, slopes))
        shifts = np.append(-visits[0].reading.excess[0], self._margins)
        return (reading.excess + shifts) / self._scales, slopes / self._scales[:, None]

    def _has_slowed(self, place: Floats) -> bool:
        if len(self._visits) < 4:
            return False
        places = [*(visit.place for visit in self._visits[-2:]), place]
        way = np.linalg.norm(place - self._visits[0].place)
        return all(np.linalg.norm(b - a) < 0.02 * way for a, b in pairwise(places))

    @property
    def has_moved(self) -> bool:
        """False if the derivatives could not be read at the start."""
        return self._best is not None

    def candidates(self) -> list[Point]:
        """Its best point, and then others that keep further inside the constraints, or that it passed through."""
        if not (best := self._best) or not self._margins.any():
            return self._centres[:-3:-1]
        points = [self._centres[-1]]
        for margin in MARGINS:

            def moved(place: Floats, margin: float = margin) -> tuple[Floats, Floats]:
                step, scales = place - best.place, self._scales[1:]
                limits = (best.reading.excess[1:] + margin * self._margins + best.slopes[1:] @ step) / scales
                return np.append(step @ step / 2, limits), np.vstack([step, best.slopes[1:] / scales[:, None]])

            points.append(self._axes.allowed(least_of(moved, best.place, self._axes.lower, self._axes.upper, 1e-14)))
        return list(dict.fromkeys(points))
