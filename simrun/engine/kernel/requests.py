"""Asking for resources, being granted them, and ending a use.

All who wait at one step ask for the same, so only the first of each step's line need be looked at.
"""

from typing import Any

import numpy as np

from simrun.engine.kernel.codes import QueueDiscipline
from simrun.engine.kernel.entities import make_ready
from simrun.engine.kernel.holdings import end_seize
from simrun.engine.kernel.instructions import Opcode, RequestingOp, UseOp
from simrun.engine.kernel.lines import first_in, join_line, leave_line
from simrun.engine.kernel.patience import begin_asking, end_wait, limit_request
from simrun.engine.kernel.records import SERVED, write_record
from simrun.engine.kernel.resources import (
    GIVE_BACK,
    TAKE,
    count_in_queue,
    free_alternative,
    list_as_served,
    mark_dirty,
    occupy,
    unlist_as_served,
)
from simrun.engine.kernel.sharing import start_sharing
from simrun.engine.kernel.system import System
from simrun.engine.kernel.timers import schedule_inline
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers


@outlined
def _record_grant(system: System, buffers: Buffers, entity_id: int) -> None:
    """Write a request just met in the table of each of its resources that has one."""
    entity = system.entities[entity_id]
    alternative = system.alternatives[entity.alternative]
    for part_id in range(alternative.parts, alternative.parts_end):
        table = system.resources[system.parts[part_id].resource].table
        if table:
            write_record(system, buffers, table, entity_id, SERVED, entity.asked, entity.wait)


@inlined
def _grant(system: System, buffers: Buffers, entity_id: int, request: Any, alternative_id: int) -> bool:
    """Meet the request of a UseOp or a SeizeOp. Returns whether the entity can go on at once, as after a seize."""
    entity = system.entities[entity_id]
    line = system.lines[request.line]
    now = buffers.run[0].now
    entity.alternative = alternative_id
    if np.isnan(entity.wait):  # Else it was interrupted, and only its first wait counts.
        end_wait(system, buffers, entity_id)
        if request.records_grants:
            _record_grant(system, buffers, entity_id)
    if line.discipline == QueueDiscipline.SHARING:
        start_sharing(system, line.resource, entity_id, now)
        return False
    occupy(system, line, alternative_id, TAKE)
    if system.has_waits and request.operation == Opcode.SEIZE:
        end_seize(system, entity_id)
        return True
    schedule_inline(system, entity_id, now + entity.time_left, request.event)
    if line.lists_served:
        list_as_served(system, line, entity_id)
    return False


@inlined
def ask(system: System, buffers: Buffers, entity_id: int, request: RequestingOp) -> bool:
    """Grant a request, or put it in line. Returns whether the entity can go on at once."""
    line = system.lines[request.line]
    begin_asking(system, buffers, entity_id, request)
    alternative_id = free_alternative(system, line)
    if alternative_id:
        return _grant(system, buffers, entity_id, request, alternative_id)
    if line.discipline == QueueDiscipline.LIFO:
        system.entities[entity_id].turn *= -1
    join_line(system, request.line, entity_id)
    count_in_queue(system, line, 1)
    if request.patience or request.watch:
        limit_request(system, buffers, entity_id, request)
    if line.can_preempt:
        for place in range(line.members, line.members_end):
            mark_dirty(system, system.lists[place])
    return False


@inlined
def admit(system: System, buffers: Buffers, entity_id: int, alternative_id: int) -> None:
    """Take an entity out of its line, and give it this alternative."""
    request = system.instructions[system.entities[entity_id].pc]
    line = system.lines[request.line]
    count_in_queue(system, line, -1)
    leave_line(system, line, entity_id)
    if _grant(system, buffers, entity_id, request, alternative_id):
        make_ready(system, entity_id)


@inlined
def end_use(system: System, buffers: Buffers, entity_id: int, use: UseOp) -> None:
    """Let go of what an entity has finished using."""
    line = system.lines[use.line]
    pool = system.pools[line.resource]
    unlist_as_served(system, line, entity_id)
    if line.count and system.resources[line.resource].hands_on and pool.busy <= pool.working:
        # Only this line asks for the resource, and the server is still on duty, so the next in line takes over.
        pool.busy -= 1
        admit(system, buffers, first_in(system, line), line.alternatives)
    else:
        occupy(system, line, system.entities[entity_id].alternative, GIVE_BACK)
