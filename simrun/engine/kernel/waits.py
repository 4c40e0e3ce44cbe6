"""Waiting for stocks, batches and conditions; and giving up any wait."""

import numpy as np

from simrun.engine.kernel.codes import EventType, Fault
from simrun.engine.kernel.instructions import Opcode
from simrun.engine.kernel.lines import first_in, join_line, quit_line
from simrun.engine.kernel.patience import begin_asking, end_wait, limit_wait, set_alarm
from simrun.engine.kernel.records import write_record
from simrun.engine.kernel.resources import count_in_queue, release_all
from simrun.engine.kernel.system import (
    System,
    cancel,
    computed,
    discard,
    fail,
    make_ready,
    mark_watch,
    new_entity,
    schedule,
    touch,
    value_of,
)
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers

_ROUNDING = 1e-12


@inlined
def _move_stock(system: System, buffers: Buffers, stock: np.record, change: float) -> bool:
    """Change the level if it then stays within its bounds, but for rounding. Returns whether it did."""
    level = buffers.levels[stock.level] + change
    slack = _ROUNDING * (abs(change) + buffers.levels[stock.level])
    if not -slack <= level <= stock.capacity + slack:
        return False
    buffers.levels[stock.level] = 0.0 if level <= slack else min(level, stock.capacity)
    touch(system, stock.level)
    return True


@inlined
def _go_on(system: System, buffers: Buffers, number: np.uint32) -> None:
    end_wait(system, buffers, number)
    cancel(system, number)
    system.entities[number].pc += 1
    make_ready(system, number)


@outlined
def _serve_stock(system: System, buffers: Buffers, stock: np.record) -> None:
    """Serve the takers and the putters, each strictly in turn, until neither's first can be."""
    moved = True
    while moved:
        moved = False
        for index in (stock.takers, stock.putters):
            while system.lines[index].count:
                number = first_in(system, system.lines[index])
                if not _move_stock(system, buffers, stock, system.entities[number].left):
                    break
                quit_line(system, number)
                _go_on(system, buffers, number)
                moved = True


