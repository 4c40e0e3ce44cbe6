"""`select`: a race of the scenarios, on streams of its own, under Kim and Nelson's (2001, 2006) rule."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from simrun.core.errors import RunError
from simrun.estimators.auto import Auto
from simrun.experiment.checkpoints import CheckpointingExecutor
from simrun.experiment.comparison import pairing_method
from simrun.experiment.decisions.in_step import RunsInStep, RunSoFar
from simrun.experiment.decisions.race import run_race
from simrun.experiment.finished import Finished
from simrun.experiment.preparation import Run, in_step
from simrun.experiment.result import Selection
from simrun.inputs.streams import Purpose
from simrun.intervals.differences import difference
from simrun.intervals.estimate import Estimate
from simrun.intervals.estimator import SamplingEstimator
from simrun.intervals.warnings import Doubt, is_trusted, kinds_of, stretch_to_decide
from simrun.sampling.executor import Executor
from simrun.spec.schema import Select
from simrun.stats.intervals import critical_value
from simrun.stats.selection import margin


def select_best(group: list[Finished], select: Select, executor: Executor) -> Selection:
    """Choose the best of one estimator's scenarios."""
    names = [finished.run.scenario for finished in group]
    confidence = group[0].run.job.confidence
    rule = IndifferenceZone(select, confidence, len(group))
    question: dict[str, Any] = select.model_dump(include={"measure", "goal", "indifference"})
    question["confidence"] = confidence

    is_sampled = isinstance(group[0].run.estimator, SamplingEstimator)
    if not is_sampled and not any(finished.outcome.steps for finished in group):
        merits = [rule.merit(finished.outcome.estimates[_place_of_measure(finished.run, select)]) for finished in group]
        best = names[int(np.argmax(merits))]
        losers = {name: 0 for name in names if name != best}
        return Selection(**question, best=best, decided=True, observations=0, steps=0, eliminated=losers)

    runs = RunsInStep(in_step([_entrant(finished.run, select) for finished in group]), select.max_seconds, executor)
    executor.watch(runs, list)
    finalists = run_race(runs, rule, runs.going)
    runs.keep_only(list(finalists))
    if isinstance(executor, CheckpointingExecutor):
        executor.close()

    is_decided = len(finalists) == 1
    stopped = sorted((after, place) for place, after in enumerate(runs.stopped_after) if after)
    doubts = {code for finalist in finalists.values() for code in finalist.estimate.warnings}
    return Selection(
        **question,
        best=names[rule.leader(finalists)],
        decided=is_decided,
        observations=runs.observations,
        steps=runs.steps,
        eliminated={names[place]: after for after, place in stopped},
        doubts=[] if is_decided else sorted(doubts),
    )


def _place_of_measure(run: Run, select: Select) -> int:
    return [measure.name for measure in run.job.plan.measures].index(select.measure)


def _entrant(run: Run, select: Select) -> Run:
    """A scenario's run as it enters the race: for the one measure, by `auto`, and on other streams."""
    place = _place_of_measure(run, select)
    job = replace(
        run.job,
        plan=replace(run.job.plan, measures=run.job.plan.measures[place : place + 1]),
        demands=run.job.demands[place : place + 1],
        streams=run.job.streams.for_purpose(Purpose.SELECTION),
        length=None,
    )
    estimator = Auto(gradient="likelihood_ratio" if job.plan.terms.weighs_observations else None)
    return replace(run, job=job, estimator=estimator)


class _GapError(NamedTuple):
    """The standard error of the gap between two scenarios, and its degrees of freedom."""

    std_error: float
    df: float


