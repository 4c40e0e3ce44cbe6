"""The goals along each decision, near the answer."""

from typing import Any

import numpy as np

from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.solvers.coordinates import Coordinates
from simrun.experiment.decisions.solvers.moves import AxisChange, moved
from simrun.experiment.result import finite
from simrun.spec.decisions import Point
from simrun.stats.intervals import critical_value

_MOST_DECISIONS, _MOST_OPTIONS, _MOST_ENTRIES = 16, 7, 24
_REACH = 0.16
_MOST_SAMPLES = 500
Line = list[tuple[Any, Point]]


def profiles(evaluator: PointEvaluator, best: Point, confidence: float) -> list[dict[str, Any]]:
    """A row for each decision, value and measure, from one fresh sample; none if the allowance is too small."""
    lines = {name: _line(evaluator, best, name) for name in list(evaluator.search.paths)[:_MOST_DECISIONS]}
    points = list(dict.fromkeys(point for line in lines.values() for _, point in line))
    size, rows = evaluator.costs.size_for(0.9 * evaluator.left / len(points)), list[dict[str, Any]]()
    with evaluator.allowance(1):
        sample = evaluator.sample(min(size, _MOST_SAMPLES * evaluator.smallest_size))
        readings = evaluator.read(points, sample)
        for name, line in lines.items():
            for value, reading in ((value, readings[point]) for value, point in line if point in readings):
                reach = critical_value(confidence, reading.df) * reading.error
                for goal, excess, half in zip(evaluator.search.goals, reading.excess, reach, strict=True):
                    numbers = map(finite, goal.value(excess) + np.array([0, -half, half]))
                    row = {"decision": name, "value": value, "is_best": reading is readings.get(best)}
                    row |= {"measure": goal.measure} | dict(zip(("estimate", "lower", "upper"), numbers, strict=True))
                    rows += [] if row in rows[-len(reach) :] else [row]
    return rows


def _line(evaluator: PointEvaluator, best: Point, name: str) -> Line:
    space = evaluator.space
    members = space.members(name)
    axis, k = space.axes[members[0]], members[0]
    if axis.entry is not None:
        return [("the answer", best), *_transfers(evaluator, best, members)]
    if axis.options:
        numbers = sorted(sorted(range(len(axis.options)), key=lambda one: abs(one - best[k]))[:_MOST_OPTIONS])
        points = [moved(best, (AxisChange(k, number - best[k]),)) for number in numbers]
    else:
        axes = Coordinates(evaluator.search, best, [k])
        step = np.maximum(_REACH / 2, axes.unit_lengths(centre := axes.of(best)))
        points = [axes.point(centre + count * step) if count else best for count in range(-2, 3)]
    return [(axis.value(point[k]), point) for point in dict.fromkeys(points)]


def _transfers(evaluator: PointEvaluator, best: Point, members: list[int]) -> Line:
    """One more for each entry, from the other that has most."""
    axes, line = evaluator.space.axes, []
    for taker in members[:_MOST_ENTRIES] if len(members) > 1 else ():
        giver = max((k for k in members if k != taker), key=best.__getitem__)
        if evaluator.space.holds(point := moved(best, (AxisChange(giver, -1), AxisChange(taker, 1)))):
            line.append((f"one from {axes[giver].entry} to {axes[taker].entry}", point))
    return line