@outlined
def use_stock(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> bool:
    """Take from a stock or put into it, or wait to. Returns whether the entity can go on at once."""
    entity, stock = system.entities[number], system.stocks[instruction.stock]
    amount = value_of(system, buffers, instruction.value, number)
    if not (0 <= amount <= stock.capacity * (1 + _ROUNDING) and amount < np.inf):
        fail(system, buffers, Fault.BAD_AMOUNT, number, amount)
        return False
    begin_asking(system, buffers, number, instruction)
    entity.left = -amount if instruction.operation == Opcode.TAKE else amount
    join_line(system, instruction.line, number)
    is_first = first_in(system, system.lines[instruction.line]) == number
    if not (is_first and _move_stock(system, buffers, stock, entity.left)):
        limit_wait(system, buffers, number, instruction)
        return False
    quit_line(system, number)
    entity.wait = 0.0
    entity.pc += 1
    _serve_stock(system, buffers, stock)
    return True


@inlined
def _time_batch(system: System, line: np.record) -> None:
    """Set the line's timer for when the one who has waited longest has waited enough."""
    due, number = np.inf, system.entities[line.head].next
    while number != line.head:
        due, number = min(due, system.entities[number].due), system.entities[number].next
    if due < np.inf:
        schedule(system, line.head, due, EventType.FINISH)
    else:
        cancel(system, line.head)


@outlined
def close_batch(system: System, buffers: Buffers, line: np.record, size: int) -> None:
    """Send one entity through the batch's steps for the first so many. It has the attributes of the first."""
    entities, first = system.entities, first_in(system, line)
    instruction = system.instructions[entities[first].pc]
    leader = last = new_entity(system, buffers, np.uint32(entities[first].pc + 1), entities[first].type)
    make_ready(system, leader)
    for slot in range(system.state[0].attributes):
        system.rows[leader, slot] = system.rows[entities[first].owner, slot]
    system.rows[leader, instruction.slot] = size
    for _ in range(size):
        number = first_in(system, line)
        quit_line(system, number)
        end_wait(system, buffers, number)
        cancel(system, number)
        entities[number].pc, entities[number].next = instruction.target, 0
        if last == leader:
            entities[leader].parent = number
        else:
            entities[last].next = number
        last = number
    _time_batch(system, line)


@outlined
def join_batch(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    """Wait with the others, and close the batch if it is now whole."""
    line, size = system.lines[instruction.line], value_of(system, buffers, instruction.value, number)
    within = value_of(system, buffers, instruction.within, number) if instruction.within else np.inf
    if not (1 <= size < 2.0**31 and size == np.floor(size)):
        fail(system, buffers, Fault.BAD_COUNT, number, size)
    elif not within >= 0:
        fail(system, buffers, Fault.BAD_DURATION, number, within)
    else:
        begin_asking(system, buffers, number, instruction)
        system.entities[number].due = buffers.run[0].now + within
        join_line(system, instruction.line, number)
        limit_wait(system, buffers, number, instruction)
        if line.count >= size:
            close_batch(system, buffers, line, int(size))
        elif line.count == 1:
            _time_batch(system, line)


@outlined
def end_batch(system: System, number: np.uint32, instruction: np.record) -> None:
    """Let each member go on, with the batch's waits, its fate, and the attributes that its steps set."""
    entities, leader = system.entities, system.entities[number]
    following = leader.parent
    while following:
        own, member = following, entities[following]
        following = member.next
        member.waited += leader.waited
        member.gave_up, member.leaving = member.gave_up | leader.gave_up, leader.leaving
        for place in range(instruction.slots, instruction.slots_end):
            system.rows[member.owner, system.lists[place]] = system.rows[number, system.lists[place]]
        make_ready(system, own)
    release_all(system, number)
    discard(system, number)


@outlined
def give_up(system: System, buffers: Buffers, number: np.uint32) -> None:
    """End a wait unmet, and send the entity to its step's `else`."""
    entity = system.entities[number]
    instruction, line = system.instructions[entity.pc], system.lines[entity.line]
    end_wait(system, buffers, number)
    cancel(system, number)
    if entity.line:
        count_in_queue(system, line, -1)
        quit_line(system, number)
    for place in range(line.members, line.members_end):
        table = system.resources[system.lists[place]].table
        if table:
            write_record(system, buffers, table, number, np.uint32(1), entity.asked, entity.wait)
    if instruction.table:
        write_record(system, buffers, instruction.table, number, np.uint32(1), entity.asked, entity.wait)
    entity.pc, entity.gave_up = instruction.otherwise, 1
    make_ready(system, number)
    if not system.has_waits:
        return
    if instruction.operation == Opcode.TAKE or instruction.operation == Opcode.PUT:
        _serve_stock(system, buffers, system.stocks[instruction.stock])
    elif instruction.operation == Opcode.BATCH:
        _time_batch(system, line)


@outlined
def holds(system: System, buffers: Buffers, watch: np.record, condition: np.uint32, number: np.uint32) -> bool:
    """Whether a condition is true for an entity. One on the clock, like now > 8, counts from its boundary."""
    now = buffers.run[0].now
    if abs(computed(system, buffers, condition, number, now)) > 0:
        return True
    return watch.wake > 0 and abs(computed(system, buffers, condition, number, now + _ROUNDING * (1 + now))) > 0


@outlined
def _look(system: System, buffers: Buffers, number: np.uint32) -> bool:
    """End an entity's wait if its condition is true. Returns whether it was."""
    entity = system.entities[number]
    watch, instruction = system.watches[entity.watch], system.instructions[entity.pc]
    if not holds(system, buffers, watch, watch.condition, number):
        if watch.wake:
            set_alarm(system, buffers, number)
        return False
    if watch.gives_up or not holds(system, buffers, watch, instruction.value, number):
        give_up(system, buffers, number)
    else:
        _go_on(system, buffers, number)
    return True


@outlined
def ring_alarm(system: System, buffers: Buffers, number: np.uint32) -> None:
    """A waiting entity's timer has run out: the clock may have changed its condition, or its patience has ended."""
    entity, now = system.entities[number], buffers.run[0].now
    if system.has_waits and entity.watch and _look(system, buffers, number):
        return
    if entity.deadline <= now * (1 + _ROUNDING):
        give_up(system, buffers, number)


@outlined
def recheck(system: System, buffers: Buffers) -> None:
    """End one wait on a changed condition: the first to have asked goes on first, and the last gives up first.

    The condition is looked at again after that entity has acted.
    """
    state, entities = system.state[0], system.entities
    index = system.dirty_watches[0]
    state.dirty_watches -= 1
    for k in range(state.dirty_watches):
        system.dirty_watches[k] = system.dirty_watches[k + 1]
    watch = system.watches[index]
    watch.is_dirty, number = 0, watch.head
    while True:
        number = entities[number].watch_previous if watch.gives_up else entities[number].watch_next
        if number == watch.head:
            return
        if _look(system, buffers, number):
            mark_watch(system, index)
            return
        if not watch.is_personal:
            return
