"""The wind at two boats, and a race between them."""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.jit.kernels import inlined, kernel
from simrun.modeling.buffers_kernel import pick


class Wind(NamedTuple):
    """One race's, a step at a time, at the upwind boat. Its speed is mean + sd × gusts, and `local` is a copy of those.

    The arrays after `shifts` may be empty.
    """

    mean: float
    sd: float
    steps_per_mile: float
    coherence: float
    gusts: Floats
    local: Floats
    shifts: Floats
    speeds_below: Floats
    shifts_below: Floats
    """The downwind boat's, where a pair of series gives them."""
    shift_coherence: float
    states: Floats
    """The chain behind `shifts`, if the downwind boat may stray from it."""
    strays: Floats
    """The uniforms that decide that."""


@kernel
def persist(normals: Floats, memory: float) -> None:
    """Turn each row of unit normals into a stationary AR(1) series."""
    for row in normals:
        for t in range(1, row.size):
            row[t] = memory * row[t - 1] + np.sqrt(1 - memory * memory) * row[t]


@kernel
def walk(uniforms: Floats, moves: Floats, weights: Floats) -> None:
    """Turn each row of uniforms into the states of a Markov chain. The last row of `moves` is the first distribution.

    The chance of each state at a step is multiplied by its weight there.
    """
    size = moves.shape[1]
    for row in uniforms:
        state = size
        for t in range(row.size):
            chances, left = moves[state], 0.0
            for target in range(size):
                left += chances[target] * weights[t, target]
            left *= row[t]
            for target in range(size):
                if left >= 0 and chances[target] > 0:
                    state, left = target, left - chances[target] * weights[t, target]
            row[t] = state


@inlined
def _steps_ago(wind: Wind, step: int, miles: float) -> int:
    return max(step - int(miles * wind.steps_per_mile + 0.5), 0)


@kernel
def state_below(wind: Wind, cumulative: Floats, step: int, miles: float, own: int) -> int:
    """The downwind boat's next direction: the one that the wind brings it, or else a move from its own."""
    kept, uniform = np.exp(-miles / wind.shift_coherence), wind.strays[step]
    if uniform < kept or own < 0:
        return int(wind.states[_steps_ago(wind, step, miles)])
    return pick(cumulative[own], 0, cumulative.shape[1], (uniform - kept) / (1 - kept))


@kernel
def wind_below(wind: Wind, step: int, miles: float) -> tuple[float, float]:
    """The speed and the shift this far downwind: the upwind boat's, as long ago as the wind takes to come."""
    then, kept = _steps_ago(wind, step, miles), np.exp(-miles / wind.coherence)
    gust = kept * wind.gusts[then] + np.sqrt(1 - kept * kept) * wind.local[step]
    speed = wind.speeds_below[step] if miles > 0 and wind.speeds_below.size else wind.mean + wind.sd * gust
    return max(speed, 0.0), wind.shifts_below[step] if miles > 0 and wind.shifts_below.size else wind.shifts[then]


@inlined
def _looked_up(table: Floats, row: int, speed: float) -> float:
    """Row 0 holds the wind speeds."""
    last = table.shape[1] - 1
    above = pick(table[0], 0, last + 1, speed)
    if above == 0 or speed >= table[0, last]:
        return table[row, above]
    share = (speed - table[0, above - 1]) / (table[0, above] - table[0, above - 1])
    return table[row, above - 1] + share * (table[row, above] - table[row, above - 1])


@kernel
def race(
    wind: Wind,
    chain: tuple[Floats, Floats],
    tables: Floats,
    angles: Floats,
    leg: float,
    legs: int,
    tack_steps: float,
    boats: Floats,
) -> None:
    """A row of `boats` holds the miles sailed, the steps it must still lose, its tack, and its finishing step.

    `tables` is in miles a step. A boat that has not finished when the wind runs out keeps its mean pace.
    `chain` is the directions' cumulative transition matrix, and their angles.
    """
    below = -1
    for step in range(wind.gusts.size):
        first, second = leg - abs(boats[0, 0] % (2 * leg) - leg), leg - abs(boats[1, 0] % (2 * leg) - leg)
        if wind.strays.size:
            below = state_below(wind, chain[0], step, abs(first - second), below)
        for k in range(2):
            boat = boats[k]
            if boat[0] < leg * legs:
                miles = max(first, second) - (second if k else first)
                speed, shift = wind_below(wind, step, miles)
                shift = chain[1][below] if below >= 0 and miles > 0 else shift
                if shift * boat[2] < 0:
                    boat[1], boat[2] = boat[1] + tack_steps, -boat[2]
                pace = _looked_up(tables[k], 1 + int(boat[0] / leg) % 2, speed)
                pace *= np.cos(angles[k] - min(abs(shift), angles[k])) / np.cos(angles[k])
                lost = min(boat[1], 1.0)
                boat[0], boat[1] = boat[0] + pace * (1 - lost), boat[1] - lost
                boat[3] = step + 1 - max(boat[0] - leg * legs, 0.0) / pace
        if min(boats[0, 0], boats[1, 0]) >= leg * legs:
            return
    for k in range(2):
        boats[k, 3] *= max(leg * legs / max(boats[k, 0], 1e-9), 1.0)
