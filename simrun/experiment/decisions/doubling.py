"""Reading candidates on shared samples that double, so that a look at a clear loser costs little."""

import math
from collections.abc import Sequence
from typing import Generic

from simrun.experiment.decisions.evaluation import Candidate, Look
from simrun.experiment.decisions.evaluator import BudgetSpent, Evaluator, SharedSample
from simrun.experiment.decisions.readings import Reading

_FIRST_STAGES_AFFORDED = 12
"""The first sample is so small that the allowance would pay for reading every candidate on it this many times."""
_LARGEST_FIRST_SAMPLE = 8
"""In smallest samples. However large the budget, clear losers should be found cheaply."""
_SHORTEST_LAST_STAGE = 1 / 8
"""As a share of a full stage. A shorter one would hardly move the readings."""


class DoublingSamples(Generic[Candidate]):
    """Stages of independent samples, each as large as all those before it. A candidate is read on each only once."""

    def __init__(self, evaluator: Evaluator[Candidate], candidate_count: int) -> None:
        self._evaluator = evaluator
        affordable = evaluator.costs.size_for(evaluator.left / (_FIRST_STAGES_AFFORDED * candidate_count))
        first_size = min(affordable, _LARGEST_FIRST_SAMPLE * evaluator.smallest_size)
        self._samples = [evaluator.sample(first_size)]
        self._readings_by_stage: dict[Candidate, list[Reading]] = {}

    def size(self, stage: int) -> int:
        """The size of the stage's own sample."""
        if stage < len(self._samples):
            return self._samples[stage].size
        return self._samples[0].size * 2 ** (stage - 1)

    def end_with(self, stage: int, size: int) -> None:
        """Make this stage the last, with a sample of this size."""
        self._samples[stage:] = [self._evaluator.sample(size)]

    def read(self, candidates: Sequence[Candidate], stage: int) -> dict[Candidate, Reading]:
        """Read those of the candidates that can be run, on all the samples up to this stage."""
        for earlier in range(stage + 1):
            due = [candidate for candidate in candidates if self._stages_read(candidate) == earlier]
            for candidate, reading in self._evaluator.read(due, self._sample(earlier)).items():
                self._readings_by_stage.setdefault(candidate, []).append(reading)
        return {
            candidate: Reading.pooled(self._readings_by_stage[candidate][: stage + 1])
            for candidate in candidates
            if candidate not in self._evaluator.faults
        }

    def everything(self) -> dict[Candidate, Reading]:
        """The reading of each candidate that can be run, as far as it was read."""
        return {
            candidate: Reading.pooled(readings)
            for candidate, readings in self._readings_by_stage.items()
            if candidate not in self._evaluator.faults
        }

    def _stages_read(self, candidate: Candidate) -> int:
        return len(self._readings_by_stage.get(candidate, ()))

    def _sample(self, stage: int) -> SharedSample:
        if stage == len(self._samples):
            self._samples.append(self._evaluator.sample(self.size(stage)))
        return self._samples[stage]


class DoublingEvaluation(Generic[Candidate]):
    """The `Evaluation` whose looks are the stages of `DoublingSamples`.

    Where the allowance cannot carry all the candidates, it is shared equally among rounds that halve their number.
    """

    def __init__(self, evaluator: Evaluator[Candidate], candidate_count: int) -> None:
        self._evaluator = evaluator
        self.samples = DoublingSamples(evaluator, candidate_count)
        self._stage = 0
        self._is_cut_short = False

    def affordable_at_first(self, candidates: list[Candidate]) -> list[Candidate]:
        """As many of the candidates as the allowance pays a first look at, and at least one."""
        cost_each = self._evaluator.costs.of(self.samples.size(0))
        if cost_each == 0:  # Seconds, before any task has been timed.
            return candidates
        return candidates[: max(int(self._evaluator.left / cost_each), 1)]

    def look(self, candidates: Sequence[Candidate]) -> Look[Candidate, Reading]:
        """Read the candidates up to the present stage. There is no evidence if the allowance ends first."""
        try:
            return Look(self.samples.read(candidates, self._stage), self._is_cut_short)
        except BudgetSpent:
            return Look({}, is_cut_short=True)

    def lengthen(self, candidates: list[Candidate]) -> list[Candidate]:
        """Go on to the next stage, with as many of the candidates as the allowance carries."""
        evaluator = self._evaluator
        self._stage += 1
        full_size = self.samples.size(self._stage)
        readings_afforded = evaluator.left / evaluator.costs.of(full_size)
        count = _field_size(len(candidates), readings_afforded)
        if count > readings_afforded:
            last_size = evaluator.costs.size_for(evaluator.left / count)
            if last_size < max(_SHORTEST_LAST_STAGE * full_size, evaluator.smallest_size):
                return []
            self.samples.end_with(self._stage, last_size)
            self._is_cut_short = True
        return candidates[:count]


def _field_size(candidate_count: int, readings_afforded: float) -> int:
    """The most candidates that can be halved down to one, but no fewer than a pair.

    Halving k takes log₂ k rounds. Each costs k readings of the next stage: samples double as the field halves.
    """
    count = candidate_count
    while count > 2 and count * math.log2(count) > readings_afforded:
        count -= 1
    return count
