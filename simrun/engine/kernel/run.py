"""The event loop of a process."""

import numpy as np

from simrun.engine.kernel.codes import FINALS, RECORD_FIELDS, EventType, Fault
from simrun.engine.kernel.event_list import ENTITY_MASK, EVENT_TYPE_SHIFT, VACANT, time_of
from simrun.engine.kernel.instructions import Opcode
from simrun.engine.kernel.interpreter import take_step
from simrun.engine.kernel.lives import arrive, leave
from simrun.engine.kernel.records import new_row, write_record_quickly
from simrun.engine.kernel.resources import end_use, unlist
from simrun.engine.kernel.servers import change_shift, check_for_deadlock
from simrun.engine.kernel.sharing import finish_sharing
from simrun.engine.kernel.simple_use import begin_simple_use, end_simple_use
from simrun.engine.kernel.slopes import note_event
from simrun.engine.kernel.system import NONE, System, drop_spare, fail, make_ready, new_entity, schedule
from simrun.engine.kernel.turns import settle
from simrun.engine.kernel.waits import close_batch, recheck, ring_alarm
from simrun.jit.kernels import event_kernel, inlined, outlined
from simrun.jit.references import by_reference
from simrun.modeling.buffers_kernel import Buffers, draw, end_observation, end_replication, pass_time

MOST_IDLE_EVENTS = 5_000_000


@outlined
def _begin_replication(system: System, buffers: Buffers) -> None:
    state, entities = system.state[0], system.entities
    for entry in system.event_list[: 2 * state.root]:
        entry.moment = VACANT
    state.root, state.fresh, state.started, state.before_horizon = 1, state.first_entity, 1, 1
    state.leaves = state.free_leaf = state.scheduled = 0
    state.spare = state.free = state.spins = state.idle_events = 0
    state.orders = state.entities = 0.0
    for register in range(system.initial.size):
        buffers.levels[register] = system.initial[register]
    for number in range(state.first_entity):
        entity = entities[number]
        entity.previous = entity.next = entity.watch_previous = entity.watch_next = number
        entity.place = 0
    for line in system.lines:
        line.root = line.count = line.serving = 0
    for index in range(system.resources.size):
        resource = system.resources[index]
        resource.shift, resource.sharers, resource.staying = 0, 0.0, 0.0
        if system.has_requests and resource.shift_count:
            change_shift(system, buffers, np.uint32(index))
    if not state.steady:
        schedule(system, state.horizon_timer, buffers.run[0].horizon, EventType.HORIZON)
    make_ready(system, new_entity(system, buffers, system.types[state.boot].entry, state.boot))


@outlined
def _end_replication(system: System, buffers: Buffers) -> None:
    if system.has_waits and system.state[0].may_deadlock:
        check_for_deadlock(system, buffers)
    if buffers.run[0].fault:
        return
    if system.finals.size:
        row = new_row(system, buffers, FINALS)
        for k in range(system.finals.size):
            buffers.records[len(RECORD_FIELDS) + k, row] = buffers.levels[system.finals[k]]
    system.state[0].started = 0
    end_replication(buffers)
    if buffers.run[0].events > system.state[0].chunk_ends:
        buffers.run[0].paused = buffers.run[0].full = 1


