"""Points to start from: drawn at random, or brought within the limits that need no simulation."""

import math
from collections.abc import Sequence

import numpy as np

from simrun.experiment.decisions.solvers.moves import AxisChange, most_transferable, moved
from simrun.experiment.decisions.solvers.problem import SearchProblem
from simrun.spec.decisions import Point

_PARCELS_IN_A_SHARE = 8
"""A total is shuffled in parcels of about this many to an equal share, so that a large total takes no longer."""
_REPAIR_STRIDES = (0.25, 0.05, 0.01, 0.0)
"""Long steps come first, to cross a wide range quickly."""
_LEAST_REPAIR = 1e-3
"""A step that removes a smaller share of the breach is not worth taking."""
_WIDENING_REACHES = (0.05, 0.1, 0.2, 0.4, 0.7, 1.0, 2.0)
"""A valid point is sought near to the given one first. The last reach is for open ranges."""


def random_point_near(problem: SearchProblem, point: Point, free: Sequence[int], reach: float) -> Point:
    """A point at random, whose free axes are up to this share of their ranges away."""
    space = problem.space
    rng = problem.evaluator.rng
    outside_totals = [place for place in free if space.axes[place].entry is None]
    if outside_totals:
        coordinates = problem.coordinates(point, outside_totals)
        centre = coordinates.of(point)
        reaches = np.maximum(reach, coordinates.unit_lengths(centre))
        lower = np.maximum(centre - reaches, coordinates.lower)
        upper = np.minimum(centre + reaches, coordinates.upper)
        # Half a unit more on each side makes the outermost whole numbers as likely as the others.
        place = rng.uniform(lower - coordinates.unit_lengths(lower) / 2, upper + coordinates.unit_lengths(upper) / 2)
        point = coordinates.allowed_point(place)
    for name, total in space.totals.items():
        members = [place for place in space.members(name) if place in free]
        if len(members) < 2:
            continue
        parcel = max(total // (_PARCELS_IN_A_SHARE * len(members)), 1)
        for _ in range(math.ceil(min(reach, 1) * total / parcel)):
            giver, taker = rng.choice(members, 2, replace=False)
            amount = min(parcel, most_transferable(space, point, giver, taker))
            point = moved(point, (AxisChange(giver, -amount), AxisChange(taker, amount)))
    return point


def repaired(problem: SearchProblem, point: Point) -> Point:
    """A point near this one that keeps the limits which need no simulation, if steps downhill find one."""
    search = problem.evaluator.search
    breach = search.breach(point)[0]
    for stride in _REPAIR_STRIDES:
        while breach:
            neighbours = [moved(point, move) for move in problem.moves_from(point, stride)]
            if not neighbours:
                break
            breaches = search.breach(neighbours)
            if breaches.min() >= breach * (1 - _LEAST_REPAIR):
                break
            point = neighbours[breaches.argmin()]
            breach = breaches.min()
    return point


def valid_point_near(problem: SearchProblem, point: Point, free: Sequence[int], tries: int) -> Point | None:
    """This point if it is valid, or else one that differs in the free axes. Each reach gets so many tries."""
    evaluator = problem.evaluator
    if evaluator.is_valid(point):
        return point
    all_are_free = len(free) == len(point)
    nearest = repaired(problem, point) if all_are_free else random_point_near(problem, point, free, reach=0.0)
    if evaluator.is_valid(nearest):
        return nearest
    for reach in _WIDENING_REACHES:
        for _ in range(tries):
            candidate = random_point_near(problem, point, free, reach)
            if all_are_free:
                candidate = repaired(problem, candidate)
            if evaluator.is_valid(candidate):
                return candidate
    return None
