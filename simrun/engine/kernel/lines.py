"""Waiting lines, in order of priority and then of turn.

A line is a list. Where its priorities vary it is a pairing heap, so that a long line costs little to join. In a heap,
an entity's `next` is its younger sibling, and its `previous` is its elder sibling or else its parent.
"""

import numpy as np

from simrun.engine.kernel.entities import link_after, unlink
from simrun.engine.kernel.structs import EntityStruct, LineStruct
from simrun.engine.kernel.system import NONE, System
from simrun.jit.kernels import inlined, outlined


@inlined
def goes_before(first: EntityStruct, second: EntityStruct) -> bool:
    """Whether one entity's turn comes before another's."""
    return first.priority < second.priority or (first.priority == second.priority and first.turn < second.turn)


@inlined
def first_in(system: System, line: LineStruct) -> int:
    """The entity whose turn is next, in a line that is not empty."""
    return line.root if line.is_heap else system.entities[line.head].next


@inlined
def _meld(entities: np.ndarray, left_id: int, right_id: int) -> int:
    """Make one heap of two, either of which may be empty. Returns its root."""
    if not left_id:
        return right_id
    if not right_id:
        return left_id
    root_id = left_id
    child_id = right_id
    if goes_before(entities[right_id], entities[left_id]):
        root_id = right_id
        child_id = left_id
    sibling_id = entities[root_id].heap_child
    entities[child_id].previous = root_id
    entities[child_id].next = sibling_id
    entities[sibling_id].previous = child_id  # With no sibling this writes to entity 0, which nobody reads.
    entities[root_id].heap_child = child_id
    return root_id


@inlined
def _meld_siblings(entities: np.ndarray, eldest_id: int) -> int:
    """Make one heap of a row of siblings: first in pairs from the left, and then the pairs from the right."""
    last_pair_id = NONE
    left_id = eldest_id
    while left_id:
        right_id = entities[left_id].next
        rest_id = entities[right_id].next if right_id else NONE
        pair_id = _meld(entities, left_id, right_id)
        entities[pair_id].next = last_pair_id
        last_pair_id = pair_id
        left_id = rest_id
    root_id = NONE
    while last_pair_id:
        rest_id = entities[last_pair_id].next
        root_id = _meld(entities, root_id, last_pair_id)
        last_pair_id = rest_id
    return root_id


@outlined
def _remove_from_heap(entities: np.ndarray, line: LineStruct, entity_id: int) -> None:
    entity = entities[entity_id]
    if entity_id == line.root:
        line.root = NONE
    else:
        before = entities[entity.previous]
        if before.heap_child == entity_id:
            before.heap_child = entity.next
        else:
            before.next = entity.next
        entities[entity.next].previous = entity.previous
    orphans_id = _meld_siblings(entities, entity.heap_child)
    line.root = _meld(entities, line.root, orphans_id)


@outlined
def _insert_in_order(entities: np.ndarray, line: LineStruct, entity_id: int) -> None:
    entity = entities[entity_id]
    if line.is_heap:
        entity.heap_child = NONE
        line.root = _meld(entities, line.root, entity_id)
        return
    before_id = line.head
    after_id = entities[before_id].next
    while after_id != line.head and goes_before(entities[after_id], entity):
        before_id = after_id
        after_id = entities[before_id].next
    link_after(entities, before_id, entity_id)


@inlined
def join_line(system: System, line_id: int, entity_id: int) -> None:
    """Put an entity in its place in a line. Mostly that is the end."""
    entities = system.entities
    line = system.lines[line_id]
    last_id = entities[line.head].previous
    if line.is_heap or (line.count and goes_before(entities[entity_id], entities[last_id])):
        _insert_in_order(entities, line, entity_id)
    else:
        link_after(entities, last_id, entity_id)
    entities[entity_id].line = line_id
    line.count += 1


@inlined
def leave_line(system: System, line: LineStruct, entity_id: int) -> None:
    """Take an entity out of this line."""
    if line.is_heap:
        _remove_from_heap(system.entities, line, entity_id)
    else:
        unlink(system.entities, entity_id)
    system.entities[entity_id].line = NONE
    line.count -= 1


@outlined
def quit_line(system: System, entity_id: int) -> None:
    """Take an entity out of whichever line it is in."""
    leave_line(system, system.lines[system.entities[entity_id].line], entity_id)
