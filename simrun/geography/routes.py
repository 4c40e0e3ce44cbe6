"""The fastest paths of a road graph: worked out once, and kept on disk."""

from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from simrun.core.array_store import Arrays, digest_of_arrays, stored
from simrun.core.arrays import Floats, Ints
from simrun.core.cores import usable_cores
from simrun.core.errors import InputError
from simrun.core.progress import long_task
from simrun.geography.hierarchy_kernel import ARC, COUNTS, JUNCTION, Hierarchy, Labels, contract, label
from simrun.geography.tree_kernel import STEP, grow_tree, lay_out
from simrun.modeling.ranking_kernel import RANKED

MOST_LABEL_ENTRIES = 60_000_000
_TURNS, _LARGEST_FRONTIER = 500, 8192


@dataclass(frozen=True, eq=False)
class RoadGraph:
    """One-way links, sorted by their ends and none twice, in which every junction reaches every other."""

    size: int
    tails: Ints
    heads: Ints
    minutes: Floats
    """Paces × links: normal driving, and then urgent if that differs. None is zero."""

    @cached_property
    def digest(self) -> str:
        return digest_of_arrays(f"routes 2 of {self.size}", self.tails, self.heads, self.minutes)

    @cached_property
    def first_links(self) -> Ints:
        """Where each junction's links begin."""
        return self.tails.searchsorted(np.arange(self.size + 1))

    def matrix(self, pace: int) -> Any:
        """The links' times, for SciPy."""
        from scipy.sparse import csr_array

        indexes = self.heads.astype(np.int32), self.first_links.astype(np.int32)
        return csr_array((self.minutes[pace], *indexes), shape=(self.size, self.size))


def hub_labels(graph: RoadGraph) -> Arrays:
    """The labels that give the time between any two junctions: `bounds` for each pace, `hubs` and `times`."""
    return stored(graph.digest, partial(_all_labels, graph))


def trees(graph: RoadGraph, stations: Ints, hospitals: Ints) -> Arrays:
    """For these junctions, the times from each station and to each hospital, and the ways to each station."""
    return stored(digest_of_arrays(graph.digest, stations, hospitals), partial(_trees, graph, stations, hospitals))


def _all_labels(graph: RoadGraph) -> Arrays:
    builders = [_LabelBuilder(graph, minutes) for minutes in graph.minutes]
    with long_task("shortest paths") as progress, ThreadPoolExecutor(usable_cores()) as pool:
        futures = [pool.submit(one.build) for one in builders]
        try:
            while wait(futures, 0.1, FIRST_EXCEPTION).not_done:
                progress.update(sum(one.done for one in builders) / len(builders))
        finally:
            for one in builders:
                one.is_wanted = False
        parts = [futures.pop(0).result()._asdict() for _ in builders]
    starts = np.cumsum([0, *(one["hubs"].size for one in parts)])
    found = {"bounds": np.stack([one["bounds"] + start for one, start in zip(parts, starts, strict=False)])}
    for key in ("hubs", "times"):
        found[key] = np.empty(starts[-1], parts[0][key].dtype)
        for part, start, stop in zip(parts, starts, starts[1:], strict=False):
            found[key][start:stop] = part.pop(key)  # Each part is let go at once, to keep the peak of memory low.
    return found


def _grown(array: np.ndarray, size: int) -> np.ndarray:
    """The rest is left untouched, and so takes no memory yet."""
    larger = np.empty(size, array.dtype)
    larger[: array.size] = array
    return larger


