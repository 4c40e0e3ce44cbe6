"""Starting and ending a wait of any kind: its priority, its patience, and the condition that it watches."""

import numpy as np

from simrun.engine.kernel.codes import EventType, Fault
from simrun.engine.kernel.entities import make_ready
from simrun.engine.kernel.faults import fail
from simrun.engine.kernel.instructions import RequestingOp, WaitingOp
from simrun.engine.kernel.lines import goes_before
from simrun.engine.kernel.system import NONE, System, as_id
from simrun.engine.kernel.timers import cancel, schedule, schedule_inline
from simrun.engine.kernel.values import value_at, value_of
from simrun.engine.kernel.watches import mark_watch
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers


@inlined
def begin_asking(system: System, buffers: Buffers, entity_id: int, instruction: WaitingOp) -> None:
    """Note when, and with what priority, an entity asks for something."""
    state = system.state[0]
    entity = system.entities[entity_id]
    state.last_turn += 1
    entity.turn = state.last_turn
    entity.asked = buffers.run[0].now
    entity.wait = np.nan
    entity.priority = 0.0
    if instruction.priority:
        entity.priority = value_of(system, buffers, instruction.priority, entity_id)
        if np.isnan(entity.priority):
            fail(system, buffers, Fault.BAD_PRIORITY, entity_id, entity.priority)


@outlined
def set_alarm(system: System, buffers: Buffers, entity_id: int) -> None:
    """Set a waiting entity's timer: for the end of its patience, or for when the clock may change its condition."""
    entity = system.entities[entity_id]
    time = entity.deadline
    wake = system.watches[entity.watch].wake
    if wake:
        now = buffers.run[0].now
        time = min(time, now + value_at(system, buffers, wake, entity_id, now))
    if time < np.inf:
        schedule(system, entity_id, time, EventType.ABANDON)
    else:
        cancel(system, entity_id)


@inlined
def _begin_watching(system: System, entity_id: int) -> None:
    """Put an entity among those who wait on its condition: in turn, or last if it waits to give up."""
    entities = system.entities
    entity = entities[entity_id]
    watch = system.watches[entity.watch]
    before_id = entities[watch.head].watch_previous
    if not watch.gives_up:
        while before_id != watch.head and goes_before(entity, entities[before_id]):
            before_id = entities[before_id].watch_previous
    after_id = entities[before_id].watch_next
    entity.watch_previous = before_id
    entity.watch_next = after_id
    entities[after_id].watch_previous = entity_id
    entities[before_id].watch_next = entity_id
    mark_watch(system, entity.watch)


@outlined
def limit_wait(system: System, buffers: Buffers, entity_id: int, instruction: WaitingOp) -> None:
    """Start the patience of an entity that must wait, and have it watch its step's condition."""
    patience = np.inf
    if instruction.patience:
        patience = value_of(system, buffers, instruction.patience, entity_id)
    if not patience >= 0:
        fail(system, buffers, Fault.BAD_PATIENCE, entity_id, patience)
        return
    entity = system.entities[entity_id]
    entity.deadline = buffers.run[0].now + patience
    entity.watch = instruction.watch
    if entity.watch:
        _begin_watching(system, entity_id)
    set_alarm(system, buffers, entity_id)


@inlined
def limit_request(system: System, buffers: Buffers, entity_id: int, request: RequestingOp) -> None:
    """Start the patience of an entity that must wait for a resource."""
    if system.has_waits:
        limit_wait(system, buffers, entity_id, request)
        return
    # At a station, patience is a value just drawn into a register, and there is no condition.
    patience = buffers.levels[system.expressions[request.patience].result]
    entity = system.entities[entity_id]
    entity.deadline = buffers.run[0].now + patience
    schedule_inline(system, entity_id, entity.deadline, as_id(EventType.ABANDON))


@inlined
def end_wait(system: System, buffers: Buffers, entity_id: int) -> None:
    """Note how long an entity waited, and take it off its condition."""
    entities = system.entities
    entity = entities[entity_id]
    entity.wait = buffers.run[0].now - entity.asked
    entity.waited += entity.wait
    if system.has_waits and entity.watch:
        entities[entity.watch_previous].watch_next = entity.watch_next
        entities[entity.watch_next].watch_previous = entity.watch_previous
        entity.watch = NONE


@inlined
def wake_up(system: System, buffers: Buffers, entity_id: int) -> None:
    """End a wait that is met, and let the entity go on to its next instruction."""
    end_wait(system, buffers, entity_id)
    cancel(system, entity_id)
    system.entities[entity_id].pc += 1
    make_ready(system, entity_id)
