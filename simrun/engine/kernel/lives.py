"""Entities coming and going: arrivals, leaving, and the branches that split off and join again."""

import numpy as np

from simrun.engine.kernel.codes import ARRIVAL_TIME, LEAVERS, NUMBER, EntityRole, EventType
from simrun.engine.kernel.instructions import NO_INPUT, Opcode
from simrun.engine.kernel.records import write_record_quickly
from simrun.engine.kernel.resources import release_all
from simrun.engine.kernel.slopes import DUE, WAIT, WAITED, drawn_slope, note_birth
from simrun.engine.kernel.system import NONE, System, discard, make_ready, new_entity, schedule, schedule_quickly, touch
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers, draw, end_observation


@inlined
def _count_present(system: System, buffers: Buffers, entity_type: np.record, change: int) -> None:
    if system.has_waits:
        buffers.levels[entity_type.present] += change
        touch(system, entity_type.present)
    if entity_type.role <= EntityRole.CIRCULATING:
        buffers.levels[system.state[0].present] += change
        touch(system, system.state[0].present)


@inlined
def start_entity(system: System, buffers: Buffers, starter: np.record, index: np.uint32, pc: np.uint32) -> np.uint32:
    """A new entity of this type. Past the horizon the background starts none, as arrivals have stopped."""
    state, entity_type = system.state[0], system.types[index]
    if system.has_waits and not state.before_horizon and system.types[starter.type].role != EntityRole.FOREGROUND:
        state.newest = 0
        return state.newest
    number = state.newest = new_entity(system, buffers, pc, index)
    if entity_type.role != EntityRole.HIDDEN:
        state.entities += 1
    system.rows[number, ARRIVAL_TIME], system.rows[number, NUMBER] = buffers.run[0].now, state.entities
    if system.has_waits:
        for slot in range(NUMBER + 1, state.attributes):
            system.rows[number, slot] = np.nan
    if system.has_slopes:
        note_birth(system, buffers, number)
    _count_present(system, buffers, entity_type, 1)
    return number


@inlined
def _await_arrival(system: System, buffers: Buffers, source: np.uint32, instruction: np.record) -> None:
    time = draw(buffers, instruction.input)
    if system.has_slopes:
        system.slopes[source, DUE] = drawn_slope(buffers, instruction)
    if time < np.inf:
        schedule_quickly(system, source, time, EventType.ARRIVAL)


@outlined
def begin_source(system: System, buffers: Buffers, source: np.uint32, instruction: np.record) -> None:
    """Set a source's timer. One with no input brings `initial_count` entities at time zero, and no more."""
    system.entities[source].left = instruction.initial_count
    if instruction.input != NO_INPUT:
        _await_arrival(system, buffers, source, instruction)
        return
    if system.has_slopes:
        system.slopes[source, DUE] = 0.0
    schedule(system, source, 0.0, EventType.ARRIVAL)


@inlined
def arrive(system: System, buffers: Buffers, timer: np.uint32, instruction: np.record) -> np.uint32:
    """The source's next entity, unless its batch is empty. While `left` more are due, its timer stays where it is."""
    source, state = system.entities[timer], system.state[0]
    if instruction.size_input != NO_INPUT and not source.left:
        source.left = np.floor(draw(buffers, instruction.size_input))
        if not source.left:
            _await_arrival(system, buffers, timer, instruction)
            return NONE
    if source.left > 1:
        source.left, source.place, state.spare = source.left - 1, state.spare, 0
    else:
        source.left = 0.0
        if instruction.input != NO_INPUT:
            _await_arrival(system, buffers, timer, instruction)
    if instruction.is_step:
        buffers.run[0].steps, state.step_open = buffers.run[0].steps + 1, state.steady
    return start_entity(system, buffers, source, instruction.entity_type, instruction.target)


@inlined
def leave(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    """In steady state, a step that leaves the system empty stays open until the arrival that starts it afresh."""
    entity, state = system.entities[number], system.state[0]
    entity_type = system.types[entity.type]
    if system.has_waits and entity.held:
        release_all(system, number)
    _count_present(system, buffers, entity_type, -1)
    if entity_type.role == EntityRole.FOREGROUND:
        if state.records_leavers:
            born = system.rows[number, ARRIVAL_TIME]
            write_record_quickly(system, buffers, np.uint32(LEAVERS), number, entity.gave_up, born, entity.waited)
        state.idle_events = 0
        if system.has_waits and instruction.is_step:
            buffers.run[0].steps += 1
            if state.regenerates and not buffers.levels[state.present]:
                state.step_open = 1
            elif state.steady:
                end_observation(buffers, False)
    discard(system, number)


@inlined
def _end_branch(system: System, number: np.uint32) -> None:
    """The whole goes on after its last branch, having waited as long as the branch that waited longest."""
    branch = system.entities[number]
    whole = system.entities[branch.parent]
    if branch.waited > whole.left or np.isnan(branch.waited):
        whole.left = branch.waited
        if system.has_slopes:
            system.slopes[branch.parent, WAIT] = system.slopes[number, WAITED]
    whole.gave_up, whole.leaving = max(whole.gave_up, branch.gave_up), whole.leaving | branch.leaving
    whole.children -= 1
    if not whole.children:
        whole.waited += whole.left
        if system.has_slopes:
            system.slopes[branch.parent, WAITED] += system.slopes[branch.parent, WAIT]
        make_ready(system, branch.parent)
    discard(system, number)


@outlined
def branch_step(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> bool:
    """Carry out an instruction from SPAWN to QUIT. Returns whether the entity goes on."""
    entity, operation = system.entities[number], instruction.operation
    if operation == Opcode.END_BRANCH:
        _end_branch(system, number)
        return False
    entity.pc += 1
    if operation == Opcode.JOIN:
        entity.left = -1.0  # The longest of its branches' waits so far.
        return not entity.children
    if operation == Opcode.SPAWN:
        branch = new_entity(system, buffers, instruction.target, entity.type)
        system.entities[branch].owner, system.entities[branch].parent = entity.owner, number
        if system.has_slopes:
            note_birth(system, buffers, branch)
        make_ready(system, branch)
        entity.children += 1
    elif operation == Opcode.QUIT:
        entity.leaving = 1
    elif not entity.leaving:
        entity.pc = instruction.target
    return True
