"""What a sample costs, in the unit of a search's budget."""

import math
from bisect import bisect_right

from simrun.experiment.decisions.samples import extra_observations
from simrun.modeling.model import Model

_PROBES_IN_A_REPLICATION = 50
_STEPS_IN_A_PIECE, _PROBES_IN_A_PIECE, _MOST_PIECES = 2**19, 250, 16
_LARGEST = 2**44


class Costs:
    """Replications are known beforehand. Steps and seconds are learnt from the samples so far."""

    def __init__(self, unit: str, model: Model, has_pilot: bool) -> None:
        self._unit, self._model, self._has_pilot = unit, model, has_pilot
        self.steps_each = (model.expected_steps() or 1.0) if model.terminating else 1.0
        self._seconds, self._observations, self._seconds_a_task = 0.0, 0.0, math.inf
        self._piece: float | None = None

    def in_unit(self, observations: float, steps: float | None = None) -> float:
        """In steady state, a fixed number of steps counts as a replication."""
        if self._unit == "steps":
            return observations * self.steps_each if steps is None else steps
        return observations / (1 if self._model.terminating else _PROBES_IN_A_REPLICATION * self._model.probe_size)

    def pieces(self, size: int) -> list[int]:
        """A large sample is cut up for the workers, whatever their number."""
        count = max(min(int(size // (self._piece or math.inf)), _MOST_PIECES), 1)
        return [size // count + (k < size % count) for k in range(count)]

    def of(self, size: int, simulations: int = 1) -> float:
        """The cost of one point on a sample of this size."""
        extras = [extra_observations(self._model, piece, self._has_pilot) for piece in self.pieces(size)]
        observations = simulations * size + sum(simulations * warmup + pilot for warmup, pilot in extras)
        if self._unit != "seconds":
            return self.in_unit(observations)
        return max(observations * self._seconds / self._observations, self._seconds_a_task) if self._seconds else 0.0

    def size_for(self, amount: float, simulations: int = 1) -> int:
        """The largest sample that this amount pays for."""
        return bisect_right(range(1, _LARGEST), amount, key=lambda size: self.of(size, simulations))

    def learn(self, tasks: int, observations: int, steps: int, seconds: float) -> None:
        """Note what a batch of tasks took."""
        model = self._model
        self.steps_each = max(steps / observations, (self.steps_each + steps / observations) / 2)
        self._seconds, self._observations = self._seconds / 2 + seconds, self._observations / 2 + observations
        self._seconds_a_task = min(self._seconds_a_task, seconds / tasks)
        if self._piece is None and model.terminating:
            self._piece = 2 * model.most_per_unit or max(_STEPS_IN_A_PIECE * observations / max(steps, 1), 64)
        self._piece = self._piece or _PROBES_IN_A_PIECE * model.probe_size
