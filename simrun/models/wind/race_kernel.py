"""The wind at two boats, and a race between them."""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.compiled import inlined, kernel
from simrun.models.tape_kernel import pick


class Wind(NamedTuple):
    """One race's, a step at a time, at the upwind boat. `gusts` and `local` have unit variance."""

    mean: float
    sd: float
    steps_per_mile: float
    coherence: float
    gusts: Floats
    local: Floats
    shifts: Floats


@kernel
def persist(normals: Floats, memory: float) -> None:
    """Turn each row of unit normals into a stationary AR(1) series."""
    for row in normals:
        for t in range(1, row.size):
            row[t] = memory * row[t - 1] + np.sqrt(1 - memory * memory) * row[t]


@kernel
def switch(uniforms: Floats, cumulative: Floats, shifts: Floats) -> None:
    """Turn each row of uniforms into a Markov chain of shifts. The last row of `cumulative` is the first law."""
    for row in uniforms:
        state = shifts.size
        for t in range(row.size):
            state = pick(cumulative[state], 0, shifts.size, row[t])
            row[t] = shifts[state]


@kernel
def wind_below(wind: Wind, step: int, miles: float) -> tuple[float, float]:
    """The speed and the shift this far downwind: the upwind boat's, as long ago as the wind takes to come."""
    then = max(step - int(miles * wind.steps_per_mile + 0.5), 0)
    kept = np.exp(-miles / wind.coherence)
    gust = kept * wind.gusts[then] + np.sqrt(1 - kept * kept) * wind.local[step]
    return max(wind.mean + wind.sd * gust, 0.0), wind.shifts[then]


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
def race(wind: Wind, tables: Floats, angles: Floats, leg: float, legs: int, tack_steps: float, boats: Floats) -> None:
    """A row of `boats` holds the miles sailed, the steps it must still lose, its tack, and its finishing step.

    `tables` is in miles a step. A boat that has not finished when the wind runs out keeps its mean pace.
    """
    for step in range(wind.gusts.size):
        first, second = leg - abs(boats[0, 0] % (2 * leg) - leg), leg - abs(boats[1, 0] % (2 * leg) - leg)
        for k in range(2):
            boat = boats[k]
            if boat[0] < leg * legs:
                speed, shift = wind_below(wind, step, max(first, second) - (second if k else first))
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
