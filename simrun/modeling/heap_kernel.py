"""A binary min-heap of times in the first `size` places of an array."""

from simrun.core.arrays import Floats
from simrun.jit.kernels import inlined


@inlined
def push(heap: Floats, size: int, time: float) -> int:
    """Add a time, and return the new size."""
    place = size
    while place > 0 and heap[(place - 1) >> 1] > time:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = time
    return size + 1


@inlined
def replace_earliest(heap: Floats, size: int, time: float) -> None:
    """Put a time in the place of the earliest."""
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            child += heap[child + 1] < heap[child]
        if heap[child] >= time:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = time


@inlined
def pop(heap: Floats, size: int) -> int:
    """Remove the earliest time, and return the new size."""
    replace_earliest(heap, size - 1, heap[size - 1])
    return size - 1
