"""Starting and ending a wait of any kind: its patience, and the condition that it watches."""

import numpy as np

from simrun.engine.kernel.codes import EventType, Fault
from simrun.engine.kernel.lines import goes_before
from simrun.engine.kernel.system import System, cancel, computed, fail, mark_watch, schedule, schedule_quickly, value_of
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers


@inlined
def begin_asking(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    """Note when, and with what priority, an entity asks for something."""
    entity, state = system.entities[number], system.state[0]
    state.orders += 1
    entity.asked, entity.wait, entity.order, entity.priority = buffers.run[0].now, np.nan, state.orders, 0.0
    if instruction.priority:
        entity.priority = value_of(system, buffers, instruction.priority, number)
        if np.isnan(entity.priority):
            fail(system, buffers, Fault.BAD_PRIORITY, number, entity.priority)


@outlined
def set_alarm(system: System, buffers: Buffers, number: np.uint32) -> None:
    """Set a waiting entity's timer: for the end of its patience, or for when the clock may change its condition."""
    entity, now = system.entities[number], buffers.run[0].now
    time, wake = entity.deadline, system.watches[entity.watch].wake
    if wake:
        time = min(time, now + computed(system, buffers, wake, number, now))
    if time < np.inf:
        schedule(system, number, time, EventType.ABANDON)
    else:
        cancel(system, number)


@inlined
def limit_request(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    """Start the patience of an entity that must wait for a resource. At a station, that is a value just drawn."""
    if system.has_waits:
        limit_wait(system, buffers, number, instruction)
        return
    entity = system.entities[number]
    entity.deadline = buffers.run[0].now + buffers.levels[system.expressions[instruction.patience].result]
    schedule_quickly(system, number, entity.deadline, EventType.ABANDON)


@outlined
def limit_wait(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    """Start the patience of an entity that must wait, and have it watch its step's condition."""
    entities, entity = system.entities, system.entities[number]
    patience = value_of(system, buffers, instruction.patience, number) if instruction.patience else np.inf
    if not patience >= 0:
        fail(system, buffers, Fault.BAD_PATIENCE, number, patience)
        return
    entity.deadline, entity.watch = buffers.run[0].now + patience, instruction.watch
    if entity.watch:
        head = system.watches[entity.watch].head
        before = entities[head].watch_previous
        while before != head and not system.watches[entity.watch].gives_up and goes_before(entity, entities[before]):
            before = entities[before].watch_previous
        entity.watch_previous, entity.watch_next = before, entities[before].watch_next
        entities[entity.watch_next].watch_previous = entities[before].watch_next = number
        mark_watch(system, entity.watch)
    set_alarm(system, buffers, number)


@inlined
def end_wait(system: System, buffers: Buffers, number: np.uint32) -> None:
    """Note how long an entity waited, and take it off its condition."""
    entities, entity = system.entities, system.entities[number]
    entity.wait = buffers.run[0].now - entity.asked
    entity.waited += entity.wait
    if system.has_waits and entity.watch:
        entities[entity.watch_previous].watch_next = entity.watch_next
        entities[entity.watch_next].watch_previous = entity.watch_previous
        entity.watch = 0