@inlined
def _note_use(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    """Count a use that has ended, and write it down unless its server is kept."""
    if instruction.is_step:
        buffers.run[0].steps, system.state[0].step_open = buffers.run[0].steps + 1, system.state[0].steady
    if instruction.table and not instruction.keeps_server:
        entity = system.entities[number]
        write_record_quickly(system, buffers, instruction.table, number, NONE, entity.asked, entity.wait)


@outlined
def _rarer_event(system: System, buffers: Buffers, timer: np.uint32, event_type: int) -> np.uint32:
    """A timer that belongs to no entity keeps its resource's number, or its line's, as its `pc`."""
    owner = system.entities[timer].pc
    if event_type == EventType.HORIZON:
        system.state[0].before_horizon = 0
    elif not system.has_requests:
        return NONE
    elif event_type == EventType.ABANDON:
        ring_alarm(system, buffers, timer)
    elif event_type == EventType.SHIFT:
        change_shift(system, buffers, owner)
    elif event_type == EventType.SHARED_FINISH:
        number = finish_sharing(system, owner, buffers.run[0].now)
        _note_use(system, buffers, number, system.instructions[system.entities[number].pc])
        system.entities[number].pc += 1
        return number
    elif system.has_waits:
        close_batch(system, buffers, system.lines[owner], int(np.int64(system.lines[owner].count)))
    return NONE


@inlined
def _end_plain_use(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> np.uint32:
    """The commonest next instructions are carried out here. That spares a branch that is hard to guess."""
    entity = system.entities[number]
    following = system.instructions[entity.pc + np.uint32(1)]
    entity.pc += 1
    if following.is_simple:
        duration = draw(buffers, following.input)
        _note_use(system, buffers, number, instruction)
        end_simple_use(system, buffers, number, instruction)
        begin_simple_use(system, buffers, number, following, duration)
        if system.state[0].step_open:
            system.state[0].step_open = 0
            end_observation(buffers, False)
        return NONE
    _note_use(system, buffers, number, instruction)
    end_simple_use(system, buffers, number, instruction)
    if following.operation != Opcode.LEAVE:
        return number
    leave(system, buffers, number, following)
    return NONE


@inlined
def _next_event(system: System, buffers: Buffers) -> np.uint32:
    """Carry out the next event. Returns the entity that goes on, if there is one.

    A step that was an arrival, or that left nobody present, is open until the next arrival. One that finds nobody
    can so be marked as a regeneration. Any other step is open until all that it caused is done.
    """
    state, entities = system.state[0], system.entities
    if state.step_open and not state.counts_arrivals and buffers.levels[state.present]:
        state.step_open = 0
        end_observation(buffers, False)
        if buffers.run[0].paused:
            return NONE
    drop_spare(system)
    due = system.event_list[np.uint64(state.root)]
    if due.moment == VACANT:
        fail(system, buffers, Fault.STUCK, NONE, 0.0)
        return NONE
    timer, event_type, time = np.uint32(due.rank & ENTITY_MASK), due.rank >> EVENT_TYPE_SHIFT, time_of(due)
    if system.has_slopes:
        note_event(system, buffers, timer)
    pass_time(buffers, time)
    entity = entities[timer]
    if state.step_open and event_type == EventType.ARRIVAL:
        state.step_open = 0
        renews = system.instructions[entity.pc].renews > 0 and not entity.left
        end_observation(buffers, renews and not buffers.levels[state.present])
        if buffers.run[0].paused:
            return NONE
    state.spare, entity.place = entity.place, 0
    if timer < state.first_entity or (system.has_requests and event_type == EventType.ABANDON):
        return _rarer_event(system, buffers, timer, event_type)
    instruction = system.instructions[entity.pc]
    if event_type == EventType.ARRIVAL and (
        not system.has_waits or instruction.starts_entities
    ):  # Its source has no steps to take.
        number = arrive(system, buffers, timer, instruction)
        following = system.instructions[instruction.target]
        if not system.has_requests and following.is_simple and number:
            begin_simple_use(system, buffers, number, following, draw(buffers, following.input))
            return NONE
        return number
    if not system.has_requests:
        return _end_plain_use(system, buffers, timer, instruction)
    entity.pc += 1
    if instruction.operation == Opcode.USE:
        _note_use(system, buffers, timer, instruction)
        if instruction.keeps_server:
            unlist(system, system.lines[instruction.line], timer)
        elif instruction.is_simple:
            end_simple_use(system, buffers, timer, instruction)
        else:
            end_use(system, buffers, timer, instruction)
    return timer


@outlined
def _next_in_turn(system: System, buffers: Buffers) -> np.uint32:
    """Do one thing that is due at this instant. Returns the entity that goes on, if there is one.

    Freed servers are handed on first; then entities go on, each until it must wait; then conditions are looked at.
    """
    state = system.state[0]
    if system.has_requests and state.dirty:
        settle(system, buffers)
    elif state.ready:
        state.current, state.ready = state.ready, system.entities[state.ready].next
    elif system.has_waits:
        recheck(system, buffers)
    return state.current


@outlined
def _is_open(system: System, buffers: Buffers) -> bool:
    """Begin or end a replication if that is due. Returns whether it is the next event's turn instead."""
    state = system.state[0]
    state.idle_events += 1
    if not state.started:
        _begin_replication(system, buffers)
    elif state.stops or not buffers.levels[state.present]:
        _end_replication(system, buffers)
    elif state.idle_events > MOST_IDLE_EVENTS:
        fail(system, buffers, Fault.STUCK, NONE, 0.0)
    else:
        return True
    return False


@inlined
def _is_due_now(system: System) -> bool:
    """Whether anything but the running entity has yet to happen at this instant."""
    state = system.state[0]
    return (state.dirty | state.ready | state.dirty_watches) > 0 if system.has_requests else state.ready > 0


@inlined
def _run(system: System, buffers: Buffers) -> None:
    state, run = system.state[0], buffers.run[0]
    number = state.current
    while not run.paused:
        if not (number or _is_due_now(system)) and (state.before_horizon or _is_open(system, buffers)):
            number = _next_event(system, buffers)
        while number and not (run.paused or (system.has_requests and state.dirty)):
            number = number if take_step(system, buffers, number) else NONE
        if _is_due_now(system) and not run.paused:
            state.current = number
            number = _next_in_turn(system, buffers)
    state.current = number
    may_look = state.may_deadlock and state.started and not state.dirty
    if system.has_waits and may_look and (state.steady or run.fault == Fault.STUCK):
        check_for_deadlock(system, buffers)


@event_kernel
def run_steps(arrays: System, tables: Buffers) -> None:
    """Carry out events until a buffer runs out or the chunk is full."""
    _run(by_reference(arrays), by_reference(tables))
