"""Infinitesimal perturbation analysis of simple uses: the derivative of each event's time, carried along.

The register `state.slope` holds that of the last event, and the next register that of the one under way.
"""

import numpy as np

from simrun.engine.kernel.codes import LEAVERS, RECORD_FIELDS
from simrun.engine.kernel.instructions import NO_INPUT
from simrun.engine.kernel.system import Code, System
from simrun.jit.kernels import inlined
from simrun.modeling.buffers_kernel import Buffers, draw

SLOPES = DUE, BORN, ASKED, DURATION, WAIT, WAITED = range(6)
SLOPE_FIELDS = ("wait", "duration", "sojourn")
_FIRST = len(RECORD_FIELDS)


@inlined
def _slope_now(system: System, buffers: Buffers) -> float:
    return buffers.levels[system.state[0].slope + 1]


@inlined
def drawn_slope(buffers: Buffers, instruction: np.record) -> float:
    """The derivative of the value that an instruction draws."""
    return draw(buffers, instruction.slope_input) if instruction.slope_input != NO_INPUT else 0.0


@inlined
def note_event(system: System, buffers: Buffers, timer: np.uint32) -> None:
    """Make the derivative of this timer's time that of the present."""
    last = system.state[0].slope
    buffers.levels[last], buffers.levels[last + 1] = buffers.levels[last + 1], system.slopes[timer, DUE]


@inlined
def note_birth(system: System, buffers: Buffers, number: np.uint32) -> None:
    """Start a new entity's derivatives."""
    system.slopes[number, BORN], system.slopes[number, WAITED] = _slope_now(system, buffers), 0.0


@inlined
def note_asking(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    """Note the derivatives of when an entity asks for a server, and of how long it will use it."""
    system.slopes[number, ASKED] = _slope_now(system, buffers)
    system.slopes[number, DURATION] = drawn_slope(buffers, instruction)


@inlined
def note_start(system: System, buffers: Buffers, number: np.uint32) -> None:
    """Note the derivatives of an entity's wait and of its finishing time."""
    slopes, now = system.slopes, _slope_now(system, buffers)
    slopes[number, WAIT], slopes[number, DUE] = now - slopes[number, ASKED], now + slopes[number, DURATION]
    slopes[number, WAITED] += slopes[number, WAIT]


@inlined
def record_slopes(system: System, buffers: Buffers, table: Code, number: np.uint32, row: np.uint64) -> None:
    """Add the derivatives to a record."""
    slopes, records, is_leaving = system.slopes, buffers.records, table == LEAVERS
    records[_FIRST, row] = slopes[number, WAITED] if is_leaving else slopes[number, WAIT]
    records[_FIRST + 1, row] = slopes[number, DURATION]
    since = slopes[number, BORN] if is_leaving else slopes[number, ASKED]
    records[_FIRST + 2, row] = _slope_now(system, buffers) - since
