"""Selecting the best scenario, on streams of its own.

The scenarios run in step. At each look the measure is read from the whole of each run, so that a quantile or a ratio
has no bias from small batches, and a scenario that clearly trails the leader drops out.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from simrun.core.errors import RunError
from simrun.estimators.auto import Auto
from simrun.experiment.checkpoints import CheckpointingExecutor
from simrun.experiment.comparison import pairing_method
from simrun.experiment.finished import Finished
from simrun.experiment.preparation import Run, in_step
from simrun.experiment.result import Selection
from simrun.experiment.runs import open_run
from simrun.inputs.streams import Purpose
from simrun.intervals.differences import difference
from simrun.intervals.estimate import Estimate
from simrun.intervals.estimator import SamplingEstimator
from simrun.intervals.outcome import Outcome
from simrun.intervals.stopping import PATIENCE
from simrun.intervals.warnings import KEEP_GOING
from simrun.sampling.budget import Budget
from simrun.sampling.executor import Executor
from simrun.sampling.samplers import ladder
from simrun.spec.schema import Select
from simrun.stats.intervals import critical_value
from simrun.stats.selection import margin

_GROWTH = 1.3
_UNTRUSTED = KEEP_GOING | {"no_data", "not_finite", "infinite_variance", "overloaded", "startup_bias"}
_NO_WIDTH = {"no_variation", "never_differed"}
_RARE = {"few_events", "event_never_seen"}


def select_best(group: list[Finished], select: Select, executor: Executor) -> Selection:
    """Choose the best of one estimator's scenarios."""
    names, confidence = [one.run.scenario for one in group], group[0].run.job.confidence
    described: dict[str, Any] = select.model_dump(include={"measure", "goal", "indifference"})
    described["confidence"] = confidence
    if not isinstance(group[0].run.estimator, SamplingEstimator) and not any(one.outcome.steps for one in group):
        values = [_sign(select) * one.outcome.estimates[_place(one.run, select)].value[0] for one in group]
        best = names[int(np.argmax(values))]
        losers = {name: 0 for name in names if name != best}
        return Selection(**described, best=best, decided=True, observations=0, steps=0, eliminated=losers)
    contest = _Contest(in_step([_entrant(one.run, select) for one in group]), select, executor)
    contest.run()
    budget, out_at = contest.budget, contest.out_at
    return Selection(
        **described,
        best=names[contest.leader],
        decided=sum(budget.active) == 1,
        observations=budget.count,
        steps=contest.steps,
        eliminated={names[k]: out_at[k] for k in np.argsort(out_at, kind="stable") if out_at[k]},
        doubts=contest.doubts,
    )


def _sign(select: Select) -> int:
    return -1 if select.goal == "min" else 1


def _place(run: Run, select: Select) -> int:
    return [measure.name for measure in run.job.plan.measures].index(select.measure)


def _entrant(run: Run, select: Select) -> Run:
    """The run, for the one measure, by `auto` and on other streams."""
    job, place = run.job, _place(run, select)
    job = replace(
        job,
        plan=replace(job.plan, measures=job.plan.measures[place : place + 1]),
        demands=job.demands[place : place + 1],
        streams=job.streams.for_purpose(Purpose.SELECTION),
        length=None,
    )
    estimator = Auto(gradient="likelihood_ratio" if job.plan.terms.weighs_observations else None)
    return replace(run, job=job, estimator=estimator)


