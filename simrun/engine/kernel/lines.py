"""Waiting lines, in order of priority and then of asking.

A line is a list. Where its priorities vary it is a pairing heap, so that a long line costs little to join.
"""

import numpy as np

from simrun.engine.kernel.event_list import link_after, unlink
from simrun.engine.kernel.system import System
from simrun.jit.kernels import inlined, outlined


@inlined
def goes_before(first: np.record, second: np.record) -> bool:
    """Whether one entity's turn comes before another's."""
    return first.priority < second.priority or (first.priority == second.priority and first.order < second.order)


@inlined
def first_in(system: System, line: np.record) -> np.uint32:
    """The entity whose turn is next, in a line that is not empty."""
    return line.root if line.is_heap else system.entities[line.head].next


@inlined
def _meld(entities: np.ndarray, one: np.uint32, other: np.uint32) -> np.uint32:
    """One heap from two. `previous` is a node's elder sibling, or else its parent."""
    if not (one and other):
        return one if one else other
    if goes_before(entities[other], entities[one]):
        one, other = other, one
    entities[other].previous, entities[other].next = one, entities[one].child
    entities[entities[one].child].previous = other
    entities[one].child = other
    return one


@outlined
def _remove_from_heap(entities: np.ndarray, line: np.record, number: np.uint32) -> None:
    """Its children are melded in pairs from the left, and the pairs from the right."""
    entity, none = entities[number], np.uint32(0)
    if number == line.root:
        line.root = 0
    else:
        before = entities[entity.previous]
        if before.child == number:
            before.child = entity.next
        else:
            before.next = entity.next
        entities[entity.next].previous = entity.previous
    pairs, child = none, entity.child
    while child:
        second = entities[child].next
        rest = entities[second].next if second else none
        pair = _meld(entities, child, second)
        entities[pair].next, pairs, child = pairs, pair, rest
    heap = none
    while pairs:
        rest = entities[pairs].next
        heap, pairs = _meld(entities, heap, pairs), rest
    line.root = _meld(entities, line.root, heap)


@outlined
def _insert_in_order(entities: np.ndarray, line: np.record, number: np.uint32) -> None:
    if line.is_heap:
        entities[number].child = 0
        line.root = _meld(entities, line.root, number)
        return
    before = line.head
    while entities[before].next != line.head and goes_before(entities[entities[before].next], entities[number]):
        before = entities[before].next
    link_after(entities, before, number)


@inlined
def join_line(system: System, index: np.uint32, number: np.uint32) -> None:
    """Put an entity in its place in a line."""
    line, entities = system.lines[index], system.entities
    last = entities[line.head].previous
    if line.is_heap or (line.count and goes_before(entities[number], entities[last])):
        _insert_in_order(entities, line, number)
    else:
        link_after(entities, last, number)
    entities[number].line = index
    line.count += 1


@inlined
def leave_line(system: System, line: np.record, number: np.uint32) -> None:
    """Take an entity out of this line."""
    if line.is_heap:
        _remove_from_heap(system.entities, line, number)
    else:
        unlink(system.entities, number)
    system.entities[number].line = 0
    line.count -= 1


@outlined
def quit_line(system: System, number: np.uint32) -> None:
    """Take an entity out of whichever line it is in."""
    leave_line(system, system.lines[system.entities[number].line], number)
