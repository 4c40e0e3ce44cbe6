"""Hub labels of a road graph, from a contraction hierarchy.

Junctions are taken out one at a time, the least important first, and shortcuts keep the times between the rest
(Geisberger, Sanders, Schultes and Delling 2008). A junction's label then lists a few dozen more important ones, its
hubs, with the times to them. Every fastest path passes a hub that is in the labels of both of its ends (Abraham,
Delling, Goldberg and Werneck 2012).
"""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.jit.kernels import as_int, inlined, kernel, outlined
from simrun.jit.references import by_reference
from simrun.modeling.ranking_kernel import drop_first, rank

OUTWARD, INWARD = 0, 1
ARC = np.dtype([("node", np.int32), ("next", np.int32), ("time", np.float64)])
JUNCTION = np.dtype([(name, np.int32) for name in ("search", "level")] + [("time", np.float64)])
COUNTS = np.dtype([(name, np.int64) for name in ("arcs", "waiting", "searches", "entries", "labelled")])
_MOST_SETTLED, _MOST_SETTLED_IN_A_TRIAL = 1000, 100
_ROUNDING, _NEAR_ENOUGH = 1e-13, 0.3


class Hierarchy(NamedTuple):
    """A graph being contracted. Once a junction is out, its arcs are those to and from more important ones."""

    counts: np.ndarray
    first: np.ndarray
    """Directions × junctions: the first of a linked list of arcs, or −1."""
    arcs: np.ndarray
    junctions: np.ndarray
    waiting: np.ndarray
    frontier: np.ndarray
    order: Ints
    """The junctions, the most important first. A hub is known by its place here."""


class Labels(NamedTuple):
    """The hubs of each junction, and the times to them or from them."""

    bounds: Ints
    """Directions × junctions × (start, stop)."""
    hubs: np.ndarray
    times: Floats


@outlined
def _link(graph: Hierarchy, direction: int, node: int, other: int, time: float) -> None:
    arc = graph.first[direction, node]
    while arc >= 0 and graph.arcs[arc].node != other:
        arc = graph.arcs[arc].next
    if arc >= 0:
        graph.arcs[arc].time = min(graph.arcs[arc].time, time)
        return
    new = graph.arcs[graph.counts[0].arcs]
    new.node, new.next, new.time = other, graph.first[direction, node], time
    graph.first[direction, node] = graph.counts[0].arcs
    graph.counts[0].arcs += 1


@inlined
def _unlink(graph: Hierarchy, direction: int, node: int, other: int) -> None:
    arc, previous = graph.first[direction, node], np.int32(-1)
    while graph.arcs[arc].node != other:
        arc, previous = graph.arcs[arc].next, arc
    if previous < 0:
        graph.first[direction, node] = graph.arcs[arc].next
    else:
        graph.arcs[previous].next = graph.arcs[arc].next


@outlined
def _search_around(graph: Hierarchy, source: int, avoided: int, limit: float, most: int) -> None:
    """Dijkstra's search for ways that make a shortcut needless. To give up early only costs a shortcut."""
    graph.counts[0].searches += 1
    search, frontier = graph.counts[0].searches, graph.frontier
    graph.junctions[source].search, graph.junctions[source].time = search, 0.0
    size = rank(frontier, 0, 0.0, 0, source)
    while size and most:
        time, node = frontier[0].key, frontier[0].number
        size = drop_first(frontier, size)
        arc = graph.first[OUTWARD, node] if time <= graph.junctions[node].time else -1
        most -= 1
        while arc >= 0 and size < frontier.size:
            other, later = graph.arcs[arc].node, time + graph.arcs[arc].time
            reached = graph.junctions[other]
            if other != avoided and later <= limit and (reached.search != search or later < reached.time):
                reached.search, reached.time = search, later
                size = rank(frontier, size, later, 0, other)
            arc = graph.arcs[arc].next


@outlined
def _arcs_of(graph: Hierarchy, direction: int, node: int) -> tuple[int, float]:
    """Their number, and the longest's time."""
    count, longest, arc = 0, 0.0, graph.first[direction, node]
    while arc >= 0:
        count, longest, arc = count + 1, max(longest, graph.arcs[arc].time), graph.arcs[arc].next
    return count, longest


