"""Laying the shifts that a spec allows on the periods of the day."""

import math
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Ints
from simrun.core.errors import InputError, under
from simrun.experiment.decisions.staffing.cycle import day_length, whole_days
from simrun.experiment.decisions.staffing.day import Day
from simrun.spec.staffing import Shift

_DAYS_IN_A_WEEK = 7
_OFF_THE_GRID = 1e-6
"""In periods: a time further than this from a period's edge is not on it."""
_ROUNDING = 1e-9


class ShiftStart(NamedTuple):
    """A shift at one of its starts."""

    name: str
    start: float
    """On the shifts' clock."""
    cost: float
    covers: Ints
    """How often one person on it is at work in each period."""


class ShiftOnADay(NamedTuple):
    """A shift's starts on one day, and the most people that they may have together."""

    starts: list[ShiftStart]
    most: float


def lay_out_shifts(day: Day) -> list[ShiftOnADay]:
    """Each shift on each of its days. Where the horizon repeats, they go round its end."""
    laid_out = []
    for number, shift in enumerate(day.staffing.shifts):
        name = shift.name or f"shift {number + 1}"
        with under("staffing", "shifts", number):
            for midnight in _midnights(shift, day):
                times = [_start_time(shift, midnight + time, day) for time in shift.start]
                starts = [ShiftStart(name, time, shift.cost, _covered(shift, time, day)) for time in times]
                laid_out.append(ShiftOnADay(starts, math.inf if shift.most is None else shift.most))
    return laid_out


def _midnights(shift: Shift, day: Day) -> list[float]:
    """When each of the shift's days begins. Starts that are all times of day hold on every day of the horizon."""
    if day.unit is None:
        if shift.days:
            raise InputError("needs a time_unit in the spec, to know how long a day is", "days")
        return [0.0]
    length = day_length(day.unit)
    horizon = day.period * day.periods
    are_times_of_day = all(time < length for other in day.staffing.shifts for time in other.start)
    if not shift.days and not (are_times_of_day and whole_days(horizon, day.unit)):
        return [0.0]
    days = range(math.ceil(horizon / length - _ROUNDING))
    midnights = [number * length for number in days if number % _DAYS_IN_A_WEEK in shift.day_numbers]
    if not midnights:
        raise InputError("names no day within the horizon, which begins on Monday", "days")
    return midnights


def _start_time(shift: Shift, time: float, day: Day) -> float:
    """A shift that would be over before the place opens is taken to be after midnight."""
    if day.unit and not day.repeats and time + shift.length <= day.staffing.opens:
        return time + day_length(day.unit)
    return time


def _covered(shift: Shift, start_on_clock: float, day: Day) -> Ints:
    """How often one person on the shift is at work in each period."""
    start = start_on_clock - day.staffing.opens
    worked = np.array(_periods_of(start, shift.length, day.period), dtype=int)
    breaks = [_periods_of(start + pause.after, pause.length, day.period) for pause in shift.breaks]
    if not day.repeats:
        worked = worked[(worked >= 0) & (worked < day.periods)]
    elif worked.size > day.periods:
        raise InputError("is longer than the horizon, which repeats", "length")
    for pause in breaks:
        worked = worked[(worked < pause.start) | (worked >= pause.stop)]
    return np.bincount(worked % day.periods, minlength=day.periods)


def _periods_of(start: float, length: float, period: float) -> range:
    edges = np.array([start, start + length]) / period
    if not np.allclose(edges, np.round(edges), atol=_OFF_THE_GRID):
        raise InputError(f"must start, pause and end on the grid of periods of {period:g}")
    return range(round(edges[0]), round(edges[1]))
