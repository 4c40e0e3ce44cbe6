"""Ordering many moves by reading only a few, as if the axes' effects added up."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from simrun.experiment.decisions.doubling import DoublingSamples
from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.solvers.moves import AxisChange, Move, moved
from simrun.spec.decisions import Point

Direction = tuple[int, bool]
"""An axis's place, and whether the axis rises."""

_RIDGE = 0.05
"""Makes the effects unique where axes only ever move in pairs, as the shares of a total do."""


@dataclass(frozen=True)
class ScreenedMoves:
    """The neighbours of a point, after screening."""

    tried: list[Point]
    others: list[Point]
    """The most promising first."""


def screen(
    evaluator: PointEvaluator, samples: DoublingSamples[Point], stage: int, point: Point, moves: list[Move]
) -> ScreenedMoves:
    """Read a few moves in each direction, fit an effect to each direction, and order the other moves by those."""
    shuffled = list(moves)
    evaluator.rng.shuffle(shuffled)
    tried = _covering_moves(shuffled)
    others = [move for move in shuffled if move not in tried]
    readings = samples.read([point, *(moved(point, move) for move in tried)], stage)

    excess_after = {}
    for move in tried:
        reading = readings.get(moved(point, move))
        if reading and np.isfinite(reading.excess).all():
            excess_after[move] = reading.excess
    if excess_after and others and point in readings:
        here = readings[point]
        directions = list(dict.fromkeys(_direction(change) for move in moves for change in move))
        design = _design(list(excess_after), directions)
        differences = np.nan_to_num(np.array(list(excess_after.values())) - here.excess)
        effects = np.linalg.solve(design.T @ design + _RIDGE * np.eye(len(directions)), design.T @ differences)
        forecasts = here.excess + _design(others, directions) @ effects
        ranks = [evaluator.ranking.rank(replace(here, excess=forecast), caution=0) for forecast in forecasts]
        others = [move for _, move in sorted(zip(ranks, others, strict=True))]
    return ScreenedMoves([moved(point, move) for move in tried], [moved(point, move) for move in others])


def _direction(change: AxisChange) -> Direction:
    return change.place, change.amount > 0


def _covering_moves(moves: list[Move]) -> list[Move]:
    """A few of the moves, among which each direction is taken once alone, or in about two pairs."""
    coverage: Counter[Direction] = Counter()
    chosen: list[Move] = []
    singles_first = sorted(moves, key=len)
    for wanted in (1, 2):
        for move in singles_first:
            covered = [coverage[_direction(change)] for change in move]
            if min(covered) >= wanted or move in chosen:
                continue
            overuses_a_direction = max(covered) >= 2 * wanted
            if overuses_a_direction and min(covered) > 0:
                continue
            chosen.append(move)
            for change in move:
                coverage[_direction(change)] += 2 if len(move) == 1 else 1
    return chosen


def _design(moves: list[Move], directions: list[Direction]) -> np.ndarray:
    """How far each move goes in each direction."""
    columns = {direction: column for column, direction in enumerate(directions)}
    design = np.zeros((len(moves), len(directions)))
    for row, move in enumerate(moves):
        for change in move:
            design[row, columns[_direction(change)]] = abs(change.amount)
    return design
