"""Listing all the points of a space of whole numbers."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, islice, product

from simrun.spec.decisions import Point, Space


def all_points(space: Space, base: Point, free: Sequence[int], most: int) -> list[Point] | None:
    """Every point that differs from `base` only in the free axes and the totals; None if there are more than `most`."""
    places: list[int] = []
    choices: list[list[tuple[int, ...]]] = []
    for place in free:
        axis = space.axes[place]
        if axis.entry is not None:
            continue
        if not axis.is_whole or axis.high - axis.low > most:
            return None
        places.append(place)
        choices.append([(number,) for number in range(int(axis.low), int(axis.high) + 1)])
    for name, total in space.totals.items():
        members = space.members(name)
        axis = space.axes[members[0]]
        ways = _ways_to_share(total, len(members), int(axis.low), int(axis.high))
        places += members
        choices.append(list(islice(ways, most + 1)))
    if math.prod(map(len, choices)) > most:
        return None

    points = []
    for choice in product(*choices):
        numbers = list(base)
        for place, number in zip(places, chain.from_iterable(choice), strict=True):
            numbers[place] = number
        points.append(tuple(map(float, numbers)))
    return points


def _ways_to_share(total: int, entries: int, low: int, high: int) -> Iterator[tuple[int, ...]]:
    """Each list of so many whole numbers, from `low` to `high`, that adds up to the total."""
    if entries == 0:
        yield ()
        return
    least_first = max(low, total - high * (entries - 1))
    most_first = min(high, total - low * (entries - 1))
    for first in range(least_first, most_first + 1):
        for rest in _ways_to_share(total - first, entries - 1, low, high):
            yield (first, *rest)
