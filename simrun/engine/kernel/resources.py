"""The counts of each resource: who is busy, who waits, and what can be had now.

A request has alternatives, and an alternative has parts that are granted together.
"""

from simrun.engine.kernel.codes import QueueDiscipline
from simrun.engine.kernel.entities import link_last, unlink
from simrun.engine.kernel.structs import LineStruct
from simrun.engine.kernel.system import NONE, System, as_id
from simrun.engine.kernel.watches import touch_resource
from simrun.jit.kernels import inlined

# The signs of a change in the servers that are busy.
TAKE = 1.0
GIVE_BACK = -1.0


@inlined
def mark_dirty(system: System, resource_id: int) -> None:
    """Have a resource's lines looked at before anything else goes on, if anyone waits in them."""
    resource = system.resources[resource_id]
    if system.pools[resource_id].waiting and not resource.is_dirty:
        state = system.state[0]
        resource.is_dirty = True
        system.dirty[state.dirty_count] = resource_id
        state.dirty_count += 1


@inlined
def count_in_queue(system: System, line: LineStruct, change: int) -> None:
    """Count one more, or one fewer, in the queue of every resource that a line waits for."""
    if line.is_plain:
        system.pools[line.resource].waiting += change
        touch_resource(system, line.resource)
        return
    for place in range(line.members, line.members_end):
        resource_id = system.lists[place]
        system.pools[resource_id].waiting += change
        touch_resource(system, resource_id)


@inlined
def free_alternative(system: System, line: LineStruct) -> int:
    """The first of a line's alternatives that can be had now, or NONE."""
    if line.is_plain:
        pool = system.pools[line.resource]
        return line.alternatives if pool.busy < pool.working else NONE
    if line.discipline == QueueDiscipline.SHARING:
        return line.alternatives if system.pools[line.resource].working > 0 else NONE
    for alternative_id in range(line.alternatives, line.alternatives_end):
        alternative = system.alternatives[alternative_id]
        fits = True
        for part_id in range(alternative.parts, alternative.parts_end):
            part = system.parts[part_id]
            pool = system.pools[part.resource]
            fits &= pool.busy + part.amount <= pool.working
        if fits:
            return as_id(alternative_id)
    return NONE


@inlined
def change_busy(system: System, resource_id: int, change: float) -> None:
    """Take some of a resource's servers, or give some back."""
    system.pools[resource_id].busy += change
    touch_resource(system, resource_id)
    if change < 0:
        mark_dirty(system, resource_id)


@inlined
def occupy_parts(system: System, alternative_id: int, sign: float) -> None:
    """Take all the parts of an alternative, or give them back."""
    alternative = system.alternatives[alternative_id]
    for part_id in range(alternative.parts, alternative.parts_end):
        part = system.parts[part_id]
        change_busy(system, part.resource, sign * part.amount)


@inlined
def occupy(system: System, line: LineStruct, alternative_id: int, sign: float) -> None:
    """Take one of a line's alternatives, or give it back."""
    if line.is_plain:
        change_busy(system, line.resource, sign)
    else:
        occupy_parts(system, alternative_id, sign)


@inlined
def list_as_served(system: System, line: LineStruct, entity_id: int) -> None:
    """Note that an entity's use has begun, in a line whose users can be interrupted."""
    state = system.state[0]
    state.last_turn += 1
    system.entities[entity_id].start_turn = state.last_turn
    link_last(system.entities, line.served, entity_id)
    line.serving += 1


@inlined
def unlist_as_served(system: System, line: LineStruct, entity_id: int) -> None:
    """Note that an entity's use is over, if its line lists those in service."""
    if line.lists_served:
        unlink(system.entities, entity_id)
        line.serving -= 1
