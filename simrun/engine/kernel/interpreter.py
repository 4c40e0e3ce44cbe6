"""The interpreter of steps. Each instruction is one bounded action."""

import numpy as np

from simrun.engine.kernel.codes import MOST_LOOPS_AT_ONE_TIME, Fault, Ordering
from simrun.engine.kernel.event_list import time_of
from simrun.engine.kernel.instructions import NO_INPUT, Opcode
from simrun.engine.kernel.lives import begin_source, branch_step, leave, start_entity
from simrun.engine.kernel.patience import begin_asking, limit_wait
from simrun.engine.kernel.records import write_record
from simrun.engine.kernel.resources import ask, end_hold, release
from simrun.engine.kernel.rooms import room_step
from simrun.engine.kernel.servers import fail_or_mend
from simrun.engine.kernel.simple_use import begin_simple_use
from simrun.engine.kernel.system import System, drop_spare, fail, make_ready, schedule_quickly, touch, value_of
from simrun.engine.kernel.waits import end_batch, holds, join_batch, use_stock
from simrun.inputs.lattice_kernel import snap
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers, draw, end_observation, pass_time, pick

_PASSES_AT_ONE_TIME = 500


@inlined
def _duration(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> float:
    if not system.has_requests or instruction.input != NO_INPUT:
        return draw(buffers, instruction.input)
    duration = value_of(system, buffers, instruction.value, number)
    if not 0 <= duration < np.inf:
        fail(system, buffers, Fault.BAD_DURATION, number, duration)
        return 0.0
    return duration


@inlined
def _spin(system: System, buffers: Buffers, number: np.uint32) -> None:
    state, now = system.state[0], buffers.run[0].now
    state.spins, state.spun_at = state.spins + 1 if state.spun_at == now else 1, now
    if state.spins > MOST_LOOPS_AT_ONE_TIME:
        fail(system, buffers, Fault.ENDLESS_LOOP, number, 0.0)


@inlined
def _pass(system: System, buffers: Buffers, number: np.uint32) -> None:
    """The end of a `forever` list is a step, unless it is spinning without taking time."""
    entity, now = system.entities[number], buffers.run[0].now
    if entity.passed == now:
        _spin(system, buffers, number)
        entity.passes += 1
        if entity.passes > _PASSES_AT_ONE_TIME:
            return
    else:
        entity.passed, entity.passes = now, 0
    buffers.run[0].steps += 1
    if system.state[0].steady:
        end_observation(buffers, False)


@outlined
def _waiting_step(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> bool:
    """Carry out an instruction from RELEASE to END_BATCH. Returns whether the entity goes on."""
    entity, operation = system.entities[number], instruction.operation
    if operation == Opcode.TAKE or operation == Opcode.PUT:
        return use_stock(system, buffers, number, instruction)
    if operation == Opcode.BATCH:
        join_batch(system, buffers, number, instruction)
        return False
    if operation == Opcode.END_BATCH:
        end_batch(system, number, instruction)
        return False
    if operation == Opcode.RELEASE:
        release(system, buffers, number, instruction)
    elif holds(system, buffers, system.watches[instruction.watch], instruction.value, number):
        entity.wait = 0.0
    else:
        begin_asking(system, buffers, number, instruction)
        limit_wait(system, buffers, number, instruction)
        return False
    entity.pc += 1
    return True


@outlined
def _rarer_step(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> int:
    """Carry out an instruction that never waits. Returns the next."""
    entity, operation, rows = system.entities[number], instruction.operation, system.rows
    following = entity.pc + 1
    if operation == Opcode.BEGIN_VISIT:
        rows[number, instruction.slot], rows[number, instruction.slot + 1] = buffers.run[0].now, entity.waited
    elif operation == Opcode.NOTE_WAIT:
        rows[number, instruction.slot + 1] = entity.wait
    elif operation == Opcode.END_VISIT:
        since, noted = rows[number, instruction.slot], rows[number, instruction.slot + 1]
        wait = noted if instruction.has_noted_wait else entity.waited - noted
        write_record(system, buffers, instruction.table, number, instruction.outcome, since, wait)
    elif operation == Opcode.LOOP:
        _spin(system, buffers, number)
        following = instruction.target
    elif operation == Opcode.GIVE:
        rows[system.state[0].newest, instruction.slot] = value_of(system, buffers, instruction.value, number)
    elif operation == Opcode.IF_GIVEN:
        following = following if np.isnan(rows[number, instruction.slot]) else instruction.target
    elif operation == Opcode.SET_COUNT:
        count = rows[number, instruction.slot] = value_of(system, buffers, instruction.value, number)
        if not (0 <= count < np.inf and count == np.floor(count)):
            fail(system, buffers, Fault.BAD_COUNT, number, count)
    elif operation == Opcode.COUNT_DOWN:
        following = following if rows[number, instruction.slot] > 0 else instruction.target
        rows[number, instruction.slot] -= 1
    elif operation == Opcode.FAIL or operation == Opcode.MEND:
        server = int(rows[number, instruction.slot])
        fail_or_mend(system, buffers, instruction.resource, server, operation == Opcode.FAIL)
    else:
        fail(system, buffers, Fault.UNKNOWN_OPCODE, number, float(operation))
    return following


@inlined
def _reckon(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> int:
    """Carry out an instruction that works on a value. Returns the next."""
    entity, operation = system.entities[number], instruction.operation
    following, value = entity.pc + 1, value_of(system, buffers, instruction.value, number)
    if operation == Opcode.UNLESS:
        if np.isnan(value):
            fail(system, buffers, Fault.BAD_NUMBER, number, value)
        return following if abs(value) > 0 else instruction.target
    if operation == Opcode.CHANCE:
        if not 0 <= value <= 1:
            fail(system, buffers, Fault.BAD_CHANCE, number, value)
        return following if draw(buffers, instruction.input) < value else instruction.target
    if operation == Opcode.SWITCH:
        if 0 <= value < instruction.targets_end - instruction.targets and value == np.floor(value):
            return system.lists[instruction.targets + int(value)]
        fail(system, buffers, Fault.BAD_CASE, number, value)
    elif operation == Opcode.MOVE:
        buffers.levels[instruction.register] = value
    elif not abs(value) < np.inf:
        fail(system, buffers, Fault.BAD_NUMBER, number, value)
    elif operation == Opcode.SET_ATTRIBUTE:
        system.rows[entity.owner, instruction.slot] = value
        touch(system, instruction.register)  # Another branch may wait on it.
    else:
        buffers.levels[instruction.register] = value
        touch(system, instruction.register)
    return following


@inlined
def _passes_alone(system: System, buffers: Buffers, time: float) -> bool:
    """Move the clock on, unless anything else is due by then. This spares a polling loop the event list."""
    state = system.state[0]
    if state.ready or state.dirty_watches or not state.before_horizon:
        return False
    drop_spare(system)
    time = snap(time, state.divisions, time)
    if not time < time_of(system.event_list[np.uint64(state.root)]):
        return False
    pass_time(buffers, time)
    return True


@inlined
def _picked(system: System, buffers: Buffers, instruction: np.record) -> np.uint32:
    """One of the targets, drawn by their chances."""
    start, count = int(instruction.chances), int(instruction.targets_end) - int(instruction.targets)
    place = pick(system.numbers, start, start + count, draw(buffers, instruction.input))
    return system.lists[np.uint64(instruction.targets + place - start)]


@inlined
def _compared(system: System, buffers: Buffers, entity: np.record, instruction: np.record) -> int:
    left = (
        system.rows[entity.owner, instruction.slot]
        if instruction.reads_attribute
        else buffers.levels[instruction.register]
    )
    right = buffers.levels[instruction.right_register]
    outcome = Ordering.BELOW if left < right else Ordering.ABOVE if left > right else Ordering.EQUAL
    return entity.pc + 1 if outcome & instruction.orderings else instruction.target


@inlined
def take_step(system: System, buffers: Buffers, number: np.uint32) -> bool:
    """Carry out an entity's next instruction. Returns whether it goes on."""
    entity, now = system.entities[number], buffers.run[0].now
    instruction = system.instructions[entity.pc]
    operation, following = instruction.operation, entity.pc + 1
    if instruction.is_simple:
        begin_simple_use(system, buffers, number, instruction, _duration(system, buffers, number, instruction))
        return False
    if system.has_requests and (operation == Opcode.USE or operation == Opcode.SEIZE):
        if operation == Opcode.USE:
            entity.left = entity.duration = _duration(system, buffers, number, instruction)
        return ask(system, buffers, number, instruction)
    if system.has_requests and operation == Opcode.DELAY:
        time = now + _duration(system, buffers, number, instruction)
        if system.has_waits and instruction.polls and _passes_alone(system, buffers, time):
            entity.pc = following
            return True
        schedule_quickly(system, number, time, instruction.event)
        return False
    if operation == Opcode.LEAVE:
        leave(system, buffers, number, instruction)
        return False
    if operation == Opcode.AWAIT_ARRIVAL:
        begin_source(system, buffers, number, instruction)
        return False
    if operation == Opcode.START:
        if start_entity(system, buffers, entity, instruction.entity_type, system.types[instruction.entity_type].entry):
            make_ready(system, system.state[0].newest)
    elif operation == Opcode.JUMP:
        following = instruction.target
    elif operation == Opcode.PICK:
        following = _picked(system, buffers, instruction)
    elif operation == Opcode.BECOME:
        entity.type = instruction.entity_type
    elif (
        operation == Opcode.SPAWN
        or operation == Opcode.JOIN
        or operation == Opcode.END_BRANCH
        or operation == Opcode.QUIT
        or operation == Opcode.UNLESS_LEAVING
    ):
        return branch_step(system, buffers, number, instruction)
    elif not system.has_requests:
        fail(system, buffers, Fault.UNKNOWN_OPCODE, number, float(operation))
        return False
    elif system.has_waits and operation == Opcode.COMPARE:
        following = _compared(system, buffers, entity, instruction)
    elif operation == Opcode.DRAW:
        buffers.levels[instruction.register] = draw(buffers, instruction.input)
    elif (
        operation == Opcode.ENTER_ROOM
        or operation == Opcode.EXIT_ROOM
        or operation == Opcode.FREE
        or operation == Opcode.BALK
        or operation == Opcode.SHORTEST
        or operation == Opcode.REFUSE
    ):
        return room_step(system, buffers, number, instruction)
    elif system.has_waits and operation == Opcode.PASS:
        _pass(system, buffers, number)
        following = instruction.target
    elif system.has_waits and operation == Opcode.END_HOLD:
        end_hold(system, entity.owner, np.uint32(system.rows[number, instruction.slot]))
    elif (
        operation == Opcode.UNLESS
        or operation == Opcode.CHANCE
        or operation == Opcode.SWITCH
        or operation == Opcode.MOVE
        or operation == Opcode.SET_ATTRIBUTE
        or operation == Opcode.SET_VARIABLE
    ):
        following = _reckon(system, buffers, number, instruction)
    elif system.has_waits and (
        operation == Opcode.RELEASE
        or operation == Opcode.TAKE
        or operation == Opcode.PUT
        or operation == Opcode.UNTIL
        or operation == Opcode.BATCH
        or operation == Opcode.END_BATCH
    ):
        return _waiting_step(system, buffers, number, instruction)
    else:
        following = _rarer_step(system, buffers, number, instruction)
    entity.pc = following
    return True
