"""Service start times under first come first served. An infinite time ends a replication."""

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.lattice_kernel import snap
from simrun.jit.kernels import inlined, kernel
from simrun.modeling.heap_kernel import pop, push, replace_earliest


@inlined
def _end(start: float, service: float, divisions: float) -> float:
    return snap(start + service, divisions, start + service)


@kernel
def one_server(times: Floats, services: Floats, free: float, starts: Floats, divisions: float) -> float:
    """Lindley's recursion. Returns when the server is next free."""
    for i in range(times.size):
        if times[i] == np.inf:
            starts[i], free = np.nan, 0.0
        else:
            starts[i] = start = max(times[i], free)
            free = _end(start, services[i], divisions)
    return free


@kernel
def several_servers(times: Floats, services: Floats, free: Floats, used: int, starts: Floats, divisions: float) -> int:
    """The Kiefer-Wolfowitz recursion, on a heap of when each server used so far is free."""
    for i in range(times.size):
        if times[i] == np.inf:
            starts[i], used = np.nan, 0
        elif used < free.size and (used == 0 or free[0] > times[i]):
            starts[i] = times[i]
            used = push(free, used, _end(times[i], services[i], divisions))
        else:
            starts[i] = max(times[i], free[0])
            replace_earliest(free, used, _end(starts[i], services[i], divisions))
    return used


@kernel
def count_present(times: Floats, services: Floats, heap: Floats, present: Floats) -> None:
    """How many each arrival finds in service, with unlimited servers."""
    size = 0
    for i in range(times.size):
        while size and heap[0] <= times[i]:
            size = pop(heap, size)
        present[i] = size
        if times[i] < np.inf:
            size = push(heap, size, times[i] + services[i])
