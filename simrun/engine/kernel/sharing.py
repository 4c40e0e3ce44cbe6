"""Processor sharing.

All sharers are served at one rate, so one number, the resource's `attained` service, tracks them all. Each sharer's
`priority` is the attained service at which it will finish, and they are kept in a line in that order.
"""

from simrun.engine.kernel.codes import EventType
from simrun.engine.kernel.lines import first_in, join_line, quit_line
from simrun.engine.kernel.system import System
from simrun.engine.kernel.timers import cancel, schedule
from simrun.engine.kernel.watches import touch_resource
from simrun.jit.kernels import inlined, outlined


@inlined
def _update_attained(system: System, resource_id: int, now: float) -> None:
    resource = system.resources[resource_id]
    if resource.sharers:
        resource.attained += (now - resource.attained_at) * system.pools[resource_id].busy / resource.sharers
    else:
        resource.attained = 0.0
    resource.attained_at = now


@outlined
def reshare(system: System, resource_id: int, now: float) -> None:
    """Share out the servers anew, and time the next sharer to finish."""
    _update_attained(system, resource_id, now)
    resource = system.resources[resource_id]
    pool = system.pools[resource_id]
    sharers = system.lines[resource.sharing_line]
    resource.sharers = sharers.count
    pool.busy = min(resource.sharers, pool.working + resource.overtime)
    touch_resource(system, resource_id)
    if pool.busy:
        next_to_finish = system.entities[first_in(system, sharers)]
        service_left = max(next_to_finish.priority - resource.attained, 0.0)
        schedule(system, sharers.head, now + service_left * resource.sharers / pool.busy, EventType.SHARED_FINISH)
    else:
        cancel(system, sharers.head)


@outlined
def start_sharing(system: System, resource_id: int, entity_id: int, now: float) -> None:
    """Add an entity to a resource's sharers."""
    state = system.state[0]
    resource = system.resources[resource_id]
    entity = system.entities[entity_id]
    cancel(system, entity_id)  # Its patience.
    _update_attained(system, resource_id, now)
    entity.priority = resource.attained + entity.time_left
    state.last_turn += 1
    entity.turn = state.last_turn
    join_line(system, resource.sharing_line, entity_id)
    reshare(system, resource_id, now)


@outlined
def finish_sharing(system: System, resource_id: int, now: float) -> int:
    """Take out the sharer that has finished, and return it.

    A server past its shift then goes home, unless nobody is on duty to serve the rest.
    """
    resource = system.resources[resource_id]
    pool = system.pools[resource_id]
    finished_id = first_in(system, system.lines[resource.sharing_line])
    quit_line(system, finished_id)
    overtime = resource.overtime
    if pool.on_duty:
        overtime -= 1
    still_needed = resource.sharers - 1 - pool.working
    resource.overtime = max(min(overtime, still_needed), 0.0)
    reshare(system, resource_id, now)
    return finished_id
