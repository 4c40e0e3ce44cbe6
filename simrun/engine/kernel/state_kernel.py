"""The arrays that the engine runs on, and the small actions that every kind of step needs.

Entity 0, line 0 and watch 0 stand for none. The buffers' levels are the registers of the expressions.
"""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.engine.kernel.event_list_kernel import cancel_timer, record_type, set_timer
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers
from simrun.modeling.program_kernel import execute

OPERATIONS = (
    *("use", "delay", "leave", "start", "await_arrival", "jump", "unless", "chance", "switch", "draw", "move"),
    *("set_attribute", "begin_visit", "note_wait", "end_visit", "seize", "end_hold", "loop", "set_variable"),
    *("release", "take", "put", "until", "batch", "end_batch", "spawn", "join", "end_branch", "unless_leaving"),
    *("quit", "give", "if_given", "set_count", "count_down", "pass", "fail", "mend", "compare"),
    *("pick", "become", "enter_room", "exit_room", "free", "balk", "shortest", "refuse"),
)
USE, DELAY, LEAVE, START, AWAIT_ARRIVAL, JUMP, UNLESS, CHANCE, SWITCH, DRAW, MOVE = range(11)
SET_ATTRIBUTE, BEGIN_VISIT, NOTE_WAIT, END_VISIT, SEIZE, END_HOLD, LOOP, SET_VARIABLE = range(11, 19)
RELEASE, TAKE, PUT, UNTIL, BATCH, END_BATCH, SPAWN, JOIN, END_BRANCH, UNLESS_LEAVING = range(19, 29)
QUIT, GIVE, IF_GIVEN, SET_COUNT, COUNT_DOWN, PASS, FAIL, MEND, COMPARE = range(29, 38)
PICK, BECOME, ENTER_ROOM, EXIT_ROOM, FREE, BALK, SHORTEST, REFUSE = range(38, 46)
SERVED, ABANDONED, LOST, BALKED = range(4)
"""The values of an entity's `gave_up`. Only a station turns anyone away."""
BELOW, EQUAL, ABOVE = 1, 2, 4
FOREGROUND, CIRCULATING, BACKGROUND, HIDDEN = range(4)
"""The first two count as present; only the first ever leave."""
FIFO, LIFO, RANDOM, SHARING = range(4)
NEVER, RESUME, RESTART = range(3)
STUCK, DEADLOCK, ENDLESS_LOOP, BAD_DURATION, BAD_NUMBER, BAD_COUNT, BAD_CASE, BAD_CHANCE = range(1, 9)
BAD_AMOUNT, NOT_HELD, BAD_PATIENCE, BAD_PRIORITY = range(9, 13)
ARRIVAL_TIME, NUMBER = range(2)
"""The first slots of an entity's row."""
LEAVERS, FINALS = range(1, 3)
"""The first tables of records; those of named steps and of resources follow."""
TIME_FIELDS = ("observation", "since", "wait", "sojourn")
RECORD_FIELDS = (*TIME_FIELDS, "table", "type", "gave_up", "duration")
SPARE_ENTITIES = 8
NONE = np.uint32(0)
Code = int | np.uint32
"""A small number that stands for something: a constant, or a field of a record."""

ENTITY = record_type(
    # `left` is the time or the amount still due. Lines are in order of `priority`, and then of `order`.
    floats="waited asked wait left duration priority order deadline due passed",
    # `owner` holds the attributes and the resources: the entity itself, or the one whose branch it is.
    places="previous next child place pc type owner parent children alternative line watch watch_previous watch_next "
    "held gave_up leaving is_stuck passes",
)
# `value`, `priority`, `patience` and `within` are expressions; an input is one more than a random input, or 0.
# A `use` writes its own visits to its `table`, if it has one. It is simple if its line alone asks for one resource,
# in turn, and no condition watches that resource; `slot` is then the resource. One that `keeps` its server is
# followed by a `free`. `is_step` marks what counts as a step of the run.
INSTRUCTION = record_type(
    places="operation value input priority patience within line watch target otherwise "
    "slot first last event table is_simple keeps is_step size_input slope_input"
)
# The rows of the records that one table has. From `soon` on it ends the chunk with the observation; at `stop`, at once.
REGION = record_type(integers="cursor soon stop")
EXPRESSION = record_type(places="loads loads_end code code_end result")
LOAD = record_type(places="slot register")
ENTITY_TYPE = record_type(places="entry role present")
LEVEL_FIELDS = ("busy", "waiting", "on_duty", "working")
LEVELS = record_type(floats=" ".join(LEVEL_FIELDS))
# A station's room holds `capacity`. `present` and `blocked` are registers; `door` heads those blocked on their way in.
RESOURCE = record_type(
    floats="period most sharers staying virtual updated spare capacity",
    places="lines lines_end discipline preempt interrupt order_input shifts shift_count shift timer down breakable "
    "sharing_line slot table is_dirty hands_on present blocked door displaces",
)
# Those who wait at one step, or for one stock. `head` and `served` are entities that head lists.
# A plain line asks for one server of its `resource`, and no more. An even one is plain, and all of one priority.
LINE = record_type(
    places="head served root last count is_heap discipline alternatives alternatives_end members members_end "
    "lists_served can_preempt is_plain is_even resource serving"
)
ALTERNATIVE = record_type(places="parts parts_end")
PART = record_type(floats="amount", places="resource")
STOCK = record_type(floats="capacity", places="level takers putters")
# A condition that entities wait on. `wake` is an expression for the time until the clock may change it, or 0.
WATCH = record_type(places="head condition wake is_personal gives_up is_dirty")
STATE = record_type(
    floats="divisions orders entities spun_at culprit_value",
    integers="root leaves free_leaf scheduled chunk_ends",
    places="spare fresh first_entity free current ready ready_last newest dirty dirty_watches started steady stops "
    "before_horizon horizon_timer boot step_open regenerates has_watches may_deadlock records_leavers records_all "
    "tables_apart counts_arrivals slope "
    "attributes holdings holdings_end now present spins idle_events culprit",
)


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
def fail(system: System, buffers: Buffers, fault: int, entity: np.uint32, value: float) -> None:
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
    execute(system.code, expression.code, expression.code_end, buffers.levels)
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
    set_timer(system, entity, time, int(event_type))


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
