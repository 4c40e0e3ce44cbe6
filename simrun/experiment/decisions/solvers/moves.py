"""The moves that lead from a point to its neighbours."""

import math
from dataclasses import dataclass
from itertools import combinations, permutations
from typing import NamedTuple

from simrun.spec.decisions import Point, Space

_NARROWEST_OPEN_RANGE = 4
"""An open range counts as twice as wide as its number is large, but at least this wide, so that zero can be left."""


class AxisChange(NamedTuple):
    """An amount to add to one of a point's numbers."""

    place: int
    amount: float


Move = tuple[AxisChange, ...]


@dataclass(frozen=True)
class MoveSettings:
    """Which moves along two axes at once are offered. Their number grows as the square of the number of axes."""

    trades: bool = True
    """Whether one axis may rise while another falls, as it must to follow a limit."""
    most_paired: int = 120
    """Only this many changes of one axis are combined into pairs."""
    moves_together: bool = True
    """Whether two of a few axes may rise together, or fall together, as they must to follow a diagonal valley."""
    few_changes: int = 12
    """Up to this many changes of one axis are a few: those of six axes."""


def moved(point: Point, move: Move) -> Point:
    """The point after the move."""
    numbers = list(point)
    for place, amount in move:
        numbers[place] += amount
    return tuple(numbers)


def step_lengths(space: Space, point: Point, stride: float) -> list[float]:
    """The step along each axis: the share `stride` of its range, and for a whole number at least one."""
    lengths = []
    for axis, number in zip(space.axes, point, strict=True):
        width = axis.high - axis.low
        if axis.entry is not None:
            equal_share = space.totals[axis.decision] / len(space.members(axis.decision))
            width = min(width, 2 * equal_share)
        if width == math.inf:
            width = max(2 * abs(number), _NARROWEST_OPEN_RANGE)
        length = stride * width
        lengths.append(float(max(round(length), 1)) if axis.is_whole else length)
    return lengths


def moves_from(space: Space, point: Point, stride: float, settings: MoveSettings) -> list[Move]:
    """The steps within the bounds: along one axis, along two at once, or from one share of a total to another."""
    lengths = step_lengths(space, point, stride)
    changes = _single_changes(space, point, lengths)
    moves: list[Move] = [(change,) for change in changes]
    moves += _paired(changes, settings)
    moves += _transfers(space, point, lengths)
    return [move for move in moves if _keeps_bounds(space, point, move)]


def _single_changes(space: Space, point: Point, lengths: list[float]) -> list[AxisChange]:
    changes = []
    for place, axis in enumerate(space.axes):
        if axis.entry is not None:
            continue
        number = point[place]
        if axis.is_unordered:
            ends = [float(option) for option in range(len(axis.options))]
        else:
            ends = [max(number - lengths[place], axis.low), min(number + lengths[place], axis.high)]
        changes += [AxisChange(place, end - number) for end in ends if end != number]
    return changes


def _paired(changes: list[AxisChange], settings: MoveSettings) -> list[Move]:
    are_few = len(changes) <= settings.few_changes
    moves: list[Move] = []
    for first, second in combinations(changes[: settings.most_paired], 2):
        if first.place == second.place:
            continue
        is_trade = first.amount * second.amount < 0
        if is_trade and settings.trades:
            moves.append((first, second))
        if not is_trade and are_few and settings.moves_together:
            moves.append((first, second))
    return moves


def _transfers(space: Space, point: Point, lengths: list[float]) -> list[Move]:
    moves: list[Move] = []
    for name in space.totals:
        for giver, taker in permutations(space.members(name), 2):
            amount = min(lengths[giver], most_transferable(space, point, giver, taker))
            if amount:
                moves.append((AxisChange(giver, -amount), AxisChange(taker, amount)))
    return moves


def most_transferable(space: Space, point: Point, giver: int, taker: int) -> float:
    """The most that one share of a total can give to another, within their bounds."""
    return min(point[giver] - space.axes[giver].low, space.axes[taker].high - point[taker])


def _keeps_bounds(space: Space, point: Point, move: Move) -> bool:
    return all(space.axes[place].low <= point[place] + amount <= space.axes[place].high for place, amount in move)