class _LabelBuilder:
    """Works in short turns, so that it can show its progress and be stopped."""

    def __init__(self, graph: RoadGraph, minutes: Floats) -> None:
        self._graph, self._minutes, self.done, self.is_wanted = graph, minutes, 0.0, True

    def build(self) -> Labels:
        hierarchy, size = self._unranked(), self._graph.size
        counts = hierarchy.counts[0]
        while counts["waiting"] and self.is_wanted:
            if not contract(hierarchy, _TURNS):
                hierarchy = hierarchy._replace(arcs=_grown(hierarchy.arcs, 2 * hierarchy.arcs.size))
            self.done = 0.6 * (1 - counts["waiting"] / size) ** 4
        room = min(400 * size, MOST_LABEL_ENTRIES) + 2 * size
        labels = Labels(np.zeros((2, size, 2), np.int64), np.empty(room, np.int32), np.empty(room))
        times, found = np.full(size, np.inf), np.empty(size, np.int64)
        while counts["labelled"] < size and self.is_wanted:
            if not label(hierarchy, labels, min(counts["labelled"] + _TURNS, size), times, found):
                if (room := 2 * room) > 2 * MOST_LABEL_ENTRIES:
                    raise InputError("these roads are too tangled to index in memory; leave out the minor ones")
                labels = Labels(labels.bounds, _grown(labels.hubs, room), _grown(labels.times, room))
            self.done = 0.6 + 0.4 * counts["labelled"] / size
        return Labels(labels.bounds, labels.hubs[: counts["entries"]], labels.times[: counts["entries"]])

    def _unranked(self) -> Hierarchy:
        graph, count = self._graph, self._graph.tails.size
        first, arcs = np.full((2, graph.size), -1, np.int32), np.empty(8 * count + 64, ARC)
        for direction, (owners, others) in enumerate(((graph.tails, graph.heads), (graph.heads, graph.tails))):
            order, places = np.argsort(owners, kind="stable"), np.arange(count) + direction * count
            own, owners = arcs[direction * count : (direction + 1) * count], owners[order]
            own["node"], own["time"] = others[order], self._minutes[order]
            own["next"] = np.where(np.diff(owners, append=-1) == 0, places + 1, -1)
            leads = np.diff(owners, prepend=-1) != 0
            first[direction, owners[leads]] = places[leads]
        counts, waiting = np.zeros(1, COUNTS), np.zeros(graph.size, RANKED)
        counts["arcs"], counts["waiting"] = 2 * count, graph.size
        # Neighbours have neighbouring numbers, and to take them out in turn would make long chains.
        waiting["number"] = np.argsort(np.arange(graph.size) * 2_654_435_761 % 2**32, kind="stable")
        waiting["key"], waiting["tie"] = -1.0, np.arange(graph.size)
        junctions, frontier = np.zeros(graph.size, JUNCTION), np.empty(_LARGEST_FRONTIER, RANKED)
        return Hierarchy(counts, first, arcs, junctions, waiting, frontier, np.empty(graph.size, np.int64))


def _tree(graph: RoadGraph, pace: int, root: int) -> tuple[Floats, Ints]:
    times, parents = np.full(graph.size, np.inf), np.empty(graph.size, np.int64)
    frontier = np.empty(graph.heads.size + 1, RANKED)
    grow_tree(graph.first_links, graph.heads, graph.minutes[pace], root, times, parents, frontier)
    return times, parents


def _ways_home(left: Floats, onward: Ints) -> tuple[np.ndarray, Ints]:
    steps, places = np.empty(2 * left.size, STEP), np.empty_like(onward)
    count = lay_out(np.argsort(-left), onward, left, np.ones_like(onward), np.full_like(onward, -1), steps, places)
    return steps[:count].copy(), places


def _trees(graph: RoadGraph, stations: Ints, hospitals: Ints) -> Arrays:
    order = np.lexsort((graph.tails, graph.heads))
    backward = RoadGraph(
        graph.size, graph.heads[order], graph.tails[order], np.ascontiguousarray(graph.minutes[:1, order])
    )
    from_stations = np.empty((len(graph.minutes), graph.size, stations.size))
    first_steps, to_hospitals = np.empty((stations.size, graph.size), np.int32), np.empty((graph.size, hospitals.size))
    ways = [np.empty(0, STEP)] * stations.size

    def of_station(k: int) -> None:
        for pace in range(len(graph.minutes)):
            from_stations[pace, :, k] = _tree(graph, pace, stations[k])[0]
        ways[k], first_steps[k] = _ways_home(*_tree(backward, 0, stations[k]))

    def of_hospital(k: int) -> None:
        to_hospitals[:, k] = _tree(backward, 0, hospitals[k])[0]

    with long_task("ways to the stations") as progress, ThreadPoolExecutor(usable_cores()) as pool:
        tasks = [(of_station, k) for k in range(stations.size)] + [(of_hospital, k) for k in range(hospitals.size)]
        for done, _ in enumerate(pool.map(lambda task: task[0](task[1]), tasks), 1):
            progress.update(done / len(tasks))
    steps, start = np.empty(sum(map(len, ways)), STEP), 0
    for k in range(stations.size):
        own, ways[k] = ways[k], steps[:0]
        joins = np.ones(own.size, bool)
        joins[first_steps[k]] = False
        own["node"][joins] += start
        own["end"] += start
        first_steps[k] += start
        steps[start : start + own.size] = own
        start += own.size
    homeward = {"first_steps": first_steps, "steps_home": steps}
    return {"from_stations": from_stations, "to_hospitals": to_hospitals} | homeward
