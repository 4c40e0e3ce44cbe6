"""Whose turn it is when a resource changes: the best request that can be met, by preempting if need be."""

import numpy as np

from simrun.engine.kernel.codes import InterruptRule, QueueDiscipline
from simrun.engine.kernel.event_list import time_of
from simrun.engine.kernel.lines import first_in, goes_before, join_line
from simrun.engine.kernel.resources import admit, count_in_queue, free_alternative, occupy_parts, unlist
from simrun.engine.kernel.system import NONE, System, cancel
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers, draw

# The interrupted go before all others of their priority, the latest first.
_FIRST_TURN = -(2.0**52)


@inlined
def _amount_in(system: System, number: np.uint32, index: np.uint32) -> float:
    alternative, amount = system.alternatives[number], 0.0
    for place in range(alternative.parts, alternative.parts_end):
        amount += system.parts[place].amount if system.parts[place].resource == index else 0.0
    return amount


@outlined
def weakest_user(system: System, index: np.uint32, priority: float) -> np.uint32:
    """The last started of the least priority among those using a resource, if that is below this priority.

    The resource's `spare` is left as all that such users have of it.
    """
    entities, resource, weakest = system.entities, system.resources[index], NONE
    resource.spare = 0.0
    for place in range(resource.lines, resource.lines_end):
        line = system.lines[system.lists[place]]
        number = entities[line.served].previous
        while number != line.served:  # The last of an even line stands for all of it.
            user, other = entities[number], entities[weakest]
            amount = float(line.serving) if line.is_even else _amount_in(system, user.alternative, index)
            if amount and user.priority > priority:
                resource.spare += amount
                is_later = user.priority == other.priority and user.due > other.due
                weakest = number if not weakest or user.priority > other.priority or is_later else weakest
            number = line.served if line.is_even else user.previous
    return weakest


@outlined
def interrupt(system: System, number: np.uint32, rule: int, now: float) -> None:
    """Send an entity in service back to the head of its line."""
    entity, state = system.entities[number], system.state[0]
    line = system.instructions[entity.pc].line
    entity.left = entity.duration if rule == InterruptRule.RESTART else time_of(system.event_list[entity.place]) - now
    cancel(system, number)
    unlist(system, system.lines[line], number)
    state.orders += 1
    entity.order = _FIRST_TURN - state.orders
    join_line(system, line, number)
    count_in_queue(system, system.lines[line], 1)
    occupy_parts(system, entity.alternative, -1.0)


@outlined
def _alternative_by_force(system: System, line: np.record, priority: float) -> np.uint32:
    """The first alternative that preempting would free, or none."""
    for number in range(line.alternatives, line.alternatives_end):
        alternative, fits = system.alternatives[number], True
        for place in range(alternative.parts, alternative.parts_end):
            part = system.parts[place]
            pool, resource = system.pools[part.resource], system.resources[part.resource]
            resource.spare = 0.0
            if resource.preempt:
                weakest_user(system, part.resource, priority)
            fits &= pool.busy - resource.spare + part.amount <= pool.working
        if fits:
            return np.uint32(number)
    return NONE


@outlined
def _make_way(system: System, number: np.uint32, priority: float, now: float) -> None:
    """Interrupt as few as will free the alternative. In overtime, that is no more than it takes."""
    alternative = system.alternatives[number]
    for place in range(alternative.parts, alternative.parts_end):
        part = system.parts[place]
        pool = system.pools[part.resource]
        most = max(pool.busy, pool.working) - part.amount
        while pool.busy > most:
            weakest = weakest_user(system, part.resource, priority)
            if not weakest:
                break
            interrupt(system, weakest, system.resources[part.resource].preempt, now)


@outlined
def _drawn_turn(system: System, buffers: Buffers, resource: np.record, best: np.uint32) -> np.uint32:
    """Any of those with the best one's priority whose request can be met, each with the same chance."""
    entities, seen = system.entities, 0
    uniform = draw(buffers, resource.order_input)
    for turn in range(2):
        wanted, seen = int(uniform * seen), 0
        for place in range(resource.lines, resource.lines_end):
            line = system.lines[system.lists[place]]
            may_start = system.lists[place] == entities[best].line or free_alternative(system, line) > 0
            number = entities[line.head].next if may_start else line.head
            while number != line.head and entities[number].priority == entities[best].priority:
                if turn and seen == wanted:
                    return number
                seen, number = seen + 1, entities[number].next
    return best


@inlined
def _is_settled(system: System, index: np.uint32) -> bool:
    resource, pool = system.resources[index], system.pools[index]
    return pool.busy >= pool.working and not resource.preempt and resource.discipline != QueueDiscipline.SHARING


@inlined
def settle(system: System, buffers: Buffers) -> None:
    """Meet the best of the requests for the changed resources that can be met, if there is one."""
    state, entities = system.state[0], system.entities
    best, best_alternative, at, by_force = NONE, NONE, 0, False
    for k in range(state.dirty):
        if _is_settled(system, system.dirty[k]):
            continue
        resource = system.resources[system.dirty[k]]
        for place in range(resource.lines, resource.lines_end):
            line = system.lines[system.lists[place]]
            if not line.count:
                continue
            number = first_in(system, line)
            if best and not goes_before(entities[number], entities[best]):
                continue
            free = alternative = free_alternative(system, line)
            if not free and line.can_preempt:
                alternative = _alternative_by_force(system, line, entities[number].priority)
            if alternative:
                best, best_alternative, at, by_force = number, alternative, int(np.int64(k)), not free
    if not best:
        for k in range(state.dirty):
            system.resources[system.dirty[k]].is_dirty = 0
        state.dirty = 0
        return
    resource = system.resources[system.dirty[at]]
    if by_force:
        _make_way(system, best_alternative, entities[best].priority, buffers.run[0].now)
    if resource.discipline == QueueDiscipline.RANDOM and np.isnan(entities[best].wait):
        line_number, best = entities[best].line, _drawn_turn(system, buffers, resource, best)
        if entities[best].line != line_number:
            best_alternative = free_alternative(system, system.lines[entities[best].line])
    admit(system, buffers, best, best_alternative)
    if state.dirty == 1 and _is_settled(system, system.dirty[0]):  # As it mostly is; this spares another look.
        system.resources[system.dirty[0]].is_dirty = state.dirty = 0
