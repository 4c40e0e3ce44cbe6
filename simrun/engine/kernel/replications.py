"""Beginning and ending a replication. A steady-state run is one that never ends."""

from simrun.engine.kernel.codes import FINALS, EventType, Fault
from simrun.engine.kernel.deadlock import check_for_deadlock
from simrun.engine.kernel.entities import make_ready, new_entity
from simrun.engine.kernel.event_list import VACANT
from simrun.engine.kernel.faults import fail
from simrun.engine.kernel.records import FIRST_EXTRA_FIELD, new_row
from simrun.engine.kernel.servers import change_shift
from simrun.engine.kernel.system import NONE, System, as_id
from simrun.engine.kernel.timers import schedule
from simrun.jit.kernels import outlined
from simrun.modeling.buffers_kernel import Buffers, end_chunk, end_replication

_MOST_IDLE_EVENTS = 5_000_000
"""Past the horizon, so many events with nobody leaving mean that those present never will."""


@outlined
def _clear(system: System, buffers: Buffers) -> None:
    """Empty the event list and every line, free all entities, and reset the registers."""
    state = system.state[0]
    for node in range(2 * state.root):
        system.event_list[node].moment = VACANT
    state.root = 1
    state.leaves = 0
    state.free_leaf = 0
    state.spare_leaf = 0
    state.timer_turn = 0
    state.fresh = state.first_entity
    state.free_entity = NONE
    state.entities = 0.0
    state.last_turn = 0.0
    state.instant_loops = 0
    state.idle_events = 0
    for register in range(system.initial.size):
        buffers.levels[register] = system.initial[register]
    for head_id in range(state.first_entity):
        head = system.entities[head_id]
        head.previous = head_id
        head.next = head_id
        head.watch_previous = head_id
        head.watch_next = head_id
        head.place = NONE
    for line in system.lines:
        line.root = NONE
        line.count = 0
        line.serving = 0


@outlined
def _begin(system: System, buffers: Buffers) -> None:
    """Begin a replication: start the shifts, time the horizon, and ready the entity that starts the rest."""
    state = system.state[0]
    _clear(system, buffers)
    state.started = True
    state.before_horizon = True
    for resource_id in range(system.resources.size):
        resource = system.resources[resource_id]
        resource.shift = 0
        resource.sharers = 0.0
        resource.overtime = 0.0
        if system.has_requests and resource.shift_count:
            change_shift(system, buffers, as_id(resource_id))
    if not state.steady:
        schedule(system, state.horizon_timer, buffers.run[0].horizon, EventType.HORIZON)
    boot_id = new_entity(system, buffers, system.types[state.boot].entry, state.boot)
    make_ready(system, boot_id)


@outlined
def _end(system: System, buffers: Buffers) -> None:
    """End a replication, with a record of its final values, unless it has ended in a deadlock."""
    state = system.state[0]
    run = buffers.run[0]
    if system.has_waits and state.may_deadlock:
        check_for_deadlock(system, buffers)
    if run.fault:
        return
    if system.finals.size:
        row = new_row(system, buffers, as_id(FINALS))
        for k in range(system.finals.size):
            buffers.records[FIRST_EXTRA_FIELD + k, row] = buffers.levels[system.finals[k]]
    state.started = False
    end_replication(buffers)
    if run.events > state.chunk_ends:
        end_chunk(buffers)


@outlined
def begin_or_end_replication(system: System, buffers: Buffers) -> bool:
    """Begin a replication if none is under way, or end one that is past its horizon and done.

    Returns False if it is neither time to begin nor to end, so that events go on until those present have left.
    """
    state = system.state[0]
    state.idle_events += 1
    if not state.started:
        _begin(system, buffers)
    elif state.stops or not buffers.levels[state.present]:
        _end(system, buffers)
    elif state.idle_events > _MOST_IDLE_EVENTS:
        fail(system, buffers, Fault.STUCK, NONE, 0.0)
    else:
        return False
    return True
