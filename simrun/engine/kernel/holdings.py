"""What an entity holds between a seize and its release. A slot of its row counts the servers of each resource."""

import numpy as np

from simrun.engine.kernel.codes import Fault
from simrun.engine.kernel.faults import fail
from simrun.engine.kernel.instructions import ReleaseOp
from simrun.engine.kernel.resources import change_busy
from simrun.engine.kernel.system import System, as_id
from simrun.engine.kernel.timers import cancel
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers


@outlined
def end_seize(system: System, entity_id: int) -> None:
    """Note that an entity holds the alternative just granted, and move it on from its SeizeOp."""
    entity = system.entities[entity_id]
    alternative = system.alternatives[entity.alternative]
    cancel(system, entity_id)  # Its patience.
    for part_id in range(alternative.parts, alternative.parts_end):
        part = system.parts[part_id]
        system.rows[entity.owner, system.resources[part.resource].slot] += part.amount
        system.entities[entity.owner].held += as_id(part.amount)
    seize = system.instructions[entity.pc]
    if seize.slot:
        system.rows[entity_id, seize.slot] = entity.alternative
    entity.pc += 1


@inlined
def _let_go(system: System, owner_id: int, resource_id: int, most: float) -> None:
    """Give back so many servers of a resource, or all that are held if that is fewer."""
    slot = system.resources[resource_id].slot
    amount = min(most, system.rows[owner_id, slot])
    system.rows[owner_id, slot] -= amount
    system.entities[owner_id].held -= as_id(amount)
    change_busy(system, resource_id, -amount)


@inlined
def end_hold(system: System, owner_id: int, alternative_id: int) -> None:
    """Let go of an alternative, as far as it is still held."""
    alternative = system.alternatives[alternative_id]
    for part_id in range(alternative.parts, alternative.parts_end):
        part = system.parts[part_id]
        _let_go(system, owner_id, part.resource, part.amount)


@outlined
def release(system: System, buffers: Buffers, entity_id: int, instruction: ReleaseOp) -> None:
    """Let go of the first of the step's alternatives that the entity holds in full."""
    owner_id = system.entities[entity_id].owner
    for alternative_id in range(instruction.alternatives, instruction.alternatives_end):
        alternative = system.alternatives[alternative_id]
        is_held = True
        for part_id in range(alternative.parts, alternative.parts_end):
            part = system.parts[part_id]
            is_held &= system.rows[owner_id, system.resources[part.resource].slot] >= part.amount
        if is_held:
            end_hold(system, owner_id, as_id(alternative_id))
            return
    fail(system, buffers, Fault.NOT_HELD, entity_id, 0.0)


@outlined
def release_all(system: System, owner_id: int) -> None:
    """Let go of all that an entity holds."""
    for resource_id in range(system.resources.size):
        slot = system.resources[resource_id].slot
        if slot and system.rows[owner_id, slot]:
            _let_go(system, owner_id, as_id(resource_id), np.inf)
