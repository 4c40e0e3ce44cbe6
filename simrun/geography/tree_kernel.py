"""The fastest paths between one junction and all the others, by Dijkstra's method, laid out for quick reading.

The ways to a station form a tree. It is cut into chains that each follow the busiest branch, so
that a way of hundreds of junctions is a few runs of neighbouring steps.
"""

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.jit.kernels import as_int, inlined, kernel
from simrun.modeling.ranking_kernel import drop_first, rank

# `left` is the minutes to the station, and `end` the step that ends the chain. That one stands for the junction
# where the chain joins another: its `node` is that junction's own step, and its `end` is the other chain's.
STEP = np.dtype([("left", np.float64), ("node", np.int32), ("end", np.int32)])


@kernel
def grow_tree(
    first_links: Ints, heads: Ints, minutes: Floats, root: int, times: Floats, parents: Ints, frontier: np.ndarray
) -> None:
    """Write each junction's time and the one before it. `times` begins infinite; `frontier` has room for all links."""
    times[root], parents[root] = 0.0, root
    size = rank(frontier, 0, 0.0, 0, root)
    while size:
        time, node = frontier[0].key, frontier[0].number
        size = drop_first(frontier, size)
        for link in range(first_links[node], first_links[node + 1] if time <= times[node] else 0):
            other, later = heads[link], time + minutes[link]
            if later < times[other]:
                times[other], parents[other] = later, node
                size = rank(frontier, size, later, 0, other)


@kernel
def lay_out(
    farthest_first: Ints, onward: Ints, left: Floats, sizes: Ints, feeder: Ints, steps: np.ndarray, places: Ints
) -> int:
    """Write a tree's steps and each junction's place among them, and return how many there are.

    `sizes` begins as ones, and `feeder`, which becomes the busiest branch into each junction, as −1.
    """
    for node in farthest_first[:-1]:
        after = onward[node]
        sizes[after] += sizes[node]
        if feeder[after] < 0 or sizes[node] > sizes[feeder[after]]:
            feeder[after] = node
    count = 0
    for leaf in range(feeder.size):
        first, node, before = count, leaf, -1
        while feeder[node] == before:
            steps[count].left, steps[count].node, places[node] = left[node], node, count
            count, before, node = count + 1, node, onward[node]
        if count > first:
            steps[count].left, steps[count].node = left[node], node
            for k in range(first, count + 1):
                steps[k].end = count
            count += 1
    for k in range(count):
        if steps[k].end == k:
            steps[k].node = places[steps[k].node]
            steps[k].end = -1
    for k in range(count):
        if steps[k].end < 0:
            steps[k].end = steps[steps[k].node].end
    return count


@inlined
def first_within(steps: np.ndarray, start: int, left: float) -> int:
    """The first step on the way from this one that has at most so many minutes left."""
    low, end = as_int(start), as_int(steps[start].end)
    while steps[end].left > left:
        low, end = as_int(steps[end].node), as_int(steps[end].end)
    count = end - low + 1
    while count > 1:
        half = count >> 1
        low, count = low + half * (steps[low + half - 1].left > left), count - half
    return as_int(steps[end].node) if low == end else low
