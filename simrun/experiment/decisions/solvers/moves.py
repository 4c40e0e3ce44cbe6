"""The points of a space: all of them, those next to one, and some at random."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, islice, permutations, product

import numpy as np

from simrun.experiment.decisions.solvers.coordinates import Coordinates
from simrun.spec.decisions import Axis, Point, Space
from simrun.spec.goals import Search

Move = tuple[tuple[int, float], ...]
"""The places of some axes, each with its change."""
_MOST_PAIRED = 60


def all_points(space: Space, base: Point, free: Sequence[int], most: int) -> list[Point] | None:
    """Every point that differs from `base` only in these axes; None if there are more than `most`."""
    axes = space.axes
    if any(not axes[k].is_whole or axes[k].high - axes[k].low > most for k in free if axes[k].entry is None):
        return None
    groups = [[k] for k in free if axes[k].entry is None] + [space.members(name) for name in space.totals]
    choices = [list(islice(_values([axes[k] for k in group], space.totals), most + 1)) for group in groups]
    if math.prod(map(len, choices)) > most:
        return None
    places = [k for group in groups for k in group]
    changes = (dict(zip(places, sum(choice, ()), strict=True)) for choice in product(*choices))
    return [tuple(float(change.get(k, number)) for k, number in enumerate(base)) for change in changes]


def _values(axes: list[Axis], totals: dict[str, int]) -> Iterator[tuple[int, ...]]:
    low, high = int(axes[0].low), int(axes[0].high)
    if axes[0].entry is None:
        return ((number,) for number in range(low, high + 1))
    return _shares(totals[axes[0].decision], len(axes), low, high)


def _shares(total: int, entries: int, low: int, high: int) -> Iterator[tuple[int, ...]]:
    if not entries:
        yield ()
        return
    for first in range(max(low, total - high * (entries - 1)), min(high, total - low * (entries - 1)) + 1):
        yield from ((first, *rest) for rest in _shares(total - first, entries - 1, low, high))


def moved(point: Point, move: Move) -> Point:
    """The point after the move."""
    changes = dict(move)
    return tuple(number + changes.get(k, 0) for k, number in enumerate(point))


def strides(space: Space, point: Point, scale: float) -> list[float]:
    """The step along each axis: this share of its size, and for a whole number at least one."""
    found = []
    for axis, number in zip(space.axes, point, strict=True):
        width = axis.high - axis.low
        if axis.entry is not None:
            width = min(width, 2 * space.totals[axis.decision] / len(space.members(axis.decision)))
        step = scale * (max(2 * abs(number), 4) if width == math.inf else width)
        found.append(float(max(round(step), 1)) if axis.is_whole else step)
    return found


def moves_from(space: Space, point: Point, scale: float = 0.0) -> list[Move]:
    """A step along one axis, along two at once, or from one share of a total to another; within the bounds."""
    axes, steps = space.axes, strides(space, point, scale)
    singles: list[tuple[int, float]] = []
    for k, axis in enumerate(axes):
        if axis.is_unordered:
            singles += [(k, option - point[k]) for option in range(len(axis.options)) if option != point[k]]
        elif axis.entry is None:
            ends = (min(max(point[k] + side * steps[k], axis.low), axis.high) for side in (-1, 1))
            singles += [(k, end - point[k]) for end in ends if end != point[k]]
    moves: list[Move] = [(one,) for one in singles]
    pairs = [(a, b) for a, b in combinations(singles[: 2 * _MOST_PAIRED], 2) if a[0] != b[0]]
    moves += [(a, b) for a, b in pairs if a[1] * b[1] < 0 or len(singles) <= 12]
    if len(singles) <= 12:  # One dear unit may be worth two cheap ones.
        moves += [((a[0], i * a[1]), (b[0], (3 - i) * b[1])) for a, b in pairs if a[1] * b[1] < 0 for i in (1, 2)]
    for name in space.totals:
        for giver, taker in permutations(space.members(name), 2):
            if step := min(steps[giver], point[giver] - axes[giver].low, axes[taker].high - point[taker]):
                moves.append(((giver, -step), (taker, step)))
    return [move for move in moves if all(axes[k].low <= point[k] + change <= axes[k].high for k, change in move)]


def scattered(search: Search, point: Point, free: Sequence[int], reach: float, rng: np.random.Generator) -> Point:
    """A point at random, up to this share of each range away."""
    space, numbers = search.space, list(point)
    if plain := [k for k in free if space.axes[k].entry is None]:
        axes = Coordinates(search, point, plain)
        reaches = np.maximum(reach, axes.grain(centre := axes.of(point)))
        lower, upper = np.maximum(centre - reaches, axes.lower), np.minimum(centre + reaches, axes.upper)
        numbers = list(axes.allowed(rng.uniform(lower - axes.grain(lower) / 2, upper + axes.grain(upper) / 2)))
    for name, total in space.totals.items():
        members = [k for k in space.members(name) if k in free]
        step = max(total // (8 * len(members) or 1), 1)
        for _ in range(math.ceil(min(reach, 1) * total / step) if len(members) > 1 else 0):
            giver, taker = rng.choice(members, 2, replace=False)
            amount = min(step, numbers[giver] - space.axes[giver].low, space.axes[taker].high - numbers[taker])
            numbers[giver], numbers[taker] = numbers[giver] - amount, numbers[taker] + amount
    return tuple(numbers)


def repaired(search: Search, point: Point) -> Point:
    """A point near this one that keeps the limits which need no simulation, if steps downhill find one."""
    for scale in (0.25, 0.05, 0.01, 0.0):
        while breach := search.breach(point)[0]:
            near = [moved(point, move) for move in moves_from(search.space, point, scale)]
            if not near or not (breaches := search.breach(near)).min() < breach * (1 - 1e-3):
                break
            point = near[breaches.argmin()]
    return point
