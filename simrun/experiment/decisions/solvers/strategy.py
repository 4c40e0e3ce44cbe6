"""Choosing the search that suits the problem, and then selecting among its best few."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from simrun.core.errors import InputError
from simrun.experiment.decisions.points import PointEvaluator, Readings
from simrun.experiment.decisions.race import race
from simrun.experiment.decisions.readings import Reading
from simrun.experiment.decisions.solvers.coordinates import Coordinates
from simrun.experiment.decisions.solvers.local_search import LocalSearch
from simrun.experiment.decisions.solvers.moves import all_points, moved, moves_from, repaired, scattered
from simrun.experiment.decisions.solvers.sample_problem import SampleProblem
from simrun.experiment.decisions.solvers.trust_region import TrustRegion
from simrun.spec.decisions import Point

_MOST_OPTIONS, _FEW_OPTIONS, _MOST_ARMS = 2000, 30, 64
_WIDE_RANGE = 60
_ROUNDS_AN_ARM = 6


class Chosen(NamedTuple):
    """The answer, and then safer ones to fall back on."""

    points: list[Point]
    readings: Readings
    method: str
    is_exhaustive: bool = False


def check_budget(evaluator: PointEvaluator) -> None:
    """Raise InputError unless the budget pays for two looks at the start and at a point on each side of it."""
    space, budget = evaluator.space, evaluator.budget
    options = all_points(space, space.start, range(len(space.axes)), 2 * len(space.axes) + 2)
    points = len(options) if options else 2 * len(space.axes) + 2
    if (least := 2.5 * points * evaluator.costs.of(evaluator.smallest_size)) > budget.amount:
        amount = f"{math.ceil(least):,}" if least >= 1 else "1"
        rule = f"is too small to start: these decisions need at least {amount}, and a good answer far more"
        raise InputError(rule, "optimize", "budget", budget.unit)


def choose(evaluator: PointEvaluator) -> Chosen:
    """Search until the allowance is spent."""
    space, search, every = evaluator.space, evaluator.search, range(len(evaluator.space.axes))
    options = [one for one in all_points(space, space.start, every, _MOST_OPTIONS) or () if search.allows(one)]
    start = _valid_near(evaluator, space.start, every) or next(filter(evaluator.is_valid, options), None)
    if start is None:
        return Chosen([], {}, "")
    _first_look(evaluator, start)
    cost = len(options) * evaluator.costs.of(evaluator.smallest_size * (1 if len(options) <= _FEW_OPTIONS else 4))
    if options and cost <= evaluator.left * (0.6 if len(options) <= _FEW_OPTIONS else 0.2):
        found = _select(evaluator, sorted(options, key=lambda point: point != start), is_smooth=False)
        return found._replace(method="a race of every option", is_exhaustive=True)
    axes, share = space.axes, 0.8 if search.has_noisy_limits else 0.93
    is_wide = [not axis.options and axis.entry is None and axis.high - axis.low > _WIDE_RANGE for axis in axes]
    smooth = [k for k in every if not axes[k].is_whole or (is_wide[k] and abs(start[k]) > _WIDE_RANGE / 3)]
    smooth = [k for k in smooth if axes[k].low < axes[k].high]
    if not smooth:
        local, method = LocalSearch(evaluator, start), "local search"
        with evaluator.allowance(0.8):
            local.advance()
        points, evaluator.was_under_way = local.candidates(), local.is_under_way
    elif rough := [k for k in every if k not in smooth and axes[k].low < axes[k].high]:
        points, method = _mixed(evaluator, start, smooth, rough, share), "a trust region for each option"
    else:
        points, method = _smooth(evaluator, start, smooth, share)
    if search.has_noisy_limits and all(axis.is_whole for axis in axes):
        near = (moved(points[0], move) for move in moves_from(space, points[0]) if len(move) == 1)
        points += [one for one in near if search.allows(one)][: 2 * _FEW_OPTIONS]
    if search.has_noisy_limits and smooth:
        points += [_part_way(evaluator, points[0], start, smooth, share) for share in (0.08, 0.3)]
    is_smooth = not all(axis.is_whole for axis in axes)
    found = _select(evaluator, [*points, start], is_smooth, favourite=points[0] if smooth else None)
    return found._replace(method=method)


def _part_way(evaluator: PointEvaluator, point: Point, start: Point, free: list[int], share: float) -> Point:
    """On the way back to the start, which may be safe where the margins of a rare event prove too thin."""
    axes = Coordinates(evaluator.search, point, free)
    return axes.point((1 - share) * axes.of(point) + share * axes.of(start))


def _first_look(evaluator: PointEvaluator, start: Point) -> None:
    """It compiles the model, and shows what a sample costs."""
    with evaluator.allowance(1):
        for _ in range(1 + (evaluator.budget.unit == "seconds")):
            readings = evaluator.read([start], evaluator.sample(evaluator.smallest_size))
        for point, reading in readings.items():
            evaluator.record_best(point, reading)
    if evaluator.budget.unit != "replications":
        check_budget(evaluator)


def _valid_near(evaluator: PointEvaluator, point: Point, free: Sequence[int], tries: int = 40) -> Point | None:
    if evaluator.is_valid(point):
        return point
    search, is_whole = evaluator.search, len(free) == len(point)
    for reach in (0.0, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0, 2.0):
        for _ in range(tries if reach else 1):
            near = scattered(search, point, free, reach, evaluator.rng) if reach or not is_whole else point
            if evaluator.is_valid(near := repaired(search, near) if is_whole else near):
                return near
    return None


def _smooth(evaluator: PointEvaluator, start: Point, free: list[int], share: float) -> tuple[list[Point], str]:
    axes = [evaluator.space.axes[k] for k in free]
    paths = tuple(axis.path for axis in axes)
    simulations = 0 if any(axis.is_whole for axis in axes) else evaluator.simulations_for_slopes(start, paths)
    if (
        simulations
        and evaluator.costs.size_for(evaluator.left / (30 + len(free)), simulations) >= 4 * evaluator.smallest_size
    ):
        solver = SampleProblem(evaluator, start, free, simulations)
        with evaluator.allowance(share):
            solver.advance()
        if solver.has_moved:
            return solver.candidates(), "path derivatives on growing samples"
    if all(math.isfinite(axis.high - axis.low) for axis in axes):
        start = _surveyed(evaluator, start, free)
    region = TrustRegion(evaluator, start, free)
    with evaluator.allowance(share):
        region.advance()
    evaluator.was_under_way = region.is_under_way
    return region.candidates(), "a trust region"


def _surveyed(evaluator: PointEvaluator, start: Point, free: list[int]) -> Point:
    """The best of some points from all over the ranges, since the start may lie in the wrong valley."""
    with evaluator.allowance(0.08):
        count = int(min(evaluator.left / evaluator.costs.of(evaluator.smallest_size) / 3, 24 * len(free), 100))
        points = (scattered(evaluator.search, start, free, math.inf, evaluator.rng) for _ in range(count))
        with evaluator.allowance(min(400 * count * evaluator.costs.of(evaluator.smallest_size) / evaluator.left, 1)):
            if count >= 4 and (found := race(evaluator, [start, *filter(evaluator.is_valid, points)])[0]):
                return evaluator.ranking.ranked(found, 0)[0]
    return start


def _mixed(evaluator: PointEvaluator, start: Point, smooth: list[int], rough: list[int], share: float) -> list[Point]:
    """A trust region for each setting of the other decisions; each round drops the worse half of them."""
    least = 3 * TrustRegion.batch_size(len(smooth)) * evaluator.costs.of(2 * evaluator.smallest_size)
    most = int(min(max(evaluator.left / (6 * least), 1), _MOST_ARMS))
    if (starts := all_points(evaluator.space, start, rough, most)) is None:
        local = LocalSearch(evaluator, start)
        with evaluator.allowance(0.3):
            local.advance()
        best = local.candidates()[0]
        near = [moved(best, move) for move in moves_from(evaluator.space, best) if move[0][0] in rough]
        ordered = [best, *near[: most // 4], *evaluator.ranking.ranked(local.readings(), 1)]
        by_setting = {tuple(point[k] for k in rough): point for point in reversed(ordered)}
        starts = sorted(by_setting.values(), key=ordered.index)[: max(most // 3, 1)]
    valid = filter(None, (_valid_near(evaluator, point, smooth, tries=4) for point in starts))
    arms, spare = [TrustRegion(evaluator, point, smooth) for point in valid], list[Point]()
    with evaluator.allowance(share):
        while len(arms) > 2:
            with evaluator.allowance(1 / (math.log2(len(arms)) + 1)):
                _advance(evaluator, arms, _ROUNDS_AN_ARM, 0.8)
                by_point = {point: arm for arm in arms for point in arm.candidates()[:3]}
                finalists, readings = race(evaluator, by_point)
                ordered = [*evaluator.ranking.ranked(finalists, 0), *evaluator.ranking.ranked(readings, 0)]
                spare += ordered[:1]
                arms = list(dict.fromkeys([*map(by_point.__getitem__, ordered), *arms]))
            arms = arms[: (len(arms) + 1) // 2]
        _advance(evaluator, arms, 60, 1)
    return [point for arm in arms for point in arm.candidates()] + spare[-1:] or [start]


def _advance(evaluator: PointEvaluator, arms: list[TrustRegion], rounds: int, share: float) -> None:
    with evaluator.allowance(share):
        for done, arm in enumerate(arms):
            with evaluator.allowance(1 / (len(arms) - done)):
                arm.advance(rounds, notes=False)


def _select(evaluator: PointEvaluator, points: list[Point], is_smooth: bool, favourite: Point | None = None) -> Chosen:
    """The last of the points is the start. A solver's `favourite` rests on far more simulation than this race does.

    So it must be clearly beaten, and its margin inside the constraints is taken on trust.
    """
    caution, reserve, is_limited = 0.0 if favourite else 1.0, 1.0 * is_smooth, evaluator.search.has_noisy_limits
    finalists, readings = race(evaluator, filter(evaluator.search.allows, points), reserve)
    if not finalists:
        return Chosen([point for point in points[:1] if evaluator.is_valid(point)], {}, "")
    start, last_resort = points[-1], []
    is_apart = is_limited and start in readings and start not in points[:-1]
    if is_apart and favourite in readings and readings[start].excess[0] > readings[favourite].excess[0]:
        last_resort = [start] * bool(evaluator.ranking.rank(readings.pop(start), 2)[0] == 0)
        finalists = {point: one for point, one in finalists.items() if point != start} or readings
    best = evaluator.ranking.ranked(finalists, caution, reserve)[0]
    if evaluator.ranking.rank(finalists[best], caution, reserve)[0] > 0:
        best = evaluator.ranking.ranked(readings, caution, reserve)[0]
    if favourite and not is_limited and _holds_its_own(readings.get(favourite), readings[best]):
        best = favourite
    evaluator.record_best(best, readings[best])
    room = evaluator.ranking.rank(readings[best], 0)[2]
    others = {
        point: one for point, one in readings.items() if point != best and evaluator.ranking.rank(one, 0)[2] <= room
    }
    safer = [
        point
        for point in evaluator.ranking.ranked(others, 1 + caution, 3.5)
        if evaluator.ranking.rank(others[point], 0)[0] == 0
    ]
    return Chosen([best, *safer[:1], *last_resort], readings, "")


def _holds_its_own(favourite: Reading | None, leader: Reading) -> bool:
    if favourite is None or favourite.size < leader.size / 4:
        return False
    lead, error = favourite.lead_of(leader)
    return lead <= 2.5 * error
