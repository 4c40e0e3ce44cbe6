"""Dispatching ambulances on the unit square, with the hospital at the origin (Henderson 2006, §3 and §5.1)."""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.jit.kernels import inlined, kernel

# `free` is when the ambulance clears its workload, and (x, y) is where.
AMBULANCE = np.dtype([(name, np.float64) for name in ("base_x", "base_y", "free", "x", "y")])
_TIE = 1e-12


class Calls(NamedTuple):
    """One entry a slot. `transport` and `tie` are uniforms; `tie` is empty for a single ambulance."""

    time: Floats
    x: Floats
    y: Floats
    scene: Floats
    transport: Floats
    tie: Floats


class Outcomes(NamedTuple):
    """What came of each call.

    `start` is NaN for a lost call. The rest are written only if they have room.

    `home` is when all will be back at base; `origins` is where each candidate for the call stood
    (slots × ambulances × 2, NaN for the others); `free` is each ambulance's after the dispatch.
    """

    start: Floats
    travel: Floats
    end: Floats
    home: Floats
    origins: Floats
    free: Floats


@inlined
def _position(ambulance: np.record, time: float) -> tuple[float, float]:
    """Where an idle ambulance is on its way home, which it drives y leg first."""
    driven = time - ambulance.free
    dx, dy = ambulance.x - ambulance.base_x, ambulance.y - ambulance.base_y
    left_y = max(abs(dy) - driven, 0.0)
    left_x = max(abs(dx) - max(driven - abs(dy), 0.0), 0.0)
    return ambulance.base_x + np.copysign(left_x, dx), ambulance.base_y + np.copysign(left_y, dy)


@inlined
def _distance(ambulance: np.record, time: float, x: float, y: float) -> float:
    from_x, from_y = _position(ambulance, time)
    return abs(from_x - x) + abs(from_y - y)


@inlined
def _closest(fleet: np.ndarray, time: float, x: float, y: float, tie: float) -> int:
    """The closest of the ambulances free at this time, chosen evenly among equals."""
    chosen, best, equals = 0, np.inf, 0
    for k in range(fleet.size):
        if fleet[k].free <= time:
            distance = _distance(fleet[k], time, x, y)
            if distance < best - _TIE:
                chosen, best, equals = k, distance, 1
            elif distance <= best + _TIE:
                # Reservoir sampling, which reuses what is left of the one uniform.
                equals += 1
                tie *= equals
                chosen = k if tie < 1 else chosen
                tie -= np.floor(tie)
    return chosen


@inlined
def _record_fleet(fleet: np.ndarray, out: Outcomes, i: int) -> None:
    if out.home.size:
        out.home[i] = 0.0
        for one in fleet:
            out.home[i] = max(out.home[i], one.free + abs(one.x - one.base_x) + abs(one.y - one.base_y))
    if out.free.size:
        for k in range(fleet.size):
            out.free[i, k] = fleet[k].free


@kernel
def dispatch(fleet: np.ndarray, calls: Calls, transport_probability: float, lose: bool, out: Outcomes) -> None:
    """Send an ambulance to each call in turn, and write what came of it."""
    for i in range(calls.time.size):
        start = np.inf
        for one in fleet:
            start = min(start, max(one.free, calls.time[i]))
        if calls.time[i] == np.inf:
            for one in fleet:
                one.free, one.x, one.y = 0.0, one.base_x, one.base_y
        if calls.time[i] == np.inf or (lose and start > calls.time[i]):
            out.start[i] = out.travel[i] = out.end[i] = np.nan
        else:
            x, y = calls.x[i], calls.y[i]
            if out.origins.size:
                for k in range(fleet.size):
                    place = _position(fleet[k], start) if fleet[k].free <= start else (np.nan, np.nan)
                    out.origins[i, k, 0], out.origins[i, k, 1] = place
            sent = fleet[_closest(fleet, start, x, y, calls.tie[i]) if fleet.size > 1 else 0]
            travel = _distance(sent, start, x, y)
            transported = 1.0 * (calls.transport[i] < transport_probability)
            sent.free = start + travel + calls.scene[i] + transported * (abs(x) + abs(y))
            sent.x, sent.y = (1 - transported) * x, (1 - transported) * y
            out.start[i], out.travel[i], out.end[i] = start, travel, sent.free
        _record_fleet(fleet, out, i)
