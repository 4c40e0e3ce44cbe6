"""The commonest step, with none of the checks that it does not need: one server of a resource, taken in turn."""

import numpy as np

from simrun.engine.kernel.event_list import link_last
from simrun.engine.kernel.patience import limit_request
from simrun.engine.kernel.records import write_record_quickly
from simrun.engine.kernel.resources import list_as_served, unlist
from simrun.engine.kernel.slopes import note_asking, note_start
from simrun.engine.kernel.system import NONE, System, schedule_quickly
from simrun.jit.kernels import either, inlined
from simrun.modeling.buffers_kernel import Buffers


@inlined
def _serve(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    entity, line = system.entities[number], system.lines[instruction.line]
    left = entity.left if system.has_requests else entity.duration
    schedule_quickly(system, number, buffers.run[0].now + left, instruction.event)
    if system.has_slopes:
        note_start(system, buffers, number)
    if system.has_requests and line.lists_served:
        entity.alternative = line.alternatives
        list_as_served(system, line, number)


@inlined
def _note_wait(system: System, buffers: Buffers, number: np.uint32, instruction: np.record, wait: float) -> None:
    entity = system.entities[number]
    entity.wait = wait
    if system.has_waits and instruction.records_grants:
        write_record_quickly(
            system, buffers, system.resources[instruction.resource].table, number, NONE, entity.asked, wait
        )


@inlined
def _join(system: System, line: np.record, number: np.uint32, instruction: np.record) -> None:
    """Where nobody leaves a line early it is linked one way, from `root` to `last`, which is quicker to follow."""
    entities = system.entities
    if system.has_requests:
        link_last(entities, line.head, number)
        entities[number].line, entities[number].wait = instruction.line, np.nan
    else:
        entities[either(line.count > 0, line.last, NONE)].next = line.last = number
        line.root = either(line.count > 0, line.root, number)


@inlined
def _take_first(system: System, line: np.record) -> np.uint32:
    entities = system.entities
    if not system.has_requests:
        number, line.root = line.root, entities[line.root].next
        return number
    number = entities[line.head].next
    after = entities[line.head].next = entities[number].next
    entities[after].previous, entities[number].line = line.head, 0
    return number


@inlined
def begin_simple_use(
    system: System, buffers: Buffers, number: np.uint32, instruction: np.record, duration: float
) -> None:
    """Take a server if one is free, or else join the end of the line."""
    entity, pool = system.entities[number], system.pools[instruction.resource]
    entity.duration = duration
    entity.asked = buffers.run[0].now
    if system.has_requests:
        entity.left, entity.priority, entity.order = duration, 0.0, 0.0
    if system.has_slopes:
        note_asking(system, buffers, number, instruction)
    if pool.busy < pool.working:
        pool.busy += 1
        _note_wait(system, buffers, number, instruction, 0.0)
        _serve(system, buffers, number, instruction)
    else:
        line = system.lines[instruction.line]
        _join(system, line, number, instruction)
        line.count += 1
        pool.waiting += 1
        if system.has_requests and instruction.patience:
            limit_request(system, buffers, number, instruction)


@inlined
def end_simple_use(system: System, buffers: Buffers, number: np.uint32, instruction: np.record) -> None:
    """Hand the server to the next in line, unless it is due to go off duty."""
    entities, line, pool = system.entities, system.lines[instruction.line], system.pools[instruction.resource]
    if system.has_requests:
        unlist(system, line, number)
    if not line.count or (system.has_requests and pool.busy > pool.working):
        pool.busy -= 1
        return
    following = _take_first(system, line)
    line.count -= 1
    pool.waiting -= 1
    entity = entities[following]
    if not system.has_requests or np.isnan(entity.wait):  # Else it was interrupted.
        _note_wait(system, buffers, following, instruction, buffers.run[0].now - entity.asked)
        entity.waited += entity.wait
    _serve(system, buffers, following, instruction)
