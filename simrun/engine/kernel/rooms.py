"""A station's room: entering it, being blocked or turned away at its door, and choosing the least crowded."""

import numpy as np

from simrun.engine.kernel.codes import InterruptRule, QueueDiscipline
from simrun.engine.kernel.entities import link_last, make_ready, make_ready_first, unlink
from simrun.engine.kernel.instructions import BalkOp, EnterRoomOp, ExitRoomOp, FreeOp, RefuseOp, ShortestOp
from simrun.engine.kernel.lines import first_in, quit_line
from simrun.engine.kernel.preemption import interrupt, weakest_user
from simrun.engine.kernel.records import SERVED, write_record
from simrun.engine.kernel.resources import GIVE_BACK, change_busy, count_in_queue
from simrun.engine.kernel.structs import ResourceStruct
from simrun.engine.kernel.system import NONE, System, as_id
from simrun.engine.kernel.timers import cancel
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers, draw

# These rank a station by how crowded it is. Each is far beyond the one before, and all their sums are exact.
_AMPLE_SERVERS = 1e9
_PENALTY_IF_FULL = 1e11
_PENALTY_IF_CLOSED = 1e13


@inlined
def _weakest_waiter(system: System, room: ResourceStruct, priority: float) -> int:
    """The last to come of the least urgent who wait in a room, if they are less urgent than this priority; or NONE."""
    entities = system.entities
    head_id = NONE
    weakest_id = NONE
    for place in range(room.lines, room.lines_end):  # A station has a line for each priority.
        line = system.lines[system.lists[place]]
        if not line.count:
            continue
        first_id = first_in(system, line)
        if entities[first_id].priority > priority:
            priority = entities[first_id].priority
            head_id = line.head
            weakest_id = first_id
    waiter_id = weakest_id
    while waiter_id != head_id:
        if entities[waiter_id].asked >= entities[weakest_id].asked:
            weakest_id = waiter_id
        waiter_id = entities[waiter_id].next
    return weakest_id


@outlined
def _displace(system: System, buffers: Buffers, resource_id: int, priority: float) -> bool:
    """Push someone less urgent out of a room: one who waits, or else one who can be preempted. Returns whether any."""
    room = system.resources[resource_id]
    displaced_id = _weakest_waiter(system, room, priority)
    if not displaced_id and room.preempt != InterruptRule.NEVER:
        displaced_id, _ = weakest_user(system, resource_id, priority)
        if displaced_id:
            interrupt(system, displaced_id, as_id(InterruptRule.RESUME), buffers.run[0].now)
    if not displaced_id:
        return False
    displaced = system.entities[displaced_id]
    cancel(system, displaced_id)
    count_in_queue(system, system.lines[displaced.line], -1)
    quit_line(system, displaced_id)
    buffers.levels[room.present] -= 1
    displaced.pc = system.instructions[displaced.pc].if_displaced
    make_ready(system, displaced_id)
    return True


@inlined
def enter_room(system: System, buffers: Buffers, entity_id: int, entering: EnterRoomOp) -> bool:
    """Take a place in a room, or be turned away, or be blocked. Returns whether the entity goes on."""
    entity = system.entities[entity_id]
    room = system.resources[entering.resource]
    has_place = buffers.levels[room.present] < room.capacity
    if not has_place and room.displaces:
        has_place = _displace(system, buffers, entering.resource, float(entering.priority_level))
    if has_place:
        buffers.levels[room.present] += 1
        entity.pc += 1
        return True
    if entering.otherwise:
        entity.pc = entering.otherwise
        return True
    link_last(system.entities, room.door, entity_id)
    buffers.levels[system.resources[entering.blocked_at].blocked] += 1
    return False


@inlined
def exit_room(system: System, buffers: Buffers, entity_id: int, exiting: ExitRoomOp) -> bool:
    """Give up a place in a room. Returns whether the entity goes on at once.

    Whoever has been blocked longest takes the place, and moves before the one who left goes on.
    """
    entities = system.entities
    room = system.resources[exiting.resource]
    blocked_id = entities[room.door].next
    entities[entity_id].pc += 1
    if blocked_id == room.door:
        buffers.levels[room.present] -= 1
        return True
    blocked = entities[blocked_id]
    entering = system.instructions[blocked.pc]
    unlink(entities, blocked_id)
    buffers.levels[system.resources[entering.blocked_at].blocked] -= 1
    blocked.pc += 1
    make_ready_first(system, entity_id)
    make_ready_first(system, blocked_id)
    return False


@inlined
def free_server(system: System, buffers: Buffers, entity_id: int, freeing: FreeOp) -> None:
    """Write down a visit whose server was kept until there was room ahead, and let that server go."""
    entity = system.entities[entity_id]
    if freeing.table:
        write_record(system, buffers, freeing.table, entity_id, SERVED, entity.asked, entity.wait)
    if system.resources[freeing.resource].discipline != QueueDiscipline.SHARING:
        change_busy(system, freeing.resource, GIVE_BACK)


@inlined
def refuse(system: System, buffers: Buffers, entity_id: int, refusal: RefuseOp) -> None:
    """Mark a customer as turned away, and write down the visit, which has no wait."""
    entity = system.entities[entity_id]
    entity.gave_up = refusal.outcome
    entity.waited = np.nan
    if refusal.table:
        since = buffers.run[0].now if refusal.is_at_door else entity.asked
        write_record(system, buffers, refusal.table, entity_id, refusal.outcome, since, np.nan)


@inlined
def balks(system: System, buffers: Buffers, balking: BalkOp) -> bool:
    """Draw whether a customer chooses not to join. One who would be lost anyway does not count as balking."""
    room = system.resources[balking.resource]
    present = buffers.levels[room.present]
    probability = system.numbers[int(min(balking.chances + present, balking.chances_end - 1))]
    is_put_off = draw(buffers, balking.input) < probability
    return is_put_off and (present < room.capacity or room.displaces != 0)


@inlined
def shortest_target(system: System, buffers: Buffers, choice: ShortestOp) -> int:
    """The target of the station with the fewest present beyond its servers on duty. Ties are drawn.

    A full station comes after all with room, and one with nobody on duty comes last.
    """
    uniform = draw(buffers, choice.input)
    chosen = NONE
    least_crowd = np.inf
    ties = 0
    for k in range(choice.targets_end - choice.targets):
        resource_id = system.lists[choice.resources + k]
        room = system.resources[resource_id]
        present = buffers.levels[room.present]
        on_duty = system.pools[resource_id].on_duty
        crowd = present - min(on_duty, _AMPLE_SERVERS)
        if present >= room.capacity:
            crowd += _PENALTY_IF_FULL
        if on_duty == 0:
            crowd += _PENALTY_IF_CLOSED
        target = system.lists[choice.targets + k]
        if crowd < least_crowd:
            chosen = target
            least_crowd = crowd
            ties = 1
        elif crowd == least_crowd:
            # The latest of n ties wins with probability 1/n. What is left of the uniform is uniform again.
            ties += 1
            uniform *= ties
            if uniform < 1:
                chosen = target
            uniform -= np.floor(uniform)
    return chosen
