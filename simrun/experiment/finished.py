"""A finished run, laid out as rows of results."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simrun.core.arrays import Floats
from simrun.experiment.convergence import convergence
from simrun.experiment.preparation import Run
from simrun.experiment.result import Row, RunNote, finite
from simrun.intervals.estimate import Estimate
from simrun.intervals.outcome import Outcome
from simrun.measures.plan import Measure


@dataclass(frozen=True)
class Finished:
    """A run with its outcome.

    Each array that it gives has one entry for each row: each point of each measure.
    """

    run: Run
    outcome: Outcome
    seconds: float
    comparisons: int = 1
    """How many intervals share the chance of a miss."""

    def points(self) -> Iterator[tuple[Measure, float | None]]:
        """The measure and the point of each row."""
        for measure in self.run.job.plan.measures:
            for at in measure.points or [None]:
                yield measure, at

    def values(self) -> Floats:
        """The estimates."""
        return np.concatenate([estimate.value for estimate in self.outcome.estimates])

    def bounds(self, confidence: float) -> Floats:
        """The lower ends of the intervals, and then the upper ends."""
        if self.comparisons > 1:
            confidence = 1 - (1 - confidence) / self.comparisons
        return np.concatenate([estimate.bounds(confidence) for estimate in self.outcome.estimates], axis=1)

    def codes(self) -> list[tuple[str, ...]]:
        """The codes of the warnings."""
        return [tuple(estimate.codes(point)) for estimate, point in self._estimates_by_row()]

    def steps(self) -> list[int]:
        """The steps simulated, with any pilot's."""
        return [self._steps_for(measure) for measure, _ in self.points()]

    def rows(self) -> list[Row]:
        """The rows of the result."""
        run = self.run
        lower, upper = self.bounds(run.job.confidence)
        rows: list[Row] = []
        for (measure, at), (estimate, point) in zip(self.points(), self._estimates_by_row(), strict=True):
            index = len(rows)
            unit, at_unit = run.units[measure.name]
            row = Row(
                scenario=run.scenario,
                estimator=run.estimator.label,
                measure=measure.name,
                at=at,
                estimate=finite(estimate.value[point]),
                std_error=finite(estimate.std_error[point]),
                lower=finite(lower[index]),
                upper=finite(upper[index]),
                confidence=run.job.confidence,
                steps=self._steps_for(measure),
                seconds=self._seconds_for(measure),
                warnings=list(estimate.codes(point)),
                method=measure.label,
                advice=estimate.advice_at(point),
                unit=unit,
                at_unit=at_unit,
            )
            rows.append(row)
        return rows

    def note(self, followed: bool = True) -> RunNote:
        """What the estimator did, and what that cost; if it is followed, with the course of its first measures."""
        run = self.run
        return RunNote(
            scenario=run.scenario,
            estimator=run.estimator.label,
            method="; ".join([self.outcome.method, *run.remarks]),
            steps=self.outcome.steps + run.pilot_steps,
            seconds=self.seconds + run.pilot_seconds,
            details=self.outcome.details,
            convergence=convergence(run, self.outcome) if followed else {},
        )

    def _estimates_by_row(self) -> Iterator[tuple[Estimate, int]]:
        """Each row's estimate, and the row's place among its points."""
        for estimate in self.outcome.estimates:
            for point in range(estimate.value.size):
                yield estimate, point

    def _steps_for(self, measure: Measure) -> int:
        if measure.uses_pilot:
            return self.outcome.steps + self.run.pilot_steps
        return self.outcome.steps

    def _seconds_for(self, measure: Measure) -> float:
        if measure.uses_pilot:
            return self.seconds + self.run.pilot_seconds
        return self.seconds
