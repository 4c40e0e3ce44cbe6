"""Coordinates in which every decision has about the same scale, and SciPy's search within them."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from simrun.core.arrays import Floats
from simrun.spec.decisions import Axis, Point
from simrun.spec.goals import Goal, Search

Smooth = Callable[[Floats], tuple[Floats, Floats]]
"""Gives the values of an objective and then of constraints, which hold at zero or less; and their gradients."""
_LOG_SCALE, _FURTHEST = 3.0, 60.0
_STEP = 1e-6


def _origin(axis: Axis) -> float:
    """Where a logarithm is measured from; NaN if the axis has none."""
    width, above = axis.high - axis.low, axis.start - axis.low
    if axis.options or axis.low == -math.inf:
        return math.nan
    if axis.low > 0 and axis.high > 50 * axis.low:
        return 0.0
    return axis.low - (above / 4 or 1) if width == math.inf or 0 < above < width / 10 else math.nan


class Coordinates:
    """Those of some of a point's axes; the others stay as in `base`. A range with bounds is about 1 wide."""

    def __init__(self, search: Search, base: Point, free: Sequence[int]) -> None:
        self.search, self._base, self.free = search, np.array(base), list(free)
        axes = [search.space.axes[k] for k in free]
        self._low, self._high = np.array([(axis.low, axis.high) for axis in axes], float).T
        self._is_log, self._is_open = ~np.isnan(origins := np.array(list(map(_origin, axes)))), np.isinf(self._low)
        starts, self._is_whole = np.array([axis.start for axis in axes]), np.array([axis.is_whole for axis in axes])
        self._origins, self._units = np.where(self._is_open, starts, np.nan_to_num(origins)), np.abs(starts).clip(1)
        self._scales = np.where(self._is_log | self._is_open, _LOG_SCALE, np.maximum(self._high - self._low, 1e-12))
        self.lower, self.upper = self._of_numbers(self._low), self._of_numbers(self._high)

    def _of_numbers(self, numbers: Floats) -> Floats:
        """With no least value, an axis is linear near the start and logarithmic far from it."""
        gaps = numbers - self._origins
        bent = [np.log(np.maximum(gaps, 1e-300)), np.arcsinh(gaps / self._units)]
        return np.select([self._is_log, self._is_open], bent, numbers) / self._scales

    def of(self, point: Point) -> Floats:
        """The point's coordinates."""
        return self._of_numbers(np.array(point)[self.free])

    def numbers(self, z: Floats) -> Floats:
        """The values of the free axes, with nothing rounded."""
        scaled = z * self._scales
        bounded = scaled.clip(-_FURTHEST, _FURTHEST)
        bent = np.where(self._is_log, np.exp(bounded), self._units * np.sinh(bounded)) + self._origins
        return np.where(self._is_log | self._is_open, bent, scaled)

    def stretch(self, z: Floats) -> Floats:
        """The derivative of each value by its coordinate."""
        gaps = self.numbers(z) - self._origins
        return self._scales * np.select([self._is_log, self._is_open], [gaps, np.hypot(gaps, self._units)], 1)

    def grain(self, z: Floats) -> Floats:
        """The length of a unit of each whole number."""
        return self._is_whole / self.stretch(z)

    def _points(self, numbers: Floats) -> Floats:
        points = np.tile(self._base, (*numbers.shape[:-1], 1))
        points[..., self.free] = numbers
        return points

    def point(self, z: Floats) -> Point:
        """The nearest point within the bounds."""
        numbers = np.where(z <= self.lower + 1e-10, self._low, self.numbers(z))
        numbers = np.where(z >= self.upper - 1e-10, self._high, numbers)
        numbers = np.clip(np.where(self._is_whole, numbers.round(), numbers), self._low, self._high)
        return tuple(self._points(numbers).tolist())

    def fixed(self, goal: Goal, z: Floats) -> tuple[float, Floats]:
        """The excess of a goal that needs no simulation, and its gradient."""
        steps = np.where(z + _STEP > self.upper, -_STEP, _STEP)
        values = self.search.fixed_excess(goal, self._points(self.numbers(np.vstack([z, z + np.diag(steps)]))))
        values = np.nan_to_num(values, nan=1e30, posinf=1e30, neginf=-1e30)
        return values[0], (values[1:] - values[0]) / steps

    def allowed(self, z: Floats) -> Point:
        """The nearest point that keeps the limits which need no simulation, if one is found."""
        point, search = self.point(z), self.search
        for inside in (1e-9, 0.0, 0.5, 1.0) if search.fixed_limits else ():
            if search.allows(point):
                break

            def distance(y: Floats, inside: float = inside) -> tuple[Floats, Floats]:
                found: list[tuple[Any, Floats]] = [((y - z) @ (y - z) / 2, y - z)]
                for goal in search.fixed_limits:
                    value, slope = self.fixed(goal, y)
                    room = inside * (np.abs(slope) @ self.grain(y) if inside > 0.1 else goal.scale)
                    found.append(((value + room) / goal.scale, slope / goal.scale))
                return np.array([one[0] for one in found]), np.array([one[1] for one in found])

            point = self.point(least_of(distance, z, self.lower, self.upper, tolerance=1e-13))
        return point


def least_of(function: Smooth, start: Floats, lower: Floats, upper: Floats, tolerance: float = 1e-9) -> Floats:
    """Where sequential quadratic programming ends."""
    known: dict[bytes, tuple[Floats, Floats]] = {}

    def at(z: Floats) -> tuple[Floats, Floats]:
        if (key := (z := np.clip(z, lower, upper)).tobytes()) not in known:
            known[key] = function(z)
        return known[key]

    start = np.clip(start, lower, upper)
    limits = {"type": "ineq", "fun": lambda z: -at(z)[0][1:], "jac": lambda z: -at(z)[1][1:]}
    with warnings.catch_warnings(action="ignore"):
        found = minimize(
            lambda z: at(z)[0][0],
            start,
            jac=lambda z: at(z)[1][0].copy(),
            method="SLSQP",
            bounds=list(zip(lower, upper, strict=True)),
            constraints=[limits] if at(start)[0].size > 1 else [],
            options={"ftol": tolerance, "maxiter": 60},
        )
    return np.clip(found.x, lower, upper) if np.isfinite(found.x).all() else start
