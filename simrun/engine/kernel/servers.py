"""Servers coming and going: shifts, breakdowns, and the deadlock of those who hold them."""

import numpy as np

from simrun.engine.kernel.codes import EventType, Fault, QueueDiscipline
from simrun.engine.kernel.resources import mark_dirty
from simrun.engine.kernel.sharing import reshare
from simrun.engine.kernel.system import NONE, System, fail, schedule, touch_resource
from simrun.engine.kernel.turns import interrupt, weakest_user
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers


@inlined
def _set_working(system: System, index: np.uint32, working: float, now: float) -> None:
    system.pools[index].working = working
    if system.resources[index].discipline == QueueDiscipline.SHARING:
        reshare(system, index, now)
    touch_resource(system, index)
    mark_dirty(system, index)


@outlined
def change_shift(system: System, buffers: Buffers, index: np.uint32) -> None:
    """Put the schedule's next count on duty. Those on duty are always the first so many."""
    resource, pool, run = system.resources[index], system.pools[index], buffers.run[0]
    working = pool.on_duty = system.numbers[resource.shifts + resource.shift % resource.shift_count]
    for server in range(int(min(resource.breakable, working))):
        working -= buffers.levels[resource.down + server]
    resource.staying = max(pool.busy - working, 0.0)
    _set_working(system, index, working, run.now)
    resource.shift += 1
    if resource.shift * resource.period < run.horizon * (1 - 1e-12):
        schedule(system, resource.timer, resource.shift * resource.period, EventType.SHIFT)


@outlined
def fail_or_mend(system: System, buffers: Buffers, index: np.uint32, server: int, fails: bool) -> None:
    """Take a server down, or bring it back. Its work moves to a spare server, or else is interrupted."""
    resource, pool, now = system.resources[index], system.pools[index], buffers.run[0].now
    buffers.levels[resource.down + server] = fails
    if server < pool.on_duty:
        _set_working(system, index, pool.working + (-1 if fails else 1), now)
        weakest = weakest_user(system, index, -np.inf) if fails and pool.busy > pool.working else NONE
        if weakest:
            interrupt(system, weakest, resource.interrupt, now)


@inlined
def _count_holdings(system: System, owner: np.uint32, sign: int) -> None:
    for resource in system.resources:
        if resource.slot:
            resource.spare += sign * system.rows[owner, resource.slot]


@inlined
def _could_be_met(system: System, line: np.record) -> bool:
    for number in range(line.alternatives, line.alternatives_end):
        alternative, fits = system.alternatives[number], True
        for place in range(alternative.parts, alternative.parts_end):
            fits &= system.parts[place].amount <= system.resources[system.parts[place].resource].spare
        if fits:
            return True
    return False


@outlined
def check_for_deadlock(system: System, buffers: Buffers) -> None:
    """Mark those who hold resources and wait for ever for one another's, and fail if there are any.

    All who hold and wait without end are taken to be stuck. Whoever could be served from the rest is then let off.
    """
    entities, first, stop = system.entities, system.state[0].first_entity, system.state[0].fresh
    for resource in system.resources:
        resource.spare = resource.most
    for number in range(first, stop):
        entity, owner = entities[number], entities[entities[number].owner]
        is_alone = entity.owner == number or (entity.parent == entity.owner and owner.children == 1)
        line = system.lines[entity.line]
        waits = line.alternatives < line.alternatives_end and not (entity.place or entity.watch)
        entity.is_stuck = waits and is_alone and owner.held > 0
        if entity.is_stuck:
            _count_holdings(system, entity.owner, -1)
    changed = True
    while changed:
        changed = False
        for entity in entities[first:stop]:
            if entity.is_stuck and _could_be_met(system, system.lines[entity.line]):
                entity.is_stuck, changed = 0, True
                _count_holdings(system, entity.owner, 1)
    for number in range(first, stop):
        if entities[number].is_stuck:
            fail(system, buffers, Fault.DEADLOCK, np.uint32(number), 0.0)
