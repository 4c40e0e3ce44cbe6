"""Processor sharing. Sharers are kept in order of the service, counted for each sharer, at which they will finish."""

import numpy as np

from simrun.engine.kernel.codes import EventType
from simrun.engine.kernel.lines import first_in, join_line, quit_line
from simrun.engine.kernel.system import System, cancel, schedule, touch_resource
from simrun.jit.kernels import inlined, outlined


@inlined
def _age(system: System, index: np.uint32, now: float) -> None:
    resource = system.resources[index]
    if resource.sharers:
        resource.virtual += (now - resource.updated) * system.pools[index].busy / resource.sharers
    else:
        resource.virtual = 0.0
    resource.updated = now


@outlined
def reshare(system: System, index: np.uint32, now: float) -> None:
    """Share out the servers anew, and time the next sharer to finish."""
    _age(system, index, now)
    resource, pool = system.resources[index], system.pools[index]
    line = system.lines[resource.sharing_line]
    resource.sharers = line.count
    pool.busy = min(resource.sharers, pool.working + resource.staying)
    touch_resource(system, index)
    if pool.busy:
        left = max(system.entities[first_in(system, line)].priority - resource.virtual, 0.0)
        schedule(system, line.head, now + left * resource.sharers / pool.busy, EventType.SHARED_FINISH)
    else:
        cancel(system, line.head)


@outlined
def start_sharing(system: System, index: np.uint32, number: np.uint32, now: float) -> None:
    """Add an entity to a resource's sharers."""
    cancel(system, number)
    _age(system, index, now)
    system.entities[number].priority = system.resources[index].virtual + system.entities[number].left
    system.state[0].orders += 1
    system.entities[number].order = system.state[0].orders
    join_line(system, system.resources[index].sharing_line, number)
    reshare(system, index, now)


@outlined
def finish_sharing(system: System, index: np.uint32, now: float) -> np.uint32:
    """Take out the sharer that has finished. A server past its shift then goes home, unless none would be left."""
    resource, pool = system.resources[index], system.pools[index]
    number = first_in(system, system.lines[resource.sharing_line])
    quit_line(system, number)
    staying = resource.staying - (1 if pool.on_duty else 0)
    resource.staying = max(min(staying, resource.sharers - 1 - pool.working), 0.0)
    reshare(system, index, now)
    return number
