"""A binary min-heap of numbered items, in the first `size` places of an array."""

import numpy as np

from simrun.jit.kernels import inlined

RANKED = np.dtype([("key", np.float64), ("tie", np.int64), ("number", np.int64)])


@inlined
def _is_before(entry: np.record, key: float, tie: int) -> bool:
    return entry.key < key or (entry.key == key and entry.tie < tie)


@inlined
def _put(entry: np.record, key: float, tie: int, item: int) -> None:
    entry.key, entry.tie, entry.number = key, tie, item


@inlined
def rank(heap: np.ndarray, size: int, key: float, tie: int, item: int) -> int:
    """Add an item, and return the new size. Of equal keys, the least `tie` comes first."""
    place = size
    while place > 0:
        parent = heap[(place - 1) >> 1]
        if _is_before(parent, key, tie):
            break
        _put(heap[place], parent.key, parent.tie, parent.number)
        place = (place - 1) >> 1
    _put(heap[place], key, tie, item)
    return size + 1


@inlined
def drop_first(heap: np.ndarray, size: int) -> int:
    """Remove the first item, and return the new size."""
    size, place = size - 1, 0
    key, tie, item = heap[size].key, heap[size].tie, heap[size].number
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and _is_before(heap[child + 1], heap[child].key, heap[child].tie):
            child += 1
        if not _is_before(heap[child], key, tie):
            break
        _put(heap[place], heap[child].key, heap[child].tie, heap[child].number)
        place = child
    _put(heap[place], key, tie, item)
    return size
