"""Continuous decisions with no derivatives: a surrogate's best point, within a box that follows it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from simrun.core.arrays import Floats
from simrun.experiment.decisions.elimination import NEGLIGIBLE
from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.readings import Reading
from simrun.experiment.decisions.solvers.coordinates import Coordinates, least_of
from simrun.experiment.decisions.solvers.surrogate import Batch, Surrogate
from simrun.spec.decisions import Point

MARGINS = (1.0, 1.6, 3.0, 6.0, 12.0)
"""The multiples of the usual margin at which candidates are offered."""
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.25, 1e-4, 1.0
_REMEMBERED_RADII, _MOST_REMEMBERED = 2.5, 160
_DRAWS, _PENALTY, _GROWTH = 6, 300.0, 1.5


class TrustRegion:
    """Each round reads a batch of points in the box on a new sample, fits the goals, and moves the box.

    An axis's radius follows how unsure the best point is along it. The samples grow while noise is what hides it.
    """

    def __init__(self, evaluator: PointEvaluator, start: Point, free: Sequence[int]) -> None:
        self._evaluator, self._ranking, self._goals = evaluator, evaluator.ranking, evaluator.search.goals
        self._axes, self._centres = Coordinates(evaluator.search, start, free), [start]
        self._radii, self._last_step = np.full(len(free), _FIRST_RADIUS), np.zeros(len(free))
        self._batches: list[Batch] = []
        self._fits: dict[int, Surrogate] = {}
        self._size, self._is_settled = 0, False
        self.is_under_way = False
        """Whether its last round still made clear headway."""

    @staticmethod
    def batch_size(axes: int) -> int:
        """The points read in a round."""
        return 2 * max(axes, 2) + 2

    def advance(self, rounds: int = 150, notes: bool = True) -> None:
        """Go on until the allowance is spent, or the best point is settled."""
        evaluator, points = self._evaluator, self.batch_size(self._radii.size)
        first = min(
            evaluator.costs.size_for(evaluator.left / (4 * min(rounds, 20) * points)), 16 * evaluator.smallest_size
        )
        self._size = max(self._size, first, evaluator.smallest_size)
        growth = _GROWTH if rounds > 20 else 2
        for _ in range(rounds):
            most = evaluator.costs.size_for(evaluator.left / points)
            if self._is_settled or most < max(evaluator.smallest_size, self._size // 4):
                return
            reading = self._round(min(self._size, max(most // 2, evaluator.smallest_size)))
            if reading and notes:
                evaluator.record_best(self._centres[-2], reading)
            if self._is_noisy:
                self._size = max(min(int(growth * self._size + 0.5), most // 2), self._size)

    @property
    def _is_noisy(self) -> bool:
        return any(fit.is_noisy for fit in self._fits.values())

    def _design(self) -> list[Point]:
        """The centre, the last one, and pairs of opposite points that lie mostly toward the box's sides."""
        rng, centre, size = self._evaluator.rng, self._axes.of(self._centres[-1]), self._radii.size
        pairs = max(size, 2)
        offsets = np.linalg.qr(rng.standard_normal((pairs, pairs)))[0][:, :size]
        offsets = np.clip(offsets * np.sqrt(pairs) * rng.uniform(0.55, 0.95, (pairs, 1)), -1, 1) * self._radii
        points = self._centres[-2:]
        for offset in (*offsets, *-offsets):
            nearer = (self._axes.allowed(centre + share * offset) for share in (1, 0.5, 0.2))
            points += [point] if (point := next(filter(self._evaluator.is_valid, nearer), None)) else []
        return points

    def _round(self, size: int) -> Reading | None:
        """The reading of the centre that the round began with."""
        evaluator, centre = self._evaluator, self._centres[-1]
        found = evaluator.read(self._design(), evaluator.sample(size))
        readings = {point: one for point, one in found.items() if np.isfinite(one.excess).all()}
        if len(readings) < len(found):
            self._size = 2 * size
        if centre not in readings or len(readings) < 2:
            self._centres.append(next(iter(self._ranking.ranked(readings, 0)), self._centres[-2:][0]))
            self._radii /= 1 if len(readings) < len(found) else 2
            return None
        self._batches.append(Batch(np.array(list(map(self._axes.of, readings))), list(readings.values())))
        if (before := readings.get(self._centres[-2:][0])) and self._was_a_mistake(readings[centre], before):
            self._radii, self._last_step, centre = self._radii * 0.6, 0 * self._last_step, self._centres[-2]
        self._fit(centre, readings[centre])
        self._move(centre, readings[centre])
        return readings[self._centres[-2]]

    def _was_a_mistake(self, now: Reading, before: Reading) -> bool:
        lead, error = now.lead_of(before)
        is_worse = self._ranking.rank(now, -2)[0] > self._ranking.rank(before, 2)[0] + 0.2
        return is_worse or (lead > 3 * error and self._ranking.rank(before, 3, 4)[0] == 0)

    def _fit(self, centre: Point, reading: Reading) -> None:
        self._origin, self._units = self._axes.of(centre), self._radii.copy()
        self._margins = np.append(0, self._evaluator.safety_margin(reading))
        batches: list[Batch] = []
        for batch in reversed(self._batches):
            places = (batch.places - self._origin) / self._units
            near = np.flatnonzero((np.abs(places).max(axis=1) <= _REMEMBERED_RADII) | (not batches))
            if near.size > 1 and sum(len(one.readings) for one in batches) < max(_MOST_REMEMBERED, 3 * len(places)):
                batches.insert(0, Batch(places[near], [batch.readings[k] for k in near]))
        count, rng = sum(len(batch.readings) + 1 for batch in batches), self._evaluator.rng
        noisy = (k for k, goal in enumerate(self._goals) if not goal.is_fixed)
        self._fits = {k: Surrogate(batches, k, rng.standard_normal((count, _DRAWS))) for k in noisy}

    def _model(self, goal: int, draw: int, place: Floats) -> tuple[float, Floats]:
        if goal in self._fits:
            return self._fits[goal](place, draw)
        value, slope = self._axes.fixed(self._goals[goal], self._origin + place * self._units)
        return value, slope * self._units

    def _best(self, draw: int = 0, margin: float = 1.0, reach: float = 1.0) -> tuple[Floats, bool]:
        """The surrogate's best place in the box, and whether it keeps the constraints. If not, it breaks them least."""
        size, places = self._units.size, range(len(self._goals))
        here = [self._model(k, draw, np.zeros(size)) for k in places]
        scales = np.array([self._fits[k].scale if k in self._fits else np.abs(here[k][1]).max() or 1 for k in places])
        shifts = np.append(-here[0][0], margin * self._margins[1:])
        gives = np.array([k in self._fits and k > 0 for k in places], float)

        def elastic(weight: float, penalty: float, y: Floats) -> tuple[Floats, Floats]:
            found = [self._model(k, draw, y[:-1]) for k in places]
            values = (np.array([one[0] for one in found]) + shifts) / scales - gives * y[-1]
            slopes = np.column_stack([np.array([one[1] for one in found]) / scales[:, None], -gives])
            values[0], slopes[0] = weight * values[0] + penalty * y[-1], np.append(weight * slopes[0, :-1], penalty)
            return values, slopes

        lower, upper = ((edge - self._origin) / self._units for edge in (self._axes.lower, self._axes.upper))
        box = np.append(lower.clip(-reach), 0), np.append(upper.clip(max=reach), np.inf if gives.any() else 0)
        breach = (gives * (np.array([one[0] for one in here]) + shifts) / scales).max()
        best = np.append(np.zeros(size), breach)
        if breach > 0 and (best := least_of(partial(elastic, 0.0, 1.0), best, *box))[-1] > 1e-6:
            return best[:-1], False
        best = least_of(partial(elastic, 1.0, _PENALTY), best, *box)
        return best[:-1], True

    def _point(self, place: Floats) -> Point | None:
        nearer = (self._axes.allowed(self._origin + share * place * self._units) for share in (1, 0.5, 0.2))
        return next(filter(self._evaluator.is_valid, nearer), None)

    def _move(self, centre: Point, reading: Reading) -> None:
        step, holds = self._best()
        others = np.array([self._best(draw)[0] for draw in range(1, _DRAWS + 1)])
        unsure, at_side = np.sqrt(((others - step) ** 2).mean(axis=0)), np.abs(step) > 0.9
        onward = np.sign(step * self._last_step)
        factors = np.where(at_side, 1.15 + 0.45 * onward, np.clip(6 * unsure + np.abs(step), 0.55, 1.2))
        is_lost = not holds and np.abs(step).max() < 0.05
        floor = np.maximum(2 * self._axes.grain(self._origin), _LEAST_RADIUS)
        self._radii = np.maximum(np.minimum(self._radii * (2 if is_lost else factors), _MOST_RADIUS), floor)
        self._last_step, self._centres = step, [*self._centres[:-1], centre, self._point(step) or centre]
        gain = max(abs(self._model(0, 0, one)[0] - self._model(0, 0, step)[0]) for one in (*others, 0 * step))
        is_sure = len(self._batches) > 8 and gain <= NEGLIGIBLE / 20 * abs(reading.excess[0]) and not at_side.any()
        is_sure &= not self._margins.any() and reading.size >= reading.trusted_size
        is_tiny = (self._radii <= floor).all() and not self._is_noisy
        # Noise alone can take it to the same side twice, but not with a gain that all the draws agree on.
        fall = np.array([self._model(0, draw, 0 * step)[0] - self._model(0, draw, step)[0] for draw in range(_DRAWS)])
        is_falling = fall.mean() > max(4 * fall.std(), 10 * NEGLIGIBLE * abs(reading.excess[0]))
        self.is_under_way = bool(is_falling and not is_tiny and (onward > 0).any())
        self._is_settled = bool((is_sure and holds) or (is_tiny and not at_side.any()))

    def candidates(self) -> list[Point]:
        """Its best point, and then others that keep further inside the constraints, or that it passed through."""
        points: list[Point | None] = [self._centres[-1]]
        if self._fits and self._margins.any():
            points += [self._point(self._best(margin=one, reach=2 * one)[0]) for one in MARGINS]
        else:
            points += self._centres[-2::-3][:2]
        return list(dict.fromkeys(filter(None, points)))
