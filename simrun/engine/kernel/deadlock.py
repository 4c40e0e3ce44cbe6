"""Finding entities that hold resources and wait for ever for one another's."""

from simrun.engine.kernel.codes import Fault
from simrun.engine.kernel.faults import fail
from simrun.engine.kernel.structs import LineStruct
from simrun.engine.kernel.system import System, as_id
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers


@inlined
def _holds_and_waits(system: System, entity_id: int) -> bool:
    """Whether an entity waits for resources with no end set, while it holds some that nobody else can let go."""
    entity = system.entities[entity_id]
    owner = system.entities[entity.owner]
    line = system.lines[entity.line]
    waits_for_resources = line.alternatives < line.alternatives_end
    if not waits_for_resources or entity.place or entity.watch:
        return False
    is_only_branch = entity.parent == entity.owner and owner.branches == 1
    return owner.held > 0 and (entity.owner == entity_id or is_only_branch)


@inlined
def _count_as_obtainable(system: System, owner_id: int, sign: int) -> None:
    """Add all that an entity holds to the servers that could be had, or take it from them."""
    for resource in system.resources:
        if resource.slot:
            resource.obtainable += sign * system.rows[owner_id, resource.slot]


@inlined
def _could_be_met(system: System, line: LineStruct) -> bool:
    """Whether a line's request could be met from the servers that no stuck entity holds."""
    for alternative_id in range(line.alternatives, line.alternatives_end):
        alternative = system.alternatives[alternative_id]
        fits = True
        for part_id in range(alternative.parts, alternative.parts_end):
            part = system.parts[part_id]
            fits &= part.amount <= system.resources[part.resource].obtainable
        if fits:
            return True
    return False


@outlined
def check_for_deadlock(system: System, buffers: Buffers) -> None:
    """Mark those who are in a deadlock, and fail if there are any.

    All who hold and wait without end are taken to be stuck. Whoever could be served from the rest is then let off.
    """
    entities = system.entities
    first_id = system.state[0].first_entity
    end_id = system.state[0].fresh
    for resource in system.resources:
        resource.obtainable = resource.most
    for entity_id in range(first_id, end_id):
        entity = entities[entity_id]
        entity.is_stuck = _holds_and_waits(system, entity_id)
        if entity.is_stuck:
            _count_as_obtainable(system, entity.owner, -1)
    is_any_let_off = True
    while is_any_let_off:
        is_any_let_off = False
        for entity_id in range(first_id, end_id):
            entity = entities[entity_id]
            if entity.is_stuck and _could_be_met(system, system.lines[entity.line]):
                entity.is_stuck = False
                _count_as_obtainable(system, entity.owner, 1)
                is_any_let_off = True
    for entity_id in range(first_id, end_id):
        if entities[entity_id].is_stuck:
            fail(system, buffers, Fault.DEADLOCK, as_id(entity_id), 0.0)
