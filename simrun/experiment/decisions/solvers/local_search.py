"""Whole numbers, and totals to share: steps to the best neighbour, on ever larger samples, with restarts."""

from dataclasses import replace

import numpy as np

from simrun.experiment.decisions.doubling import DoublingSamples
from simrun.experiment.decisions.elimination import ClearLosers
from simrun.experiment.decisions.points import PointEvaluator, Readings
from simrun.experiment.decisions.solvers.moves import Move, moved, moves_from, repaired, scattered, strides
from simrun.spec.decisions import Point

_FEW_MOVES, _MOST_MOVES_TRIED = 24, 400
_SCREENED_BELOW, _KEPT_AT_THE_TOP = 3, 3
_FINEST, _MOST_RESTARTS, _RESTARTS_SHARE = 1 / 64, 12, 0.12
_MOST_RUNGS = 40


class LocalSearch:
    """All points are read on one ladder of samples, so that at each height the problem is a deterministic one."""

    def __init__(self, evaluator: PointEvaluator, start: Point) -> None:
        self._evaluator, self._ranking, self._space = evaluator, evaluator.ranking, evaluator.space
        self._ladder = DoublingSamples(evaluator, 30 * len(start))
        self._best, self._height, self._is_clear = start, 0, False
        self.is_under_way = True
        """Whether it has yet to reach a point that no neighbour beats."""

    def advance(self) -> None:
        """Go on until the allowance is spent, or the best point clearly beats its neighbours and the restarts."""
        evaluator, whole, scale, unchanged = self._evaluator, self._evaluator.left, 0.25, 0
        while self._height < _MOST_RUNGS and unchanged < 2:
            before, left = self._best, evaluator.left
            self._descend(self._best, scale, leads=True)
            is_clear = self._is_clear
            if left - evaluator.left < _RESTARTS_SHARE * evaluator.left:
                with evaluator.allowance(_RESTARTS_SHARE):
                    self._restart()
            unchanged = unchanged + 1 if is_clear and before == self._best else 0
            self._height, scale = self._height + (2 if left - evaluator.left < whole / 30 else 1), 1 / 16

    def _restart(self) -> None:
        evaluator, every = self._evaluator, range(len(self._best))
        for number in range(_MOST_RESTARTS):
            start = scattered(evaluator.search, self._best, every, (0.25, 0.5, 1.0)[number % 3], evaluator.rng)
            if evaluator.is_valid(start := repaired(evaluator.search, start)):
                readings = self._ladder.read([self._best, self._descend(start, 0.25, leads=False)], self._height)
                if readings and (better := self._ranking.ranked(readings, 1)[0]) != self._best:
                    self._lead(better, readings)

    def _lead(self, point: Point, readings: Readings) -> None:
        self._best = point
        self._evaluator.record_best(point, readings[point])

    def _descend(self, point: Point, scale: float, leads: bool) -> Point:
        while readings := self._step(point, moves_from(self._space, point, scale)):
            point, before = self._ranking.ranked(readings, 1)[0], point
            if leads:
                self._lead(point, readings)
                self.is_under_way &= point != before
            if point == before:
                steps = zip(self._space.axes, strides(self._space, point, scale), strict=True)
                if all(step == 1 if axis.is_whole else scale <= _FINEST for axis, step in steps):
                    break
                scale /= 2
        return point

    def _step(self, point: Point, moves: list[Move]) -> Readings:
        """The point and its best neighbours, at the present height."""
        search, evaluator = self._evaluator.search, self._evaluator
        near = {move: moved(point, move) for move in moves}
        breaches = search.breach(list(near.values())) if near else np.empty(0)
        near = {move: one for (move, one), breach in zip(near.items(), breaches, strict=True) if not breach}
        low = max(self._height - _SCREENED_BELOW, 0)
        if len(near) <= _FEW_MOVES:
            return self._race(point, list(near.values()), low)
        tried, others = self._screened(point, near, low)
        width = max(len(point), 8)
        readings = self._race(point, tried + others[:width], low)
        affordable = evaluator.left / 25 / evaluator.costs.of(2 * self._ladder.size(low))
        if readings and self._ranking.ranked(readings, 1)[0] == point:
            was_clear, more = self._is_clear, others[width : width + int(min(affordable, _MOST_MOVES_TRIED))]
            readings = self._race(point, more, low)
            self._is_clear &= was_clear
        return readings

    def _screened(self, point: Point, near: dict[Move, Point], rung: int) -> tuple[list[Point], list[Point]]:
        """Try a few moves of each axis, and order the rest as if the axes' effects added up."""
        moves = list(near)
        self._evaluator.rng.shuffle(moves)
        sides = list(dict.fromkeys((k, change > 0) for move in near for k, change in move))
        times, tried = dict.fromkeys(sides, 0), list[Move]()
        for most in (1, 2):
            for move in sorted(moves, key=len):
                own = [times[k, change > 0] for k, change in move]
                if move not in tried and min(own) < most and (max(own) < 2 * most or min(own) == 0):
                    tried.append(move)
                    times |= {(k, change > 0): times[k, change > 0] + 2 // len(move) for k, change in move}
        readings = self._ladder.read([point, *(near[move] for move in tried)], rung)
        rest = [move for move in moves if move not in tried]
        known = [move for move in tried if near[move] in readings and np.isfinite(readings[near[move]].excess).all()]
        if known and rest and (here := readings.get(point)):
            places, design = {side: k for k, side in enumerate(sides)}, np.zeros((len(known + rest), len(sides)))
            for row, move in zip(design, known + rest, strict=True):
                row[[places[k, change > 0] for k, change in move]] = [abs(change) for _, change in move]
            seen, gaps = design[: len(known)], np.array([readings[near[move]].excess - here.excess for move in known])
            effects = np.linalg.solve(seen.T @ seen + 0.05 * np.eye(len(sides)), seen.T @ np.nan_to_num(gaps))
            guesses = (replace(here, excess=here.excess + gap) for gap in design[len(known) :] @ effects)
            rest = [move for _, move in sorted(zip((self._ranking.rank(one, 0) for one in guesses), rest, strict=True))]
        return [near[move] for move in tried], [near[move] for move in rest]

    def _race(self, point: Point, others: list[Point], low: int) -> Readings:
        readings: Readings = {}
        self._is_clear = True
        for rung in range(low, self._height + 1):
            if not (readings := self._ladder.read([point, *others], rung)):
                break
            alive, most = (
                ClearLosers(self._ranking).survivors(readings),
                _KEPT_AT_THE_TOP << max(self._height - rung - 1, 0),
            )
            self._is_clear &= (
                ClearLosers(self._ranking).is_decided(readings, alive) if rung == self._height else len(alive) <= most
            )
            others = [one for one in alive if one != point][:most]
        return readings

    def readings(self) -> Readings:
        """Every point that it read."""
        return self._ladder.everything()

    def candidates(self) -> list[Point]:
        """Its best point, and the best of the others by several standards of caution."""
        readings, points = self.readings(), [self._best]
        largest = max((one.size for one in readings.values()), default=0)
        well_read = {point: one for point, one in readings.items() if one.size >= largest / 4}
        for caution, among in ((1, well_read), (-1, well_read), (2, readings), (4, readings)):
            is_needed = among is well_read or self._evaluator.search.has_noisy_limits
            points += self._ranking.ranked(among, caution, max(caution - 2, 0))[: 3 * is_needed]
        return list(dict.fromkeys(points))
