"""The ways to end a run (Glynn and Iglehart 1988, sections 4 and 5)."""

import math
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.estimators.base import DEFAULT_MAX_SECONDS, SamplingEstimator
from simrun.estimators.estimate import Estimate
from simrun.estimators.job import Job, Outcome, Workplace
from simrun.estimators.samplers import Sampler, Tallied, ladder
from simrun.estimators.warnings import KEEP_GOING

Analysis = Callable[[Floats], Outcome]

_CONFIRMATION = 1.15
_PROBATION = 3
_MOST_WIDENING = 0.05
_FASTEST_GROWTH = 4
# An event not seen in so many steps would need a thousand times as many, even for 5%.
_PATIENCE = 10_000_000
USUAL_OVERSHOOT = 1.55
"""A sequential run over the run that a known variance would need, as the coverage suite measures it."""


class _Shortfall(NamedTuple):
    """How many times longer the run should be for a measure's goal, and whether a warning calls it too short."""

    of_goal: float
    in_doubt: bool = False

    @property
    def total(self) -> float:
        return max(self.of_goal, 1.5 * self.in_doubt)


def finish(sampler: Tallied, analyse: Analysis) -> Outcome:
    outcome = analyse(sampler.blocks.sums)
    outcome.steps, outcome.observations = int(sampler.steps), int(sampler.count)
    outcome.sums = sampler.blocks.sums
    return outcome


def run_fixed(sampler: Tallied, go: Callable[[], None], analyse: Analysis, workplace: Workplace) -> Outcome:
    workplace.watch(sampler, partial(finish, sampler, analyse))
    go()
    return finish(sampler, analyse)


def run_open_ended(
    estimator: SamplingEstimator, job: Job, sampler: Sampler, analyse: Analysis, workplace: Workplace, least: int
) -> Outcome:
    """Run for `seconds`, or to a precision. `least` observations come before the first look."""
    analyse = analyse if estimator.seconds else partial(_widened, analyse)
    if job.length:
        return run_fixed(sampler, partial(sampler.extend, job.length, workplace.report), analyse, workplace)
    course = _Course(estimator, sampler, least)
    workplace.watch(course, partial(finish, sampler, analyse))
    if estimator.seconds:
        while course.extend(lambda _: workplace.report(course.spent())):
            course.target = _FASTEST_GROWTH * sampler.count
        return finish(sampler, analyse)
    while course.extend(lambda _: workplace.report(max(course.spent(), sampler.count / course.needed))):
        outcome = finish(sampler, analyse)
        shortfalls = _shortfalls(estimator, job, outcome)
        shortfall = max((one.total for one in shortfalls), default=0.0)
        course.note(max((one.of_goal for one in shortfalls), default=0.0), any(one.in_doubt for one in shortfalls))
        if shortfall <= 1 and course.was_met and sampler.count >= course.earliest:
            return outcome
        if shortfall <= 1:
            course.was_met = True
            course.target = course.needed = math.ceil(max(sampler.count * _CONFIRMATION, course.earliest))
        else:
            course.needed = sampler.count * shortfall * (1 if course.was_met else _CONFIRMATION)
            course.target = ladder(sampler.count * min(max(0.6 * shortfall, 1), _FASTEST_GROWTH))
    outcome = finish(sampler, analyse)
    for estimate, own in zip(outcome.estimates, _shortfalls(estimator, job, outcome), strict=True):
        estimate.warn("cap_reached", own.total > 1)
    if not any("cap_reached" in estimate.warnings for estimate in outcome.estimates):
        for estimate in outcome.estimates:
            estimate.warn("cap_reached")
    return outcome


def _widened(analyse: Analysis, blocks: Floats) -> Outcome:
    """Allow for the run's choosing when to stop.

    It stops soonest after a calm stretch, when the variance looks low. That matters as far as the
    variance is uncertain, which few degrees of freedom and a skewed estimate both show.
    """
    outcome = analyse(blocks)
    for estimate in outcome.estimates:
        factor = 1 + np.minimum(0.3 * np.abs(estimate.sample_skewness) + 1.5 / np.asarray(estimate.df), _MOST_WIDENING)
        estimate.std_error = estimate.std_error * factor
    return outcome