@outlined
def _shortcuts(graph: Hierarchy, node: int, most_settled: int) -> int:
    """How many are needed to take this junction out. Unless this is a trial, they are added."""
    count, longest, before = 0, _arcs_of(graph, OUTWARD, node)[1], graph.first[INWARD, node]
    while before >= 0:
        source, time = as_int(graph.arcs[before].node), graph.arcs[before].time
        _search_around(graph, source, node, (time + longest) * (1 + _ROUNDING), most_settled)
        after = graph.first[OUTWARD, node]
        while after >= 0:
            target, through = as_int(graph.arcs[after].node), time + graph.arcs[after].time
            reached = graph.junctions[target]
            if reached.search != graph.counts[0].searches or reached.time > through * (1 + _ROUNDING):
                count += 1
                if most_settled == _MOST_SETTLED:
                    _link(graph, as_int(OUTWARD), source, target, through)
                    _link(graph, as_int(INWARD), target, source, through)
            after = graph.arcs[after].next
        before = graph.arcs[before].next
    return count


@inlined
def _take_out(graph: Hierarchy, node: int) -> None:
    _shortcuts(graph, node, as_int(_MOST_SETTLED))
    for direction in range(2):
        arc = graph.first[direction, node]
        while arc >= 0:
            neighbour = graph.junctions[graph.arcs[arc].node]
            neighbour.level = max(neighbour.level, graph.junctions[node].level + 1)
            _unlink(graph, 1 - direction, graph.arcs[arc].node, node)
            arc = graph.arcs[arc].next


@kernel
def contract(arrays: Hierarchy, turns: int) -> bool:
    """Look at so many more junctions, and take out those that are still the least important.

    Returns whether there was room for the shortcuts.
    """
    graph = by_reference(arrays)
    counts, waiting = graph.counts[0], graph.waiting
    while counts.waiting and turns:
        node, tie, turns = waiting[0].number, waiting[0].tie, turns - 1
        leaving, entering = _arcs_of(graph, as_int(OUTWARD), node)[0], _arcs_of(graph, as_int(INWARD), node)[0]
        if counts.arcs + 2 * leaving * entering > graph.arcs.size:
            return False
        added, junction = _shortcuts(graph, node, as_int(_MOST_SETTLED_IN_A_TRIAL)), graph.junctions[node]
        importance = 4.0 * added / max(leaving + entering, 1) + 0.5 * junction.level
        counts.waiting = drop_first(waiting, counts.waiting)
        if counts.waiting and importance > waiting[0].key + _NEAR_ENOUGH:
            counts.waiting = rank(waiting, counts.waiting, importance, tie, node)
        else:
            graph.order[counts.waiting] = node
            _take_out(graph, node)
    return True


@inlined
def _is_bypassed(labels: Labels, direction: int, node: int, hub: int, times: Floats) -> bool:
    """Whether a more important hub serves as well as this one, which is at that node."""
    limit = times[hub] * (1 + _ROUNDING)
    for k in range(labels.bounds[direction, node, 0] + 1, labels.bounds[direction, node, 1]):
        if times[labels.hubs[k]] + labels.times[k] <= limit:
            return True
    return False


@kernel
def label(arrays: Hierarchy, tables: Labels, stop: int, times: Floats, found: Ints) -> bool:
    """Label the junctions up to this place in the order, each from its neighbours above it.

    `times` is all infinite, and is left so. Returns whether there was room for the labels.
    """
    graph, labels = by_reference(arrays), by_reference(tables)
    counts = graph.counts[0]
    while counts.labelled < stop:
        if counts.entries + 2 * times.size > labels.hubs.size:
            return False
        node = graph.order[counts.labelled]
        for direction in range(2):
            found[0], count, arc = counts.labelled, 1, graph.first[direction, node]
            times[found[0]] = 0.0
            while arc >= 0:
                above = graph.arcs[arc].node
                for k in range(labels.bounds[direction, above, 0], labels.bounds[direction, above, 1]):
                    hub = labels.hubs[k]
                    if times[hub] == np.inf:
                        found[count] = hub
                        count += 1
                    times[hub] = min(times[hub], graph.arcs[arc].time + labels.times[k])
                arc = graph.arcs[arc].next
            labels.bounds[direction, node, 0] = counts.entries
            for k in range(count):
                if k == 0 or not _is_bypassed(labels, 1 - direction, graph.order[found[k]], found[k], times):
                    labels.hubs[counts.entries], labels.times[counts.entries] = found[k], times[found[k]]
                    counts.entries += 1
            labels.bounds[direction, node, 1] = counts.entries
            for k in range(count):
                times[found[k]] = np.inf
        counts.labelled += 1
    return True
