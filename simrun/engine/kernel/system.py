"""The arrays that the engine runs on, and the small actions that every kind of step needs.

Entity 0, line 0 and watch 0 stand for none. The buffers' levels are the registers of the expressions.
"""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.engine.kernel.codes import LEVEL_FIELDS, SPARE_ENTITIES, Fault
from simrun.engine.kernel.event_list import cancel_timer, set_timer
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers
from simrun.modeling.program_kernel import execute

NONE = np.uint32(0)
Code = int | np.uint32
"""A small number that stands for something: a constant, or a field of a record."""


class _Arrays(NamedTuple):
    state: np.ndarray
    entities: np.ndarray
    rows: Floats
    """For each entity: its attributes, what it holds of each resource, and the notes of the steps that it is in."""
    event_list: np.ndarray
    instructions: np.ndarray
    types: np.ndarray
    pools: np.ndarray
    """Each resource's levels; a view of the first registers."""
    resources: np.ndarray
    lines: np.ndarray
    alternatives: np.ndarray
    parts: np.ndarray
    stocks: np.ndarray
    watches: np.ndarray
    expressions: np.ndarray
    loads: np.ndarray
    code: np.ndarray
    lists: np.ndarray
    """Ranges of it hold a resource's lines, a line's resources, a switch's targets, and a batch's slots."""
    watchers: Ints
    """For each register, where its watches start in `lists`."""
    numbers: Floats
    """The schedules, and the chances of picks and of balking."""
    initial: Floats
    """The registers at time zero."""
    dirty: np.ndarray
    """The resources whose lines may now move."""
    dirty_watches: Ints
    recorded: np.ndarray
    """The slots that each record holds."""
    finals: Ints
    """The registers that a replication's last record holds."""
    regions: np.ndarray
    slopes: Floats
    """For each entity, the derivatives of its times; empty unless they are wanted."""


class System(_Arrays):
    """All the arrays that the engine runs on. A subclass compiles sooner, and runs faster, for what it leaves out."""

    has_requests = True
    """Uses that are not simple, patience, rooms, shifts, breakdowns and expressions."""
    has_waits = True
    """Holds, stocks, batches and conditions."""
    has_slopes = False


class SystemWithoutWaits(System):
    """For stations."""

    has_waits = False


class PlainSystem(SystemWithoutWaits):
    """For stations that serve all in turn."""

    has_requests = False


class SystemWithSlopes(PlainSystem):
    """The same, with path derivatives."""

    has_slopes = True


@outlined
def fail(system: System, buffers: Buffers, fault: Fault, entity: np.uint32, value: float) -> None:
    """End the run, blaming this entity's step."""
    if not buffers.run[0].fault:
        buffers.run[0].fault, buffers.run[0].paused = fault, 1
        system.state[0].culprit, system.state[0].culprit_value = system.entities[entity].pc, value


@outlined
def computed(system: System, buffers: Buffers, number: np.uint32, entity: np.uint32, now: float) -> float:
    """An expression's value for an entity, at this time."""
    expression, owner = system.expressions[number], system.entities[entity].owner
    for load in range(expression.loads, expression.loads_end):
        buffers.levels[system.loads[load].register] = system.rows[owner, system.loads[load].slot]
    buffers.levels[system.state[0].now] = now
    if not execute(system.code, expression.code, expression.code_end, buffers.levels):
        fail(system, buffers, Fault.UNKNOWN_OPERATOR, entity, 0.0)
    return buffers.levels[expression.result]


@inlined
def value_of(system: System, buffers: Buffers, number: np.uint32, entity: np.uint32) -> float:
    """An expression's value now. Most are just a register."""
    expression = system.expressions[number]
    if expression.code == expression.code_end:
        return buffers.levels[expression.result]
    return computed(system, buffers, number, entity, buffers.run[0].now)


@outlined
def mark_watch(system: System, watch: Code) -> None:
    """Have a condition looked at again, if anyone waits on it."""
    own, state = system.watches[watch], system.state[0]
    if not own.is_dirty and system.entities[own.head].watch_next != own.head:
        own.is_dirty, system.dirty_watches[state.dirty_watches] = 1, watch
        state.dirty_watches += 1


@outlined
def _mark_watchers(system: System, register: Code) -> None:
    for place in range(system.watchers[register], system.watchers[register + 1]):
        mark_watch(system, system.lists[place])


@inlined
def touch(system: System, register: Code) -> None:
    """Note that a register was written, for the conditions that read it."""
    if system.has_waits and system.state[0].has_watches:
        _mark_watchers(system, register)


@inlined
def touch_resource(system: System, resource: np.uint32) -> None:
    """Note that one of a resource's levels changed. Conditions on any of them watch the first."""
    touch(system, len(LEVEL_FIELDS) * int(resource))


@inlined
def schedule_quickly(system: System, entity: np.uint32, time: float, event_type: Code) -> None:
    """Set an entity's timer, in the place of the event just past if that is still unused."""
    state, own = system.state[0], system.entities[entity]
    if state.spare and not own.place:
        own.place, state.spare = state.spare, 0
    set_timer(system, entity, time, np.int64(event_type))


@outlined
def schedule(system: System, entity: np.uint32, time: float, event_type: Code) -> None:
    """The same, where it is too rare to be worth a copy."""
    schedule_quickly(system, entity, time, event_type)


@outlined
def _cancel(system: System, entity: np.uint32) -> None:
    cancel_timer(system, entity)


@inlined
def cancel(system: System, entity: np.uint32) -> None:
    """Take away an entity's timer, if it has one."""
    if system.entities[entity].place:
        _cancel(system, entity)


@inlined
def drop_spare(system: System) -> None:
    """Take the event just past off the list, if no timer has taken its place."""
    if system.state[0].spare:
        system.entities[0].place, system.state[0].spare = system.state[0].spare, 0
        _cancel(system, np.uint32(0))


@inlined
def make_ready(system: System, entity: np.uint32) -> None:
    """Let an entity go on at this instant, after those that are already due to."""
    state = system.state[0]
    system.entities[entity].next = 0
    if state.ready:
        system.entities[state.ready_last].next = entity
    else:
        state.ready = entity
    state.ready_last = entity


@inlined
def make_next(system: System, entity: np.uint32) -> None:
    """Let an entity go on at this instant, before those that are already due to."""
    state = system.state[0]
    if not state.ready:
        state.ready_last = entity
    system.entities[entity].next, state.ready = state.ready, entity


@inlined
def new_entity(system: System, buffers: Buffers, pc: np.uint32, entity_type: np.uint32) -> np.uint32:
    """A fresh entity, at this instruction."""
    state = system.state[0]
    number = state.free
    if number:
        state.free = system.entities[number].next
    else:
        number = state.fresh
        state.fresh += 1
        if state.fresh + SPARE_ENTITIES >= system.entities.size:
            buffers.run[0].paused = 1
    entity = system.entities[number]
    entity.pc, entity.type, entity.owner, entity.waited, entity.due = pc, entity_type, number, 0.0, 0.0
    entity.place = entity.parent = entity.children = entity.line = entity.watch = entity.gave_up = entity.leaving = 0
    entity.passes = 0
    if system.has_waits and entity.held:  # Left from a replication that stopped dead.
        entity.held = 0
        for slot in range(state.holdings, state.holdings_end):
            system.rows[number, slot] = 0.0
    return number


@inlined
def discard(system: System, entity: np.uint32) -> None:
    """Free an entity's record."""
    system.entities[entity].next, system.state[0].free = system.state[0].free, entity