@dataclass(frozen=True)
class IndifferenceZone:
    """The `EliminationRule` that finds the best scenario, or one within the indifference of it, at a confidence."""

    select: Select
    confidence: float
    scenario_count: int

    @property
    def _sign(self) -> int:
        return -1 if self.select.goal == "min" else 1

    def merit(self, estimate: Estimate) -> float:
        """The estimate, with its sign such that more is better."""
        merit = self._sign * float(estimate.value[0])
        return -math.inf if math.isnan(merit) else merit

    def leader(self, evidence: dict[int, RunSoFar]) -> int:
        """The scenario with the best estimate; of equals, the first. RunError if some estimate is not finite."""
        for so_far in evidence.values():
            if "not_finite" in so_far.estimate.warnings:
                raise RunError(f"select cannot use {self.select.measure}, which is not finite in {so_far.run.scenario}")
        return max(sorted(evidence), key=lambda place: self.merit(evidence[place].estimate))

    def survivors(self, evidence: dict[int, RunSoFar]) -> list[int]:
        """The leader, and the scenarios that do not clearly trail it."""
        leader = self.leader(evidence)
        rivals = [place for place in evidence if place != leader]
        return [leader, *(rival for rival in rivals if not self._clearly_trails(evidence[rival], evidence[leader]))]

    def is_decided(self, evidence: dict[int, RunSoFar], survivors: list[int]) -> bool:
        """Whether only one is left."""
        return len(survivors) == 1

    def _clearly_trails(self, rival: RunSoFar, leader: RunSoFar) -> bool:
        if math.isinf(_stretch(leader.estimate)) or math.isinf(_stretch(rival.estimate)):
            return False
        has_waited = leader.has_waited and rival.has_waited
        if not has_waited and _never_varied(leader.estimate) and _never_varied(rival.estimate):
            return False  # Neither may yet have met the rare event that sets them apart.
        error = self._paired_error(rival, leader, has_waited) or self._unpaired_error(rival, leader)
        # The risk is halved: the procedure has no slack at the indifference, and a skewed estimate is low just when
        # its error looks small.
        confidence = (1 + self.confidence) / 2
        allowed = margin(error.std_error, error.df, self.select.indifference, confidence, self.scenario_count)
        return self.merit(leader.estimate) - self.merit(rival.estimate) >= allowed

    def _paired_error(self, rival: RunSoFar, leader: RunSoFar, has_waited: bool) -> _GapError | None:
        """The error from the two runs side by side, if they are paired and have differed often enough to show it."""
        method = pairing_method(leader.run, rival.run)
        if not method or leader.estimate.linear.jumps or rival.estimate.linear.jumps:
            return None
        gap = difference(rival.outcome, leader.outcome, (0, 0), method)
        if not is_trusted(gap.warnings) or any(kind.is_of_rare_event for kind in kinds_of(gap.warnings)):
            return None
        if _never_varied(gap) and not has_waited:
            return None
        return _GapError(self._error_toward(gap, -self._sign), float(np.min(gap.df)))

    def _unpaired_error(self, rival: RunSoFar, leader: RunSoFar) -> _GapError:
        """The error from each run's own. On common random numbers their correlation is unknown, so the two add up."""
        leader_error = _stretch(leader.estimate) * self._error_toward(leader.estimate, -self._sign)
        rival_error = _stretch(rival.estimate) * self._error_toward(rival.estimate, self._sign)
        std_error = leader_error + rival_error if rival.run.job.paired else math.hypot(leader_error, rival_error)
        return _GapError(std_error, float(min(np.min(leader.estimate.df), np.min(rival.estimate.df))))

    def _error_toward(self, estimate: Estimate, side: int) -> float:
        """The standard error that gives the interval's reach on this side, with its skew and its unseen events."""
        lower, upper = estimate.bounds(self.confidence)
        end = upper if side > 0 else lower
        reach = abs(float(end[0] - estimate.value[0]))
        std_error = reach / float(np.min(critical_value(self.confidence, estimate.df)))
        return std_error if math.isfinite(std_error) else math.inf


def _stretch(estimate: Estimate) -> float:
    is_chance = estimate.linear.limits == (0, 1)
    return stretch_to_decide(estimate.warnings, is_chance, has_known_cause=bool(estimate.advice))


def _never_varied(estimate: Estimate) -> bool:
    return any(kind.doubt is Doubt.VARIATION for kind in kinds_of(estimate.warnings))
