"""What a sample costs, in the unit of a budget."""

import math
from bisect import bisect_right

from simrun.experiment.decisions.samples import extra_observations
from simrun.modeling.model import Model

_PROBES_IN_A_REPLICATION = 50
"""In steady state this much counts as a replication: the manual's 100,000 steps, or 10,000 of a Python model."""

# A piece is long enough that sending it to a worker, and its own warm-up, cost little beside it.
_STEPS_IN_A_PIECE = 2**19
_FEWEST_REPLICATIONS_IN_A_PIECE = 64
_PROBES_IN_A_PIECE = 250
_MOST_PIECES = 16

_LARGEST_SIZE = 2**44
"""More than any budget pays for."""


class Costs:
    """The cost of samples. That in replications is known beforehand; steps and seconds are learnt from the tasks."""

    def __init__(self, unit: str, model: Model, has_pilot: bool) -> None:
        self._unit = unit
        self._model = model
        self._has_pilot = has_pilot
        self.steps_each = 1.0
        """The steps in an observation."""
        if model.terminating:
            self.steps_each = model.expected_steps() or 1.0
        self._recent_seconds = 0.0
        self._recent_observations = 0.0
        self._least_seconds_a_task = math.inf
        self._piece_size = math.inf

    def in_unit(self, observations: float, steps: float | None = None) -> float:
        """So many observations in the budget's unit, unless that is seconds. `steps` are theirs, where known."""
        if self._unit == "steps":
            return observations * self.steps_each if steps is None else steps
        if self._model.terminating:
            return observations
        return observations / (_PROBES_IN_A_REPLICATION * self._model.probe_size)

    def pieces(self, size: int) -> list[int]:
        """The sizes into which a sample is cut for the workers. They do not depend on how many workers there are."""
        count = max(min(int(size // self._piece_size), _MOST_PIECES), 1)
        smaller, larger_count = divmod(size, count)
        return [smaller + 1] * larger_count + [smaller] * (count - larger_count)

    def of(self, size: int, simulations: int = 1) -> float:
        """The cost of one candidate on a sample of this size, with its warm-ups and pilots."""
        observations = simulations * size
        for piece in self.pieces(size):
            extra = extra_observations(self._model, piece, self._has_pilot)
            observations += simulations * extra.warmup + extra.pilot
        if self._unit != "seconds":
            return self.in_unit(observations)
        if not self._recent_seconds:
            return 0.0
        return max(observations * self._recent_seconds / self._recent_observations, self._least_seconds_a_task)

    def size_for(self, amount: float, simulations: int = 1) -> int:
        """The largest sample that this amount pays for."""
        return bisect_right(range(1, _LARGEST_SIZE), amount, key=lambda size: self.of(size, simulations))

    def learn(self, tasks: int, observations: int, steps: int, seconds: float) -> None:
        """Note what a batch of tasks took. Each batch counts as much as all those before it."""
        latest = steps / observations
        # A rise is believed at once, so that the budget is not overrun.
        self.steps_each = max(latest, (self.steps_each + latest) / 2)
        self._recent_seconds = self._recent_seconds / 2 + seconds
        self._recent_observations = self._recent_observations / 2 + observations
        self._least_seconds_a_task = min(self._least_seconds_a_task, seconds / tasks)
        if self._piece_size == math.inf:
            # It is set only once, since candidates are paired only if their samples are cut alike.
            self._piece_size = self._suitable_piece_size(observations, steps)

    def _suitable_piece_size(self, observations: int, steps: int) -> float:
        model = self._model
        if not model.terminating:
            return _PROBES_IN_A_PIECE * model.probe_size
        if model.most_per_unit:
            return 2 * model.most_per_unit
        return max(_STEPS_IN_A_PIECE * observations / max(steps, 1), _FEWEST_REPLICATIONS_IN_A_PIECE)
