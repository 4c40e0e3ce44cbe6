"""A station's room: entering it, being blocked or turned away at its door, and choosing the least crowded."""

import numpy as np

from simrun.engine.kernel.codes import InterruptRule, QueueDiscipline
from simrun.engine.kernel.event_list import link_last, unlink
from simrun.engine.kernel.instructions import Opcode
from simrun.engine.kernel.lines import first_in, quit_line
from simrun.engine.kernel.records import write_record
from simrun.engine.kernel.resources import change_busy, count_in_queue
from simrun.engine.kernel.system import NONE, System, cancel, make_next, make_ready
from simrun.engine.kernel.turns import interrupt, weakest_user
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers, draw

# Each is far beyond the one before, and all their sums are exact.
_AMPLE, _FULL, _CLOSED = 1e9, 1e11, 1e13


@inlined
def _last_of_the_least(system: System, room: np.record, priority: float) -> np.uint32:
    """The last to come of those who wait with the least priority, if that is below this one."""
    entities, head, last = system.entities, NONE, NONE
    for place in range(room.lines, room.lines_end):
        line = system.lines[system.lists[place]]
        if line.count and entities[first_in(system, line)].priority > priority:
            head, last = line.head, first_in(system, line)
            priority = entities[last].priority
    number = last
    while number != head:
        last = number if entities[number].asked >= entities[last].asked else last
        number = entities[number].next
    return last


@inlined
def _displace(system: System, buffers: Buffers, index: np.uint32, priority: float) -> bool:
    """Make room, if someone of less priority waits or can be preempted."""
    room = system.resources[index]
    number = _last_of_the_least(system, room, priority)
    if not number and room.preempt:
        number = weakest_user(system, index, priority)
        if number:
            interrupt(system, number, InterruptRule.RESUME, buffers.run[0].now)
    if not number:
        return False
    entity = system.entities[number]
    cancel(system, number)
    count_in_queue(system, system.lines[entity.line], -1)
    quit_line(system, number)
    buffers.levels[room.present] -= 1
    entity.pc = system.instructions[entity.pc].if_displaced
    make_ready(system, number)
    return True


@inlined
def _enter(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> bool:
    """Take a place in the room, or be turned away, or be blocked."""
    entity, room = system.entities[number], system.resources[instruction.resource]
    is_full = buffers.levels[room.present] >= room.capacity
    if not is_full or (
        room.displaces and _displace(system, buffers, instruction.resource, float(instruction.priority_level))
    ):
        buffers.levels[room.present] += 1
        entity.pc += 1
    elif instruction.otherwise:
        entity.pc = instruction.otherwise
    else:
        link_last(system.entities, room.door, number)
        buffers.levels[system.resources[instruction.blocked_at].blocked] += 1
        return False
    return True


@inlined
def _exit(system: System, buffers: Buffers, number: np.uint32, room: np.record) -> bool:
    """Whoever has been blocked longest takes the place, and moves before the one who left goes on."""
    entities = system.entities
    following = entities[room.door].next
    entities[number].pc += 1
    if following == room.door:
        buffers.levels[room.present] -= 1
        return True
    unlink(entities, following)
    buffers.levels[system.resources[system.instructions[entities[following].pc].blocked_at].blocked] -= 1
    entities[following].pc += 1
    make_next(system, number)
    make_next(system, following)
    return False


@inlined
def _balks(system: System, buffers: Buffers, instruction: np.record) -> bool:
    """One who would be lost anyway does not count as balking."""
    room = system.resources[instruction.resource]
    present = buffers.levels[room.present]
    chance = system.numbers[int(min(instruction.chances + present, instruction.chances_end - 1))]
    return draw(buffers, instruction.input) < chance and (present < room.capacity or room.displaces > 0)


@inlined
def _shortest(system: System, buffers: Buffers, instruction: np.record) -> np.uint32:
    """The code for the station with the fewest present beyond its servers on duty; ties are drawn.

    A full one comes after all with room, and one with nobody on duty comes last. Their codes follow them in the list.
    """
    tie, chosen, fewest, equals = draw(buffers, instruction.input), NONE, np.inf, 0
    for place in range(instruction.resources, instruction.resources + instruction.targets_end - instruction.targets):
        room, on_duty = system.resources[system.lists[place]], system.pools[system.lists[place]].on_duty
        crowd = buffers.levels[room.present] - min(on_duty, _AMPLE)
        crowd += _FULL if buffers.levels[room.present] >= room.capacity else 0.0
        crowd += _CLOSED if on_duty == 0 else 0.0
        target = system.lists[np.uint32(place + instruction.targets - instruction.resources)]
        if crowd < fewest:
            chosen, fewest, equals = target, crowd, 1
        elif crowd == fewest:
            equals += 1
            tie *= equals
            chosen = target if tie < 1 else chosen
            tie -= np.floor(tie)
    return chosen


@outlined
def room_step(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> bool:
    """Carry out one instruction. Returns whether the entity goes on."""
    entity, operation, room = system.entities[number], instruction.operation, system.resources[instruction.resource]
    if operation == Opcode.ENTER_ROOM:
        return _enter(system, buffers, number, instruction)
    if operation == Opcode.EXIT_ROOM:
        return _exit(system, buffers, number, room)
    entity.pc += 1
    if operation == Opcode.FREE:
        if instruction.table:
            write_record(system, buffers, instruction.table, number, NONE, entity.asked, entity.wait)
        if room.discipline != QueueDiscipline.SHARING:
            change_busy(system, instruction.resource, -1.0)
    elif operation == Opcode.SHORTEST:
        entity.pc = _shortest(system, buffers, instruction)
    elif operation == Opcode.BALK:
        entity.pc = instruction.target if _balks(system, buffers, instruction) else entity.pc
    else:
        entity.gave_up, entity.waited = instruction.outcome, np.nan
        since = buffers.run[0].now if instruction.is_at_door else entity.asked
        if instruction.table:
            write_record(system, buffers, instruction.table, number, entity.gave_up, since, np.nan)
    return True
