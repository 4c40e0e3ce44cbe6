"""Which of two readings is better, when the constraints must hold with confidence."""

import math

import numpy as np

from simrun.core.arrays import Floats
from simrun.experiment.decisions.evaluator import Evaluator, Readings
from simrun.experiment.decisions.readings import Reading
from simrun.intervals.estimator import Estimator, SamplingEstimator
from simrun.spec.decisions import Point
from simrun.stats.intervals import critical_value

LONGEST_CHECK = 0.5
"""The most that the check on fresh streams is lengthened to, as a share of the budget."""
_FINAL_SHARE = 0.08


class Judge:
    """A constraint is asked to hold by `caution` errors of its reading, and `reserve` errors of the final check."""

    def __init__(self, evaluator: Evaluator, estimator: Estimator, confidence: float) -> None:
        self._evaluator, self._estimator, self._goals = evaluator, estimator, evaluator.search.goals
        self._critical, self._scales = critical_value(confidence), np.array([goal.scale for goal in self._goals[1:]])
        self._is_noisy = np.array([not goal.is_fixed for goal in self._goals[1:]], bool)

    def _size_for(self, share: float) -> int:
        return max(self._evaluator.costs.size_for(share * self._evaluator.budget.amount), self._evaluator.least)

    def check_error(self, reading: Reading) -> Floats:
        """About the error that the spec's estimator will have, in units of a 95% interval's."""
        estimator, stretch = self._estimator, self._critical / 1.96
        if not isinstance(estimator, SamplingEstimator):
            return np.zeros(reading.excess.size)
        if not estimator.chooses_length:
            steps_each = self._evaluator.costs.steps_each
            return stretch * reading.error_at(max(estimator.likely_steps(steps_each) / steps_each, 1))
        values = np.abs([goal.value(excess) for goal, excess in zip(self._goals, reading.excess, strict=True)])
        goal = np.maximum((estimator.relative_goal or 0) * values, estimator.half_width or 0)
        longest = stretch * reading.error_at(self._size_for(LONGEST_CHECK))
        return np.fmin(longest, np.where(goal > 0, goal / 1.96, math.inf))

    def margin(self, reading: Reading) -> Floats:
        """How far inside each limit a continuous answer should lie, for the check to confirm it nine times in ten."""
        return (3 * self.check_error(reading) + 1.5 * reading.error_at(self._size_for(_FINAL_SHARE)))[1:]

    def slack(self, reading: Reading, caution: float, reserve: float = 0.0) -> Floats:
        """For each noisy constraint: at most zero where it holds."""
        excess = reading.excess + caution * reading.error + (reserve and reserve * self.check_error(reading))
        return np.nan_to_num(excess[1:] / self._scales, nan=1e100)[self._is_noisy]

    def rank(self, reading: Reading, caution: float, reserve: float = 0.0) -> tuple[float, ...]:
        """Least for the best: by the breach of the constraints, then the objective, then the room to spare."""
        slack, objective = self.slack(reading, caution, reserve), np.nan_to_num(reading.excess[0], nan=math.inf)
        return np.maximum(slack, 0).sum(), float(f"{objective:.12g}"), slack.max(initial=-math.inf)

    def ranked(self, readings: Readings, caution: float, reserve: float = 0.0) -> list[Point]:
        """The points, best first."""
        return sorted(readings, key=lambda point: self.rank(readings[point], caution, reserve))
