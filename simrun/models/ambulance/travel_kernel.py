"""The distribution of the travel time to a uniform call, given where the ambulances stand.

For one ambulance at b it is g(t, b), the area of the square within distance t of b, with density
f(t, b) ≤ 2 (Henderson 2006, equations 12 and 15). When several could go, the call's y is held
fixed too, and the distribution is the length of a union of intervals in x.
"""

import numpy as np

from simrun.core.arrays import Floats
from simrun.jit.kernels import inlined, kernel


@inlined
def _ramp(t: float, density: bool) -> float:
    t = max(t, 0.0)
    return t if density else t * t / 2


@inlined
def _from_one(t: float, x: float, y: float, density: bool) -> float:
    """Sum over the four rectangles around (x, y): a triangle, less what overhangs each side."""
    left, right, down, up = 0.5 + x, 0.5 - x, 0.5 + y, 0.5 - y
    sides = _ramp(t - left, density) + _ramp(t - right, density) + _ramp(t - down, density) + _ramp(t - up, density)
    corners = _ramp(t - left - down, density) + _ramp(t - left - up, density)
    corners += _ramp(t - right - down, density) + _ramp(t - right - up, density)
    if t >= max(left, right) + max(down, up):
        return 0.0 if density else 1.0
    return max(4 * _ramp(t, density) - 2 * sides + corners, 0.0)


@inlined
def _from_several(t: float, origins: Floats, call_y: float, density: bool) -> float:
    """Each end of an interval that no other interval covers bounds the union."""
    total = 0.0
    for k in range(origins.shape[0]):
        reach = t - abs(origins[k, 1] - call_y)
        if not reach > 0:
            continue
        for side in (-1.0, 1.0):
            end, covered = side * origins[k, 0] + reach, False
            for j in range(origins.shape[0]):
                centre, radius = side * origins[j, 0], t - abs(origins[j, 1] - call_y)
                reaches = centre + radius > end or (centre + radius == end and j < k)
                covered |= j != k and centre - radius < end and reaches
            if not covered:
                total += 1.0 * (end < 0.5) if density else min(end, 0.5)
    return total


@kernel
def response_distribution(
    point: float, waits: Floats, origins: Floats, call_y: Floats, density: bool, out: Floats
) -> None:
    """The distribution function or density of wait + travel at the point, for each call."""
    if origins.shape[1] == 1:
        for i in range(waits.size):
            out[i] = _from_one(point - waits[i], origins[i, 0, 0], origins[i, 0, 1], density) + 0 * waits[i]
        return
    for i in range(waits.size):
        candidates = only = 0
        for k in range(origins.shape[1]):
            if not np.isnan(origins[i, k, 0]):
                candidates, only = candidates + 1, k
        if candidates == 1:
            out[i] = _from_one(point - waits[i], origins[i, only, 0], origins[i, only, 1], density)
        else:
            out[i] = _from_several(point - waits[i], origins[i], call_y[i], density)
        out[i] += 0 * waits[i]
