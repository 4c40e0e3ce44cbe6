"""The engine's two containers: a calendar of timers, and circular lists of jobs.

Each job has at most one timer and is in at most one list. Timers that belong to no customer, and
the heads of lists, are jobs too. The calendar is a binary heap from place 1; a job's `place` is 0
while it has no timer.
"""

import numpy as np

from simrun.core.compiled import inlined

ENTRY = np.dtype([("time", np.float64), ("rank", np.int64), ("job", np.uint64)])
_ONE = np.uint64(1)


@inlined
def _is_before(entry: np.record, time: float, rank: int) -> bool:
    return (entry.time < time) | ((entry.time == time) & (entry.rank < rank))


@inlined
def _put(heap: np.ndarray, jobs: np.ndarray, place: np.uint64, time: float, rank: int, job: np.uint64) -> None:
    heap[place].time, heap[place].rank, heap[place].job = time, rank, job
    jobs[job].place = place


@inlined
def settle_entry(
    heap: np.ndarray, size: int, jobs: np.ndarray, place: np.uint64, time: float, rank: int, job: np.uint64
) -> None:
    """Put an entry in the vacant place, moving it up or down until the heap is in order."""
    while place > _ONE and not _is_before(heap[place >> _ONE], time, rank):
        above = heap[place >> _ONE]
        _put(heap, jobs, place, above.time, above.rank, above.job)
        place >>= _ONE
    while place + place <= np.uint64(size):
        child = place + place
        if child < np.uint64(size):
            child += np.uint64(_is_before(heap[child + _ONE], heap[child].time, heap[child].rank))
        below = heap[child]
        if not _is_before(below, time, rank):
            break
        _put(heap, jobs, place, below.time, below.rank, below.job)
        place = child
    _put(heap, jobs, place, time, rank, job)


@inlined
def link_after(jobs: np.ndarray, before: np.uint32, job: np.uint32) -> None:
    after = jobs[before].next
    jobs[job].previous, jobs[job].next = before, after
    jobs[before].next = jobs[after].previous = job


@inlined
def link_last(jobs: np.ndarray, head: np.uint32, job: np.uint32) -> None:
    link_after(jobs, jobs[head].previous, job)


@inlined
def unlink(jobs: np.ndarray, job: np.uint32) -> None:
    before, after = jobs[job].previous, jobs[job].next
    jobs[before].next, jobs[after].previous = after, before
