"""The engine's two containers: an event list of timers, and circular lists of entities.

Each entity has at most one timer and is in at most one list. Timers that belong to no customer, and
the heads of lists, are entities too.

The event list is a tournament: timers are its leaves, and every other node copies the earlier of its
two children. Unlike a heap's, its updates have no branch that depends on the times, and a branch
guessed wrong costs more than a whole update. Nodes are numbered from left to right, so leaves are
odd, the root is a power of two, and the tree grows without moving anything. An entity's `place` is its
leaf, or 0 while it has no timer.
"""

from typing import Any

import numpy as np

from simrun.inputs.lattice_kernel import snap
from simrun.jit.kernels import either, inlined

# `moment` holds a time's bits, which sort as the times do, since none is negative.
# `rank` holds, from the top, the type of the event, its turn in being scheduled, and its entity.
ENTRY = np.dtype([("moment", np.int64), ("rank", np.int64)])
VACANT = 0x7FF8 << 48
"""A moment that is later than infinity."""
EVENT_TYPE_SHIFT, _ENTITY_BITS = 60, 24
ENTITY_MASK, _TURN_MASK = 2**_ENTITY_BITS - 1, 2**EVENT_TYPE_SHIFT - 1


def record_type(floats: str = "", integers: str = "", places: str = "") -> np.dtype:
    """A record with these fields, each list written as words."""
    groups = ((floats, np.float64), (integers, np.int64), (places, np.uint32))
    return np.dtype([(name, dtype) for names, dtype in groups for name in names.split()], align=True)


@inlined
def time_of(entry: np.record) -> float:
    """When an entry of the event list is due."""
    return np.int64(entry.moment).view(np.float64)


@inlined
def replay(event_list: np.ndarray, root: np.uint64, node: np.uint64, moment: int, rank: int) -> None:
    """Put an entry in a leaf, and replay its matches up to the root."""
    reach = np.uint64(1)
    while reach < root:
        rival = event_list[node ^ (reach + reach)]
        rival_moment, rival_rank = rival.moment, rival.rank
        event_list[node].moment, event_list[node].rank = moment, rank
        loses = rival_moment < moment + (rival_rank < rank)
        moment, rank = either(loses, rival_moment, moment), either(loses, rival_rank, rank)
        node, reach = (node ^ reach) | (reach + reach), reach + reach
    event_list[root].moment, event_list[root].rank = moment, rank


@inlined
def link_after(entities: np.ndarray, before: np.uint32, entity: np.uint32) -> None:
    """Put an entity in a list, just after another."""
    after = entities[before].next
    entities[entity].previous, entities[entity].next = before, after
    entities[before].next = entities[after].previous = entity


@inlined
def link_last(entities: np.ndarray, head: np.uint32, entity: np.uint32) -> None:
    """Put an entity at the end of a list."""
    before = entities[head].previous
    entities[entity].previous, entities[entity].next = before, head
    entities[before].next = entities[head].previous = entity


@inlined
def unlink(entities: np.ndarray, entity: np.uint32) -> None:
    """Take an entity out of its list."""
    before, after = entities[entity].previous, entities[entity].next
    entities[before].next, entities[after].previous = after, before


@inlined
def set_timer(system: Any, entity: np.uint32, time: float, event_type: Any) -> None:
    """Schedule an entity's next event, in place of any that it has."""
    state, place = system.state[0], np.uint64(system.entities[entity].place)
    if not place:
        place = np.uint64(state.free_leaf)
        if place:
            state.free_leaf = system.event_list[place].rank
        else:
            place = np.uint64(2 * state.leaves + 1)
            state.leaves += 1
            state.root <<= state.leaves > state.root
        system.entities[entity].place = place
    state.scheduled = (state.scheduled + 2**_ENTITY_BITS) & _TURN_MASK
    moment = np.float64(abs(snap(time, state.divisions, time))).view(np.int64)
    rank = (np.int64(event_type) << EVENT_TYPE_SHIFT) | state.scheduled | np.int64(entity)
    replay(system.event_list, np.uint64(state.root), place, int(moment), int(rank))


@inlined
def cancel_timer(system: Any, entity: np.uint32) -> None:
    """Take away an entity's timer. Vacant leaves are chained through their `rank`."""
    state, place = system.state[0], np.uint64(system.entities[entity].place)
    if place:
        replay(system.event_list, np.uint64(state.root), place, VACANT, state.free_leaf)
        state.free_leaf, system.entities[entity].place = place, 0