class _Contest:
    not_state = ("_runs", "_opened", "_executor", "doubts")

    def __init__(self, runs: list[Run], select: Select, executor: Executor) -> None:
        self._runs, self._select, self._executor = runs, select, executor
        estimator = runs[0].estimator
        assert isinstance(estimator, SamplingEstimator)
        self._opened = [open_run(estimator, run, executor) for run in runs]
        least = max(one.least for one in self._opened)
        self.budget = Budget([one.sampler for one in self._opened], least, select.max_seconds)
        self.out_at, self.leader, self.doubts = [0] * len(runs), 0, list[str]()

    @property
    def steps(self) -> int:
        return sum(int(one.sampler.steps) for one in self._opened)

    def run(self) -> None:
        budget, executor = self.budget, self._executor
        executor.watch(self, list)
        while sum(budget.active) > 1:
            in_time = budget.extend(lambda _: executor.report(budget.spent()))
            self._look(may_drop=in_time)
            if not in_time:
                break
            budget.target = ladder(_GROWTH * budget.count)
        if isinstance(executor, CheckpointingExecutor):
            executor.close()

    def _look(self, may_drop: bool) -> None:
        alive = [k for k, is_active in enumerate(self.budget.active) if is_active]
        outcomes = {k: self._opened[k].judged(self._opened[k].read()) for k in alive}
        estimates = {k: outcome.estimates[0] for k, outcome in outcomes.items()}
        for k in (k for k in alive if "not_finite" in estimates[k].warnings):
            raise RunError(f"select cannot use {self._select.measure}, which is not finite in {self._runs[k].scenario}")
        values = {k: _sign(self._select) * float(one.value[0]) for k, one in estimates.items()}
        self.leader = max(alive, key=lambda k: -math.inf if math.isnan(values[k]) else values[k])
        for k in alive if may_drop else ():
            if k != self.leader and values[self.leader] - values[k] >= self._margin(outcomes, k):
                self.out_at[k], self.budget.active[k] = self.budget.count, False
        codes = {code for k in alive if self.budget.active[k] for code in estimates[k].warnings}
        self.doubts = sorted(codes) if sum(self.budget.active) > 1 else []

    def _margin(self, outcomes: dict[int, Outcome], other: int) -> float:
        """Infinite while the two runs are not yet to be trusted."""
        pair, sign, run = (self.leader, other), _sign(self._select), self._runs[other]
        first, second = (outcomes[k].estimates[0] for k in pair)
        is_late = min(outcomes[k].steps for k in pair) >= PATIENCE or (
            self.budget.spent() > 0.25 and self.budget.count >= 8 * self._opened[other].least
        )
        if not (_is_trusted(first) and _is_trusted(second)):
            return math.inf
        if not is_late and all("no_variation" in one.warnings for one in (first, second)):
            return math.inf  # Neither may yet have met the rare event that sets them apart.
        method, confidence = pairing_method(self._runs[self.leader], run), run.job.confidence
        gap = difference(outcomes[other], outcomes[self.leader], (0, 0), method)
        doubts = (_UNTRUSTED | _RARE | (set() if is_late else _NO_WIDTH)) & set(gap.warnings)
        if method and not doubts and not (first.linear.jumps or second.linear.jumps):
            error, df = _error(gap, -sign, confidence), float(np.min(gap.df))
        else:
            errors = _error(first, -sign, confidence), _error(second, sign, confidence)
            error = sum(errors) if run.job.paired else math.hypot(*errors)
            df = float(min(np.min(first.df), np.min(second.df)))
        # The procedure has no slack at the indifference, and a skewed estimate is low just when its error looks small.
        return margin(error, df, self._select.indifference, (1 + confidence) / 2, len(self._runs))


def _is_trusted(estimate: Estimate) -> bool:
    """A rare event's probability is trusted as a bound, unless the model itself calls the run too short."""
    if estimate.linear.limits == (0, 1) and _RARE & set(estimate.warnings) and not estimate.advice:
        return "no_data" not in estimate.warnings
    return _UNTRUSTED.isdisjoint(estimate.warnings)


def _error(estimate: Estimate, side: int, confidence: float) -> float:
    """The standard error that gives the interval's reach on this side, with its skew and its unseen events."""
    reach = abs(float(estimate.bounds(confidence)[side > 0][0] - estimate.value[0]))
    error = reach / float(np.min(critical_value(confidence, estimate.df)))
    return error if math.isfinite(error) else math.inf
