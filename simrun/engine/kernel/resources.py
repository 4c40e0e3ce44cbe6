"""Asking for resources, getting them, and letting them go.

A request has alternatives, and an alternative has parts that are granted together. All who wait at one step ask for the
same, so only the first of each step's line need be looked at.
"""

import numpy as np

from simrun.engine.kernel.codes import Fault, QueueDiscipline
from simrun.engine.kernel.event_list import link_last, unlink
from simrun.engine.kernel.instructions import Opcode
from simrun.engine.kernel.lines import first_in, join_line, leave_line
from simrun.engine.kernel.patience import begin_asking, end_wait, limit_request
from simrun.engine.kernel.records import write_record
from simrun.engine.kernel.sharing import start_sharing
from simrun.engine.kernel.system import NONE, System, cancel, fail, make_ready, schedule_quickly, touch_resource
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers


@inlined
def mark_dirty(system: System, index: np.uint32) -> None:
    """Have a resource's lines looked at before anything else goes on."""
    resource, state = system.resources[index], system.state[0]
    if system.pools[index].waiting and not resource.is_dirty:
        resource.is_dirty, system.dirty[state.dirty] = 1, index
        state.dirty += 1


@inlined
def count_in_queue(system: System, line: np.record, change: int) -> None:
    """Count one more, or one fewer, in the queue of every resource that a line waits for."""
    if line.is_plain:
        system.pools[line.resource].waiting += change
        touch_resource(system, line.resource)
        return
    for place in range(line.members, line.members_end):
        index = system.lists[place]
        system.pools[index].waiting += change
        touch_resource(system, index)


@inlined
def _first_that_fits(system: System, line: np.record) -> np.uint32:
    if line.discipline == QueueDiscipline.SHARING:
        return line.alternatives if system.pools[line.resource].working > 0 else NONE
    for number in range(line.alternatives, line.alternatives_end):
        alternative, fits = system.alternatives[number], True
        for place in range(alternative.parts, alternative.parts_end):
            part = system.parts[place]
            fits &= system.pools[part.resource].busy + part.amount <= system.pools[part.resource].working
        if fits:
            return np.uint32(number)
    return NONE


@inlined
def free_alternative(system: System, line: np.record) -> np.uint32:
    """The first alternative that can be had now, or none."""
    if not line.is_plain:
        return _first_that_fits(system, line)
    return line.alternatives if system.pools[line.resource].busy < system.pools[line.resource].working else NONE


@inlined
def change_busy(system: System, index: np.uint32, change: float) -> None:
    """Take some of a resource's servers, or give some back."""
    system.pools[index].busy += change
    touch_resource(system, index)
    if change < 0:
        mark_dirty(system, index)


@inlined
def occupy_parts(system: System, number: np.uint32, sign: float) -> None:
    """Take all the parts of an alternative, or give them back."""
    alternative = system.alternatives[number]
    for place in range(alternative.parts, alternative.parts_end):
        change_busy(system, system.parts[place].resource, sign * system.parts[place].amount)


@inlined
def _occupy(system: System, line: np.record, alternative: np.uint32, sign: float) -> None:
    if line.is_plain:
        change_busy(system, line.resource, sign)
    else:
        occupy_parts(system, alternative, sign)


@outlined
def _record_grant(system: System, buffers: Buffers, number: np.uint32) -> None:
    entity = system.entities[number]
    alternative = system.alternatives[entity.alternative]
    for place in range(alternative.parts, alternative.parts_end):
        table = system.resources[system.parts[place].resource].table
        if table:
            write_record(system, buffers, table, number, NONE, entity.asked, entity.wait)


@outlined
def _keep(system: System, number: np.uint32) -> None:
    """Note what an entity has seized."""
    entity = system.entities[number]
    alternative = system.alternatives[entity.alternative]
    cancel(system, number)
    for place in range(alternative.parts, alternative.parts_end):
        part = system.parts[place]
        system.rows[entity.owner, system.resources[part.resource].slot] += part.amount
        system.entities[entity.owner].held += np.uint32(part.amount)
    slot = system.instructions[entity.pc].slot
    if slot:
        system.rows[number, slot] = entity.alternative
    entity.pc += 1


@inlined
def list_as_served(system: System, line: np.record, number: np.uint32) -> None:
    """Note that an entity may be interrupted, and its turn in being started."""
    system.state[0].orders += 1
    system.entities[number].due = system.state[0].orders
    link_last(system.entities, line.served, number)
    line.serving += 1