def _shortfalls(estimator: SamplingEstimator, job: Job, outcome: Outcome) -> list[_Shortfall]:
    found, is_late = [], outcome.steps >= _PATIENCE and not estimator.max_steps
    for measure, estimate in zip(job.plan.measures, outcome.estimates, strict=True):
        own = _Shortfall(0.0) if measure.is_aside else _shortfall(estimator, estimate, job.confidence)
        is_hopeless = is_late and own.of_goal == math.inf and {"event_never_seen", "no_data"} & set(estimate.warnings)
        found.append(_Shortfall(0.0) if is_hopeless else own)
    return found


def _shortfall(estimator: SamplingEstimator, estimate: Estimate, confidence: float) -> _Shortfall:
    """A curve is judged against its peak."""
    if "not_finite" in estimate.warnings:
        return _Shortfall(0.0)  # No length will help.
    lower, upper = estimate.bounds(confidence)
    sizes, half_widths = np.abs(estimate.value), (upper - lower) / 2
    # A point that never had data, or never saw its event, does not hold up the others.
    unseen = np.not_equal(*estimate.linear.unseen) | np.isnan(sizes)
    sizes = np.nan_to_num(sizes)
    if sizes.size > 1 and not unseen.all():
        half_widths = half_widths[~unseen]
    if not np.isfinite(half_widths).all():
        return _Shortfall(math.inf)
    goal = max((estimator.relative_goal or 0) * sizes.max(), estimator.half_width or 0)
    widest = float(half_widths.max())
    factor = 0.0 if widest == 0 else (widest / goal) ** 2 if goal > 0 else math.inf
    # On a curve, the far tails always rest on few events; the run waits only for the least certain point.
    point = int(np.argmax(np.where(unseen, -1, upper - lower)))
    return _Shortfall(factor, not KEEP_GOING.isdisjoint(estimate.codes(point)))


class _Course:
    """How far an open-ended run is to go. It goes no further than its caps allow, judging costs by the run so far."""

    not_state = ("_last",)

    def __init__(self, estimator: SamplingEstimator, sampler: Sampler, least: int) -> None:
        self._sampler, self._least, self._last, self._elapsed = sampler, least, perf_counter(), 0.0
        self._seconds = estimator.seconds or estimator.max_seconds or DEFAULT_MAX_SECONDS
        self._steps, self._skipped = estimator.max_steps or math.inf, sampler.steps
        self.target, self.needed, self.was_met = float(least), math.inf, False
        self.earliest, self._goal_binds = 0, False
        # A few observations come first, in case each is long.
        self._stop = max(2, min(least // 64, int(min(self._steps, 1e9))))

    def note(self, shortfall: float, in_doubt: bool) -> None:
        """If only warnings have held the run, to stop as soon as they lapse would pick a calm-looking stretch."""
        self._goal_binds |= shortfall > 1 and not in_doubt
        if in_doubt and shortfall <= 1 and not self._goal_binds:
            self.earliest = _PROBATION * self._sampler.count

    def spent(self) -> float:
        self._elapsed, self._last = self._elapsed + perf_counter() - self._last, perf_counter()
        return max(self._elapsed / self._seconds, self._sampler.steps / self._steps)

    def extend(self, report: Callable[[float], None]) -> bool:
        """Returns whether the target was reached within the caps."""
        sampler, target = self._sampler, max(int(self.target), self._least)
        while True:
            if sampler.count < self._stop:
                sampler.extend(self._stop, report)
            self.spent()
            if sampler.count >= target:
                return True
            by_time = sampler.count * (self._seconds - self._elapsed) / self._elapsed
            by_steps = (self._steps - sampler.steps) * sampler.count / max(sampler.steps - self._skipped, 1)
            if by_time < max(1, sampler.count / 100) or by_steps < 1:
                return False
            stop = min(target, 8 * sampler.count, sampler.count + by_steps)
            # Where the clock binds, half the time left is used at once, as the pace may change.
            self._stop = int(stop if stop <= sampler.count + by_time else sampler.count + 1 + by_time / 2)
