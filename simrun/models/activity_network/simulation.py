"""Replications of a project, a chunk at a time."""

from collections.abc import Callable, Set
from functools import cache
from typing import Any

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.lattice import divisions_of, shared, snapped
from simrun.inputs.streams import CHUNK, Invertible, Streams
from simrun.measures.columns import DURATION, STEPS, Chunk, Rows, drawn, slope_of
from simrun.models.activity_network.keys import ActivityNetworkKeys
from simrun.models.activity_network.look_ahead import BYPASS, LEADS
from simrun.models.activity_network.paths_kernel import backward, backward_by_links, forward, forward_by_links

_VALUES_AT_ONCE = 2**22


def input_name(number: int) -> str:
    """The name of the stream of an activity's duration."""
    return f"activities.{number}.duration"


class Projects:
    """A simulation of many copies of a project."""

    def __init__(
        self, model: ActivityNetworkKeys, streams: Streams, wanted: Set[str], *tangents: tuple[str, Invertible]
    ) -> None:
        self._model, self._wanted, graph = model, wanted, model.graph
        streams = streams.per_replication(1)
        self._shape: tuple[Any, ...] = (
            graph.order,
            graph.starts,
            graph.before,
            *(() if graph.is_plain else [graph.terms]),
        )
        self._forward: Any = forward if graph.is_plain else forward_by_links
        self._backward: Any = backward if graph.is_plain else backward_by_links
        self._streams = [streams.open(input_name(number), one.duration) for number, one in enumerate(model.tasks)]
        self._tangents = [(int(name.split(".")[1]), streams.open(name, slopes)) for name, slopes in tangents]
        self._divisions = shared(
            {one.duration.divisions for one in model.tasks}
            | {0 if graph.is_plain else divisions_of(np.abs(graph.terms[:, 0]))}
        )
        numbers = {one.name: number for number, one in enumerate(model.tasks)}
        parts = (name.rpartition(".") for name in wanted)
        self._own = [(numbers[owner], owner, key) for owner, _, key in parts if owner in numbers]
        self._drawn = [number for number in numbers.values() if drawn(input_name(number)) in wanted]

    def longest(self, durations: Floats) -> tuple[Floats, Floats]:
        finishes, completion = np.empty_like(durations), np.empty(durations.shape[1])
        self._forward(*self._shape, durations, finishes, completion)
        return finishes, completion

    def advance(self, observations: int) -> Chunk:
        """The next replications."""
        size = self._shape[0].size
        observations = min(observations, CHUNK, max(_VALUES_AT_ONCE // size, 256))
        durations = np.zeros((size, observations))
        for row, stream in zip(durations, self._streams, strict=False):
            row[:] = stream.take(observations)
        finishes, completion = self.longest(durations)
        completion = snapped(completion, self._divisions)

        @cache
        def through() -> Floats:
            """The longest path through each activity."""
            tails = np.zeros_like(durations)
            self._backward(*self._shape, durations, tails)
            return np.add(tails, finishes, out=tails)

        own: dict[str, Callable[[int], Floats]] = {
            "duration": lambda number: durations[number],
            "finish": lambda number: snapped(finishes[number], self._divisions),
            "critical": lambda number: 1.0 * (through()[number] >= completion * (1 - 1e-12)),
        }
        columns = {f"{owner}.{key}": own[key](number) for number, owner, key in self._own}
        columns |= {
            "completion_time": completion,
            DURATION: completion,
            STEPS: np.full(observations, float(len(self._streams))),
        }
        columns |= {drawn(input_name(number)): durations[number] for number in self._drawn}
        if "planned_path" in self._wanted:
            columns["planned_path"] = (
                self._model.planned.lag + self._model.planned.shares @ durations[self._model.planned.path]
            )
        if LEADS in self._wanted:
            members = self._model.cut.members
            columns |= {LEADS: through()[members] - durations[members], BYPASS: self._avoiding(durations, members)}
        if "expected_completion" in self._wanted:
            columns["expected_completion"] = self._expected_completion(durations, through())
        for place, (number, slopes) in enumerate(self._tangents):
            # A duration moves the completion time one for one exactly when it is critical.
            columns[slope_of("completion_time", place)] = own["critical"](number) * slopes.take(observations)
        return Chunk(observations, columns, {drawn(input_name(number)): Rows() for number in self._drawn})

    def _avoiding(self, durations: Floats, members: list[int]) -> Floats:
        durations = durations.copy()
        durations[members] = -np.inf
        return self.longest(durations)[1]

    def _expected_completion(self, durations: Floats, through: Floats) -> Floats:
        """E max(A, L + X) = L + E[X] + E(A − L − X)⁺, over the most variable duration X of the planned path."""
        number = max(self._model.planned.path, key=lambda one: self._model.tasks[one].duration.moments()[1])
        distribution, lead = self._model.tasks[number].duration, through[number] - durations[number]
        return (
            lead
            + distribution.average
            + distribution.shortfall(np.maximum(self._avoiding(durations, [number]) - lead, 0))
        )