@inlined
def unlist(system: System, line: np.record, number: np.uint32) -> None:
    """Note that an entity's use is over, where it could have been interrupted."""
    if line.lists_served:
        unlink(system.entities, number)
        line.serving -= 1


@inlined
def _grant(system: System, buffers: Buffers, number: np.uint32, instruction: np.record, alternative: np.uint32) -> bool:
    """Give an entity what it asked for. Returns whether it can go on at once, as after a seize."""
    entity, line, now = system.entities[number], system.lines[instruction.line], buffers.run[0].now
    entity.alternative = alternative
    if np.isnan(entity.wait):
        end_wait(system, buffers, number)
        if instruction.records_grants:
            _record_grant(system, buffers, number)
    if line.discipline == QueueDiscipline.SHARING:
        start_sharing(system, line.resource, number, now)
        return False
    _occupy(system, line, alternative, 1.0)
    if system.has_waits and instruction.operation != Opcode.USE:
        _keep(system, number)
        return True
    schedule_quickly(system, number, now + entity.left, instruction.event)
    if line.lists_served:
        list_as_served(system, line, number)
    return False


@inlined
def ask(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> bool:
    """Grant a request, or put it in line. Returns whether the entity can go on at once."""
    line = system.lines[instruction.line]
    begin_asking(system, buffers, number, instruction)
    alternative = free_alternative(system, line)
    if alternative:
        return _grant(system, buffers, number, instruction, alternative)
    if line.discipline == QueueDiscipline.LIFO:
        system.entities[number].order *= -1
    join_line(system, instruction.line, number)
    count_in_queue(system, line, 1)
    if instruction.patience or instruction.watch:
        limit_request(system, buffers, number, instruction)
    if line.can_preempt:
        for place in range(line.members, line.members_end):
            mark_dirty(system, system.lists[place])
    return False


@inlined
def admit(system: System, buffers: Buffers, number: np.uint32, alternative: np.uint32) -> None:
    """Take an entity out of its line, and give it this alternative."""
    instruction = system.instructions[system.entities[number].pc]
    line = system.lines[instruction.line]
    count_in_queue(system, line, -1)
    leave_line(system, line, number)
    if _grant(system, buffers, number, instruction, alternative):
        make_ready(system, number)


@inlined
def end_use(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    """Let go of what an entity has finished using."""
    line = system.lines[instruction.line]
    pool = system.pools[line.resource]
    unlist(system, line, number)
    if line.count and system.resources[line.resource].hands_on and pool.busy <= pool.working:
        # Only this line asks for the resource, so the next in it takes over.
        pool.busy -= 1
        admit(system, buffers, first_in(system, line), line.alternatives)
    else:
        _occupy(system, line, system.entities[number].alternative, -1.0)


@inlined
def _let_go(system: System, owner: np.uint32, index: np.uint32, most: float) -> None:
    slot = system.resources[index].slot
    amount = min(most, system.rows[owner, slot])
    system.rows[owner, slot] -= amount
    system.entities[owner].held -= np.uint32(amount)
    change_busy(system, index, -amount)


@inlined
def end_hold(system: System, owner: np.uint32, number: np.uint32) -> None:
    """Let go of an alternative, as far as it is still held."""
    alternative = system.alternatives[number]
    for place in range(alternative.parts, alternative.parts_end):
        _let_go(system, owner, system.parts[place].resource, system.parts[place].amount)


@outlined
def release(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    """Let go of the first of the step's alternatives that the entity holds."""
    owner = system.entities[number].owner
    for choice in range(instruction.alternatives, instruction.alternatives_end):
        alternative, is_held = system.alternatives[choice], True
        for place in range(alternative.parts, alternative.parts_end):
            part = system.parts[place]
            is_held &= system.rows[owner, system.resources[part.resource].slot] >= part.amount
        if is_held:
            end_hold(system, owner, np.uint32(choice))
            return
    fail(system, buffers, Fault.NOT_HELD, number, 0.0)


@outlined
def release_all(system: System, owner: np.uint32) -> None:
    """Let go of all that an entity holds."""
    for index in range(system.resources.size):
        slot = system.resources[index].slot
        if slot and system.rows[owner, slot]:
            _let_go(system, owner, np.uint32(index), np.inf)
