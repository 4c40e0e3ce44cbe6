"""Reading from a running system what a watch on growing queues needs."""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.engine.kernel.instructions import Opcode
from simrun.engine.kernel.system import System


class EndlessWaits(NamedTuple):
    """Those who wait with no end set: when each began to, and at which instruction."""

    since: Floats
    instructions: Ints

    @property
    def most_crowded(self) -> int:
        """The instruction at which the most wait."""
        return int(np.bincount(self.instructions).argmax())


def entities_so_far(system: System) -> float:
    """How many entities have come."""
    return float(system.state[0]["entities"])


def endless_waits(system: System) -> EndlessWaits:
    """Those in a line or on a condition, but for those with a patience, or in a batch that is filling."""
    state = system.state[0]
    entities = system.entities[state["first_entity"] : state["fresh"]]
    is_waiting = (entities["line"] > 0) | (entities["watch"] > 0)
    has_timer = entities["place"] != 0
    # Only two fields are copied, as whole records take many times as long.
    waiting = np.flatnonzero(is_waiting & ~has_timer)
    instructions = entities["pc"][waiting]
    is_endless = system.instructions["operation"][instructions] != Opcode.BATCH
    return EndlessWaits(entities["asked"][waiting[is_endless]], instructions[is_endless])
