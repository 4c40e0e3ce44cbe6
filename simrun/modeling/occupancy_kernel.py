"""How many wait and how many are served, over time, from customers who start in order of arrival."""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.jit.kernels import kernel
from simrun.modeling.heap_kernel import pop, push


class Spans(NamedTuple):
    """Stretches of time, with the numbers waiting and in service during each."""

    observation: Ints
    length: Floats
    waiting: Floats
    serving: Floats


class Line(NamedTuple):
    """The service starts and ends of those who wait, and the heap of ends of those in service."""

    starts: Floats
    ends: Floats
    heap: Floats


@kernel
def sweep(
    times: Floats,
    starts: Floats,
    ends: Floats,
    horizon: float,
    line: Line,
    head: int,
    tail: int,
    serving: int,
    now: float,
    out: Spans,
) -> tuple[int, int, int, int, float]:
    """Write one row for each span without an event, up to the last of `times`, which is the next arrival.

    Returns the number of rows, and the new head, tail, serving and now.
    """
    rows = observation = 0
    for i in range(times.size):
        target = min(times[i], horizon)
        while True:
            while head < tail and line.starts[head] <= now:
                serving = push(line.heap, serving, line.ends[head])
                head += 1
            while serving and line.heap[0] <= now:
                serving = pop(line.heap, serving)
            if now >= target:
                break
            until = min(target, line.heap[0] if serving else np.inf, line.starts[head] if head < tail else np.inf)
            out.observation[rows], out.length[rows] = observation, until - now
            out.waiting[rows], out.serving[rows] = tail - head, serving
            rows, now = rows + 1, until
        if i == starts.size:
            break
        if times[i] == np.inf:
            observation, head, serving, now = observation + 1, tail, 0, 0.0
            continue
        if horizon == np.inf:
            observation = i
        if starts[i] == starts[i]:
            line.starts[tail], line.ends[tail] = starts[i], ends[i]
            tail += 1
    return rows, head, tail, serving, now
