"""The walk of services less gaps under its exponential tilt, as a terminating model."""

from collections.abc import Set
from typing import Any

import numpy as np

from simrun.inputs.lattice import of_sums, snapped
from simrun.inputs.streams import CHUNK, Streams
from simrun.inputs.tilting import tilted
from simrun.measures.columns import OBSERVATION, STEPS, Chunk, Column, amount
from simrun.modeling.model import Model, Simulation
from simrun.models.queue.waiting_chain_kernel import WALK_STATE_SIZE, pass_levels

# The length of a walk is not known ahead. These guess how many steps to draw for a chunk.
_STEPS_FOR_EACH_WALK = 64
_FEWEST_STEPS = 1024


def _ratio_column(level_number: int) -> str:
    return f"beyond.{level_number}"


class TiltedWalk(Model):
    """A model whose replication is one tilted walk, run until it passes every level."""

    type: str = "tilted_walk"
    gaps: Any
    service: Any
    theta: float
    levels: list[float]

    @property
    def terminating(self) -> bool:
        return True

    @property
    def can_be_mirrored(self) -> bool:
        return False

    def columns(self) -> dict[str, Column]:
        ratio = amount(OBSERVATION, "The likelihood ratio at this level.")
        return {_ratio_column(number): ratio for number in range(len(self.levels))}

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return _RunningWalks(self, streams)


class _RunningWalks:
    """Tilted walks, one after another. The one under way at the end of a chunk goes on in the next."""

    def __init__(self, model: TiltedWalk, streams: Streams) -> None:
        self._tilted_service = tilted(model.service, model.theta)
        self._tilted_gaps = tilted(model.gaps, -model.theta)
        self._service_uniforms = streams.open("service")
        self._gap_uniforms = streams.open("arrivals")
        self._levels = np.array(model.levels)
        self._divisions = of_sums(model.service.divisions, model.gaps.divisions)
        self._walk = np.zeros(WALK_STATE_SIZE)
        self._unfinished_result = np.zeros(self._levels.size + 1)

    def advance(self, observations: int) -> Chunk:
        count = min(_STEPS_FOR_EACH_WALK * observations + _FEWEST_STEPS, CHUNK)
        services, service_log_ratios = self._tilted_service.draw(self._service_uniforms.take(count))
        gaps, gap_log_ratios = self._tilted_gaps.draw(self._gap_uniforms.take(count))
        steps = snapped(services - gaps, self._divisions, gaps)
        log_ratios = service_log_ratios + gap_log_ratios

        results = np.empty((count + 1, self._unfinished_result.size))
        results[0] = self._unfinished_result
        finished = pass_levels(steps, log_ratios, self._levels, self._walk, results, float(self._divisions))
        self._unfinished_result = results[finished].copy()

        *ratios, steps_taken = results[:finished].T.copy()
        columns = {_ratio_column(number): values for number, values in enumerate(ratios)}
        return Chunk(finished, columns | {STEPS: steps_taken})
