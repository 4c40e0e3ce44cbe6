"""Carrying out one run, and laying its outcome out as rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from simrun.core.arrays import Floats
from simrun.estimators.job import Outcome, Workplace
from simrun.experiment.preparation import Run
from simrun.experiment.result import Row, RunNote, finite
from simrun.measures.plan import Measure


@dataclass(frozen=True)
class Finished:
    """Each array that it gives has one entry for each row: each point of each measure."""

    run: Run
    outcome: Outcome
    seconds: float
    comparisons: int = 1
    """How many intervals share the chance of a miss."""

    def points(self) -> Iterator[tuple[Measure, float | None]]:
        return ((measure, at) for measure in self.run.job.plan.measures for at in measure.points or [None])

    def values(self) -> Floats:
        return np.concatenate([estimate.value for estimate in self.outcome.estimates])

    def bounds(self, confidence: float) -> Floats:
        confidence = 1 - (1 - confidence) / self.comparisons if self.comparisons > 1 else confidence
        return np.concatenate([estimate.bounds(confidence) for estimate in self.outcome.estimates], axis=1)

    def codes(self) -> list[tuple[str, ...]]:
        return [tuple(one.codes(point)) for one in self.outcome.estimates for point in range(one.value.size)]

    def steps(self) -> list[int]:
        return [self.outcome.steps + measure.uses_pilot * self.run.pilot_steps for measure, _ in self.points()]

    def rows(self) -> list[Row]:
        run, confidence = self.run, self.run.job.confidence
        errors = np.concatenate([estimate.std_error for estimate in self.outcome.estimates])
        numbers = zip(self.values(), errors, *self.bounds(confidence), strict=True)
        return [
            Row(
                run.scenario,
                run.estimator.label,
                measure.name,
                at,
                finite(value),
                finite(error),
                finite(lower),
                finite(upper),
                confidence,
                steps,
                seconds=self.seconds + measure.uses_pilot * run.pilot_seconds,
                warnings=list(codes),
                method=measure.label,
            )
            for (measure, at), (value, error, lower, upper), steps, codes in zip(
                self.points(), numbers, self.steps(), self.codes(), strict=True
            )
        ]

    def note(self) -> RunNote:
        run, outcome = self.run, self.outcome
        cost = outcome.steps + run.pilot_steps, self.seconds + run.pilot_seconds
        return RunNote(
            run.scenario, run.estimator.label, "; ".join([outcome.method, *run.remarks]), *cost, outcome.details
        )


def carry_out(run: Run, workplace: Workplace | None = None) -> Finished:
    started = perf_counter()
    outcome = run.estimator.run(run.job, workplace or Workplace())
    return Finished(run, outcome, perf_counter() - started)
