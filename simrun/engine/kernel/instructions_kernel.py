"""The interpreter of steps. Each instruction is one bounded action."""

import numpy as np

from simrun.engine.kernel import state_kernel as code
from simrun.engine.kernel.event_list_kernel import time_of
from simrun.engine.kernel.lives_kernel import begin_source, branch_step, leave, start_entity
from simrun.engine.kernel.patience_kernel import begin_asking, limit_wait
from simrun.engine.kernel.records_kernel import write_record
from simrun.engine.kernel.resources_kernel import ask, end_hold, release
from simrun.engine.kernel.rooms_kernel import room_step
from simrun.engine.kernel.servers_kernel import fail_or_mend
from simrun.engine.kernel.simple_use_kernel import begin_simple_use
from simrun.engine.kernel.state_kernel import System, drop_spare, fail, make_ready, schedule_quickly, touch, value_of
from simrun.engine.kernel.waits_kernel import end_batch, holds, join_batch, use_stock
from simrun.inputs.lattice_kernel import snap
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers, draw, end_observation, pass_time, pick

MOST_LOOPS_AT_ONE_TIME = 5_000_000
_PASSES_AT_ONE_TIME = 500


@inlined
def _duration(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> float:
    if not system.has_requests or instruction.input:
        return draw(buffers, instruction.input - 1)
    duration = value_of(system, buffers, instruction.value, number)
    if not 0 <= duration < np.inf:
        fail(system, buffers, code.BAD_DURATION, number, duration)
        return 0.0
    return duration


@inlined
def _spin(system: System, buffers: Buffers, number: np.uint32) -> None:
    state, now = system.state[0], buffers.run[0].now
    state.spins, state.spun_at = state.spins + 1 if state.spun_at == now else 1, now
    if state.spins > MOST_LOOPS_AT_ONE_TIME:
        fail(system, buffers, code.ENDLESS_LOOP, number, 0.0)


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
    if operation == code.TAKE or operation == code.PUT:
        return use_stock(system, buffers, number, instruction)
    if operation == code.BATCH:
        join_batch(system, buffers, number, instruction)
        return False
    if operation == code.END_BATCH:
        end_batch(system, number, instruction)
        return False
    if operation == code.RELEASE:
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
    if operation == code.BEGIN_VISIT:
        rows[number, instruction.slot], rows[number, instruction.slot + 1] = buffers.run[0].now, entity.waited
    elif operation == code.NOTE_WAIT:
        rows[number, instruction.slot + 1] = entity.wait
    elif operation == code.END_VISIT:
        # `last` tells a noted wait from the total at the start of the visit.
        since, noted = rows[number, instruction.slot], rows[number, instruction.slot + 1]
        wait = noted if instruction.last else entity.waited - noted
        write_record(system, buffers, instruction.target, number, instruction.first, since, wait)
    elif operation == code.LOOP:
        _spin(system, buffers, number)
        following = instruction.target
    elif operation == code.GIVE:
        rows[system.state[0].newest, instruction.slot] = value_of(system, buffers, instruction.value, number)
    elif operation == code.IF_GIVEN:
        following = following if np.isnan(rows[number, instruction.slot]) else instruction.target
    elif operation == code.SET_COUNT:
        count = rows[number, instruction.slot] = value_of(system, buffers, instruction.value, number)
        if not (0 <= count < np.inf and count == np.floor(count)):
            fail(system, buffers, code.BAD_COUNT, number, count)
    elif operation == code.COUNT_DOWN:
        following = following if rows[number, instruction.slot] > 0 else instruction.target
        rows[number, instruction.slot] -= 1
    else:
        server = int(rows[number, instruction.slot])
        fail_or_mend(system, buffers, instruction.first, server, operation == code.FAIL)
    return following


@inlined
def _reckon(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> int:
    """Carry out an instruction that works on a value. Returns the next."""
    entity, operation = system.entities[number], instruction.operation
    following, value = entity.pc + 1, value_of(system, buffers, instruction.value, number)
    if operation == code.UNLESS:
        if np.isnan(value):
            fail(system, buffers, code.BAD_NUMBER, number, value)
        return following if abs(value) > 0 else instruction.target
    if operation == code.CHANCE:
        if not 0 <= value <= 1:
            fail(system, buffers, code.BAD_CHANCE, number, value)
        return following if draw(buffers, instruction.input - 1) < value else instruction.target
    if operation == code.SWITCH:
        if 0 <= value < instruction.last - instruction.first and value == np.floor(value):
            return system.lists[instruction.first + int(value)]
        fail(system, buffers, code.BAD_CASE, number, value)
    elif operation == code.MOVE:
        buffers.levels[instruction.slot] = value
    elif not abs(value) < np.inf:
        fail(system, buffers, code.BAD_NUMBER, number, value)
    elif operation == code.SET_ATTRIBUTE:
        system.rows[entity.owner, instruction.slot] = value
        if instruction.first:  # Another branch may wait on it.
            touch(system, instruction.first)
    else:
        buffers.levels[instruction.slot] = value
        touch(system, instruction.slot)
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
    """One of the targets from `first` to `last`, whose cumulative chances start at `slot`."""
    start, count = int(instruction.slot), int(instruction.last) - int(instruction.first)
    place = pick(system.numbers, start, start + count, draw(buffers, instruction.input - 1))
    return system.lists[np.uint64(instruction.first + place - start)]


@inlined
def _compared(system: System, buffers: Buffers, entity: np.record, instruction: np.record) -> int:
    left = system.rows[entity.owner, instruction.slot - 1] if instruction.slot else buffers.levels[instruction.first]
    right = buffers.levels[instruction.last]
    outcome = code.BELOW if left < right else code.ABOVE if left > right else code.EQUAL
    return entity.pc + 1 if outcome & instruction.value else instruction.target


@inlined
def take_step(system: System, buffers: Buffers, number: np.uint32) -> bool:
    """Carry out an entity's next instruction. Returns whether it goes on."""
    entity, now = system.entities[number], buffers.run[0].now
    instruction = system.instructions[entity.pc]
    operation, following = instruction.operation, entity.pc + 1
    if instruction.is_simple:
        begin_simple_use(system, buffers, number, instruction, _duration(system, buffers, number, instruction))
        return False
    if system.has_requests and (operation == code.USE or operation == code.SEIZE):
        if operation == code.USE:
            entity.left = entity.duration = _duration(system, buffers, number, instruction)
        return ask(system, buffers, number, instruction)
    if system.has_requests and operation == code.DELAY:
        time = now + _duration(system, buffers, number, instruction)
        if system.has_waits and instruction.last and _passes_alone(system, buffers, time):
            entity.pc = following
            return True
        schedule_quickly(system, number, time, instruction.event)
        return False
    if operation == code.LEAVE:
        leave(system, buffers, number, instruction)
        return False
    if operation == code.AWAIT_ARRIVAL:
        begin_source(system, buffers, number, instruction)
        return False
    if operation == code.START:
        if start_entity(system, buffers, entity, instruction.slot, system.types[instruction.slot].entry):
            make_ready(system, system.state[0].newest)
    elif operation == code.JUMP:
        following = instruction.target
    elif operation == code.PICK:
        following = _picked(system, buffers, instruction)
    elif operation == code.BECOME:
        entity.type = instruction.slot
    elif code.SPAWN <= operation <= code.QUIT:
        return branch_step(system, buffers, number, instruction)
    elif not system.has_requests:
        return False
    elif system.has_waits and operation == code.COMPARE:
        following = _compared(system, buffers, entity, instruction)
    elif operation == code.DRAW:
        buffers.levels[instruction.slot] = draw(buffers, instruction.input - 1)
    elif operation >= code.ENTER_ROOM:
        return room_step(system, buffers, number, instruction)
    elif system.has_waits and operation == code.PASS:
        _pass(system, buffers, number)
        following = instruction.target
    elif system.has_waits and operation == code.END_HOLD:
        end_hold(system, entity.owner, np.uint32(system.rows[number, instruction.slot]))
    elif operation <= code.SET_ATTRIBUTE or operation == code.SET_VARIABLE:
        following = _reckon(system, buffers, number, instruction)
    elif system.has_waits and code.RELEASE <= operation <= code.END_BATCH:
        return _waiting_step(system, buffers, number, instruction)
    else:
        following = _rarer_step(system, buffers, number, instruction)
    entity.pc = following
    return True
