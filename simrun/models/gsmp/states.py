"""Which states a GSMP comes to."""

from contextlib import suppress

import numpy as np

from simrun.core.arrays import Flags, Floats
from simrun.core.errors import RunError
from simrun.inputs.streams import CHUNK, Purpose, Streams
from simrun.models.gsmp.events import Event
from simrun.models.gsmp.exact import after, evaluated, stop_hit
from simrun.models.gsmp.keys import GsmpKeys

_MOST_STATES, _PILOT_CHUNKS = 5000, 12


def is_racing(model: GsmpKeys, event: Event, states: Floats) -> Flags:
    """In which of the states the event's clock is running down."""
    return (evaluated(model, event.when, states) != 0) & (evaluated(model, event.speed, states) > 0)


def nearest_states(model: GsmpKeys, rounds: int) -> Floats:
    """The states within so many transitions of the first, up to a few thousand of them."""
    frontier = np.array([list(model.state.values())], float)
    seen = dict.fromkeys(map(tuple, frontier.tolist()))
    for _ in range(rounds):
        moves = [
            after(model, branch, frontier)[racing & (evaluated(model, branch.probability, frontier) > 0)]
            for event in model.events.values()
            for racing in [is_racing(model, event, frontier)]
            for branch in event.branches
        ]
        targets = np.concatenate(moves)
        targets = targets[(stop_hit(model, targets) < 0) & np.isfinite(targets).all(axis=1)]
        new = [state for state in dict.fromkeys(map(tuple, targets.tolist())) if state not in seen]
        seen |= dict.fromkeys(new)
        if not new or len(seen) > _MOST_STATES:
            break
        frontier = np.array(new)
    return np.array(list(seen))


def visited_states(model: GsmpKeys) -> Floats:
    """The states of a short run, less its first chunk if it has no end. They may lie far from the first state."""
    simulation, parts = model.start(Streams(0, Purpose.PILOT), set(model.state)), [np.empty((0, len(model.state)))]
    with suppress(RunError):  # The run itself will say so.
        for _ in range(_PILOT_CHUNKS):
            columns = simulation.advance(CHUNK).columns
            parts.append(np.column_stack([columns[name] for name in model.state]))
    return np.unique(np.concatenate(parts if model.terminating else [parts[0], *parts[2:]]), axis=0)
