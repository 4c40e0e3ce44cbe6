"""The ways to end a run of no fixed length (Glynn and Iglehart 1988, sections 4 and 5)."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simrun.intervals.differences import Method, difference, shared_measures
from simrun.intervals.estimate import Estimate
from simrun.intervals.open_run import OpenRun
from simrun.intervals.outcome import Outcome
from simrun.intervals.warnings import Cure, kinds_of
from simrun.sampling.budget import Budget
from simrun.sampling.executor import Executor
from simrun.sampling.samplers import ladder

# A run that meets its goal goes this much further, as the doubt about its variance goes from the least to the most.
_MOST_CONFIRMATION, _DOUBTS = 0.15, (0.06, 0.12)
_PROBATION = 3
_FASTEST_GROWTH = 4
PATIENCE = 10_000_000
"""An event not seen in so many steps would need a thousand times as many, even for 5%."""
USUAL_OVERSHOOT = 1.35
"""A sequential run over the run that a known variance would need, as the coverage suite measures it."""


class StoppingGoal(NamedTuple):
    """A half-width, as a share of the estimate or a size, and the caps on reaching it. With neither, time ends it."""

    precision: float | None
    half_width: float | None
    seconds: float
    max_steps: int | None


class _Shortfall(NamedTuple):
    """How many times as long the run should be for a measure's goal, and for the model's scales."""

    of_goal: float = 0.0
    in_doubt: bool = False
    """Whether a warning calls it too short."""
    of_scales: float = 0.0
    variance_doubt: float = 0.0

    @property
    def total(self) -> float:
        return max(self.of_goal, 1.5 * self.in_doubt, self.of_scales)


class _Judged(NamedTuple):
    """A shortfall, and the estimate that answers for it if a cap ends the run."""

    shortfall: _Shortfall
    estimate: Estimate
    advice: str = ""


def run_open_ended(run: OpenRun, goal: StoppingGoal, executor: Executor) -> Outcome:
    """Run for so many seconds, or until each estimate meets the goal."""
    is_timed = not (goal.precision or goal.half_width)
    read = run.read if is_timed else lambda: _allowing_for_stopping(run.read())
    if run.job.length:
        executor.watch(run.sampler, lambda: [run.judged(read())])
        run.sampler.extend(run.job.length, executor.report)
        return run.judged(read())
    if not is_timed:
        return _run_to_goal([run], goal, executor, lambda outcomes: _of_estimates(run, goal, outcomes[0]))[0]
    budget = Budget([run.sampler], run.least, goal.seconds, goal.max_steps)
    executor.watch(budget, lambda: [run.judged(read())])
    while budget.extend(lambda _: executor.report(budget.spent())):
        budget.target = _FASTEST_GROWTH * budget.count
    return run.judged(read())


def run_to_differences(
    runs: list[OpenRun], methods: list[Method | None], goal: StoppingGoal, executor: Executor
) -> list[Outcome]:
    """Run the scenarios in step, until each difference from the first meets the goal. `methods` pair them."""

    def judge(outcomes: list[Outcome]) -> list[_Judged]:
        confidence, found = 1 - (1 - runs[0].job.confidence) / (len(runs) - 1), []
        scales = runs[0].shortfalls(outcomes[0])
        for run, outcome, method in list(zip(runs, outcomes, methods, strict=True))[1:]:
            outcome.stopped_on_differences, own = True, run.shortfalls(outcome)
            for first, second in shared_measures(runs[0].job.plan, run.job.plan):
                if not run.job.plan.measures[second].is_aside:
                    gap = difference(outcomes[0], outcome, (first, second), method)
                    shortfall = _shortfall(goal, gap, confidence, outcome.steps)
                    shortfall = shortfall._replace(of_scales=max(scales[first], own[second]))
                    found.append(_Judged(shortfall, outcome.estimates[second], _if_zero(goal, gap, confidence)))
        return found

    return _run_to_goal(runs, goal, executor, judge)


def _if_zero(goal: StoppingGoal, gap: Estimate, confidence: float) -> str:
    lower, upper = gap.bounds(confidence)
    if goal.half_width or not ((lower <= 0) & (upper >= 0)).all():
        return ""
    return (
        "The difference may be zero, and then no precision is ever met. "
        "Give half_width: the smallest difference that matters."
    )


def _run_to_goal(
    runs: list[OpenRun], goal: StoppingGoal, executor: Executor, judge: Callable[[list[Outcome]], list[_Judged]]
) -> list[Outcome]:
    def read() -> list[Outcome]:
        return [_allowing_for_stopping(run.read()) for run in runs]

    def judged(outcomes: list[Outcome]) -> list[Outcome]:
        return [run.judged(outcome) for run, outcome in zip(runs, outcomes, strict=True)]

    course = _Course(Budget([run.sampler for run in runs], max(run.least for run in runs), *goal[2:]))
    budget = course.budget
    executor.watch(course, lambda: judged(read()))
    while budget.extend(lambda _: executor.report(max(budget.spent(), budget.count / course.needed))):
        outcomes = read()
        if course.is_done([one.shortfall for one in judge(outcomes)]):
            return judged(outcomes)
    found = judge(outcomes := read())
    for one in [one for one in found if one.shortfall.total > 1] or found:
        one.estimate.warn("cap_reached", advice=one.advice)
    return judged(outcomes)


def _allowing_for_stopping(outcome: Outcome) -> Outcome:
    for estimate in outcome.estimates:
        estimate.allow_for_stopping()
    return outcome


def _of_estimates(run: OpenRun, goal: StoppingGoal, outcome: Outcome) -> list[_Judged]:
    triples = zip(run.job.plan.measures, outcome.estimates, run.shortfalls(outcome), strict=True)
    return [
        _Judged(_shortfall(goal, estimate, run.job.confidence, outcome.steps)._replace(of_scales=factor), estimate)
        for measure, estimate, factor in triples
        if not measure.is_aside
    ]


def _shortfall(goal: StoppingGoal, estimate: Estimate, confidence: float, steps: int) -> _Shortfall:
    """A curve is judged against its peak."""
    if "not_finite" in estimate.warnings:
        return _Shortfall()  # No length will help.
    lower, upper = estimate.bounds(confidence)
    sizes, half_widths = np.abs(estimate.value), (upper - lower) / 2
    # A point that never had data, or never saw its event, does not hold up the others.
    unseen = np.not_equal(*estimate.linear.unseen) | np.isnan(sizes) | estimate.warnings.get("never_differed", False)
    sizes = np.nan_to_num(sizes)
    if sizes.size > 1 and not unseen.all():
        half_widths = half_widths[~unseen]
    wanted, widest = max((goal.precision or 0) * sizes.max(), goal.half_width or 0), float(half_widths.max())
    if not math.isfinite(widest) or (widest > 0 and wanted == 0) or (widest == 0 and unseen.all()):
        may_be_impossible = any(kind.cure is Cure.LONGER_RUN_IF_ANY for kind in kinds_of(estimate.warnings))
        is_hopeless = may_be_impossible and steps >= PATIENCE and not goal.max_steps
        return _Shortfall(0.0 if is_hopeless else math.inf)
    # On a curve, the far tails always rest on few events; the run waits only for the least certain point.
    point = int(np.argmax(np.where(unseen, -1, upper - lower)))
    factor = (widest / wanted) ** 2 if widest else 0.0
    in_doubt = any(kind.calls_run_too_short for kind in kinds_of(estimate.codes(point)))
    return _Shortfall(factor, in_doubt, variance_doubt=float(estimate.variance_doubt[point]))


class _Course:
    """How far a run to a goal is to go, from one look at it to the next."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.needed = budget, math.inf
        self._earliest, self._was_met, self._goal_binds = 0, False, False

    def is_done(self, shortfalls: Sequence[_Shortfall]) -> bool:
        """If it is not, the budget gets its next target."""
        budget, count = self.budget, self.budget.count
        of_goal, in_doubt, of_scales, doubt = map(max, zip(_Shortfall(), *shortfalls, strict=True))
        self._goal_binds |= bool(of_goal > 1 and not in_doubt)
        if in_doubt and of_goal <= 1 and of_scales <= 1 and not self._goal_binds:
            # If only warnings have held the run, to stop as soon as they lapse would pick a calm-looking stretch.
            self._earliest = _PROBATION * count
        shortfall = _Shortfall(of_goal, bool(in_doubt), of_scales).total
        # Where the goal did not set the length, a run that looks calm may only have been lucky.
        further = 1 + float(np.interp(doubt if self._goal_binds else math.inf, _DOUBTS, (0, _MOST_CONFIRMATION)))
        if shortfall <= 1 and (self._was_met or further < 1.01) and count >= self._earliest:
            return True
        if shortfall <= 1:
            self._was_met = True
            budget.target = self.needed = math.ceil(max(count * further, self._earliest))
        else:
            self.needed = count * shortfall * (1 if self._was_met else further)
            budget.target = ladder(count * min(max(0.6 * shortfall, 0.9 * of_scales, 1), _FASTEST_GROWTH))
        return False
