"""Infinitesimal perturbation analysis of simple uses: the derivative of each event's time, carried along.

The register `state.slope` holds that of the last event, and the next register that of the one under way.
"""

import numpy as np

from simrun.engine.kernel.codes import LEAVERS, RECORD_FIELDS
from simrun.engine.kernel.instructions import NO_INPUT, AwaitArrivalOp, UseOp
from simrun.engine.kernel.system import System
from simrun.jit.kernels import inlined
from simrun.modeling.buffers_kernel import Buffers, draw

# The columns of an entity's row of `slopes`. Each is the derivative of:
DUE = 0  # the time of its timer;
BORN = 1  # the time at which it came;
ASKED = 2  # the time of its latest request;
DURATION = 3  # the length of its latest use;
WAIT = 4  # its latest wait;
WAITED = 5  # the sum of its waits.
SLOPES = (DUE, BORN, ASKED, DURATION, WAIT, WAITED)

SLOPE_FIELDS = ("wait", "duration", "sojourn")
"""The fields of a record whose derivatives follow it, in this order."""
_WAIT_FIELD = len(RECORD_FIELDS) + SLOPE_FIELDS.index("wait")
_DURATION_FIELD = len(RECORD_FIELDS) + SLOPE_FIELDS.index("duration")
_SOJOURN_FIELD = len(RECORD_FIELDS) + SLOPE_FIELDS.index("sojourn")


@inlined
def _slope_now(system: System, buffers: Buffers) -> float:
    return buffers.levels[system.state[0].slope + 1]


@inlined
def drawn_slope(buffers: Buffers, instruction: UseOp | AwaitArrivalOp) -> float:
    """The derivative of the value that an instruction draws."""
    if instruction.slope_input == NO_INPUT:
        return 0.0
    return draw(buffers, instruction.slope_input)


@inlined
def note_event(system: System, buffers: Buffers, entity_id: int) -> None:
    """Make the derivative of this entity's timer that of the present time."""
    of_last_event = system.state[0].slope
    of_this_event = of_last_event + 1
    buffers.levels[of_last_event] = buffers.levels[of_this_event]
    buffers.levels[of_this_event] = system.slopes[entity_id, DUE]


@inlined
def note_birth(system: System, buffers: Buffers, entity_id: int) -> None:
    """Start a new entity's derivatives."""
    system.slopes[entity_id, BORN] = _slope_now(system, buffers)
    system.slopes[entity_id, WAITED] = 0.0


@inlined
def note_asking(system: System, buffers: Buffers, entity_id: int, use: UseOp) -> None:
    """Note the derivatives of when an entity asks for a server, and of how long it will use it."""
    system.slopes[entity_id, ASKED] = _slope_now(system, buffers)
    system.slopes[entity_id, DURATION] = drawn_slope(buffers, use)


@inlined
def note_start(system: System, buffers: Buffers, entity_id: int) -> None:
    """Note the derivatives of an entity's wait and of its finishing time."""
    slopes = system.slopes
    slope_now = _slope_now(system, buffers)
    slopes[entity_id, WAIT] = slope_now - slopes[entity_id, ASKED]
    slopes[entity_id, DUE] = slope_now + slopes[entity_id, DURATION]
    slopes[entity_id, WAITED] += slopes[entity_id, WAIT]


@inlined
def record_slopes(system: System, buffers: Buffers, table: int, entity_id: int, row: np.uint64) -> None:
    """Add the derivatives to a record: those of the whole stay for one who leaves, and else those of the visit."""
    slopes = system.slopes
    if table == LEAVERS:
        wait_slope = slopes[entity_id, WAITED]
        since_slope = slopes[entity_id, BORN]
    else:
        wait_slope = slopes[entity_id, WAIT]
        since_slope = slopes[entity_id, ASKED]
    buffers.records[_WAIT_FIELD, row] = wait_slope
    buffers.records[_DURATION_FIELD, row] = slopes[entity_id, DURATION]
    buffers.records[_SOJOURN_FIELD, row] = _slope_now(system, buffers) - since_slope
