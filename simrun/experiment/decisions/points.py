"""The evaluator of `optimize`, whose candidates are the points of a spec's decisions."""

import math
from typing import Any

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import InputError
from simrun.experiment.checkpoints import Journal
from simrun.experiment.decisions.evaluator import Evaluator, SimulationBudget
from simrun.experiment.decisions.ranking import CandidateRanking
from simrun.experiment.decisions.readings import Reading
from simrun.experiment.decisions.replies import Reply
from simrun.experiment.decisions.samples import Subject, designed
from simrun.experiment.result import finite
from simrun.experiment.workers import Workers
from simrun.inputs.streams import Purpose, Streams
from simrun.intervals.estimator import SamplingEstimator
from simrun.spec.decisions import Point
from simrun.spec.schema import Spec
from simrun.stats.intervals import critical_value

Readings = dict[Point, Reading]

_LONGEST_CONFIRMATION = 0.5
"""The most that a confirmation is lengthened to, as a share of the budget."""
_USUAL_CRITICAL_VALUE = 1.96
"""A confirmation's error is stated as that of a 95% interval of the same width, whatever the spec's confidence."""

# A continuous answer keeps inside a limit by two errors of the confirmation for its interval, and one more for luck;
# and by some errors of the search's own last sample, which costs about this share of the budget.
_CONFIRMATION_ERRORS_IN_MARGIN = 3
_SEARCH_ERRORS_IN_MARGIN = 1.5
_LAST_SAMPLE_SHARE = 0.08

_ROUNDING = 1e-9


class PointEvaluator(Evaluator[Point]):
    """Reads the goals of a spec's `optimize` section. All that a solver simulates goes through here."""

    def __init__(self, spec: Spec, workers: Workers, journal: Journal) -> None:
        assert spec.search
        self.search = spec.search
        self.space = spec.search.space
        goals = spec.search.goals
        self._simulated = [place for place, goal in enumerate(goals) if not goal.is_fixed]
        """The places of the goals that need simulation."""
        subject = Subject.of(spec, {str(place): goals[place].expression for place in self._simulated})
        limit_scales = {place: goals[place].scale for place in self._simulated if place > 0}
        ranking = CandidateRanking(limit_scales, self._confirmation_error)
        budget = SimulationBudget(spec.search.section.budget.unit, spec.search.section.budget.amount)
        streams = Streams(spec.settings.seed, Purpose.SEARCH)
        super().__init__(subject, ranking, budget, streams, workers, journal)

        self.rng = streams.generator("choices")
        """For a solver's own random choices."""
        self.best = self.space.start
        self.history: list[dict[str, Any]] = []
        self._confirming_estimator = spec.estimators[0]
        self._critical_value = critical_value(spec.settings.confidence)

    def changes(self, candidate: Point) -> dict[str, Any]:
        return self.space.changes(candidate)

    def reading_of(self, candidate: Point, reply: Reply, size: int) -> Reading:
        goals = self.search.goals
        simulated_values = dict(zip(self._simulated, reply["values"], strict=True))
        excess = np.empty(len(goals))
        for place, goal in enumerate(goals):
            if goal.is_fixed:
                excess[place] = self.search.fixed_excess(goal, candidate)[0]
            else:
                excess[place] = goal.excess(simulated_values[place])
        signs = np.array([goal.sign for goal in goals])
        slopes = np.reshape(reply["slopes"], (len(self._simulated), -1))
        return Reading(
            excess=np.where(np.isfinite(excess), excess, np.nan),
            influences=self._for_all_goals(reply["influences"]) * signs,
            unseen_error=np.nan_to_num(self._for_all_goals(reply["unseen_errors"])),
            size=size,
            needed_size=reply["needed_size"],
            slopes=(self._for_all_goals(slopes.T) * signs).T,
        )

    def _for_all_goals(self, columns: Any) -> Floats:
        """Widen a table that has a column for each simulated goal, with zeros for the other goals."""
        table = np.zeros((*np.shape(columns)[:-1], len(self.search.goals)))
        table[..., self._simulated] = columns
        return table

    def record_best(self, candidate: Point, reading: Reading) -> None:
        """Keep the best point so far for the result's history, and show it."""
        objective = self.search.goals[0]
        value = objective.value(reading.excess[0])
        self.best = candidate
        self.history.append(
            {
                "spent": self.spent,
                "decisions": self.space.decisions(candidate),
                "objective": finite(value),
                "looks_feasible": bool((reading.excess[1:] <= _ROUNDING).all()),
            }
        )
        described = self.space.described(candidate)
        self._workers.progress.note(f"best so far: {objective.measure} {value:.5g} at {described}")

    def is_valid(self, point: Point) -> bool:
        """Whether the point is allowed and, as far as is known without simulating, can be run."""
        if point in self.faults or not self.search.allows(point):
            return False
        try:
            self.subject.version(self.changes(point))
        except InputError as error:
            self.faults[point] = str(error.problems[0])
            return False
        return True

    def simulations_for_slopes(self, point: Point, paths: tuple[str, ...]) -> int:
        """How many simulations give every goal's path derivatives by these paths; 0 if some are not valid."""
        try:
            model = self.subject.version(self.changes(point))
            _, design = designed(self.subject, model, self.subject.measures(model), paths)
        except InputError:
            return 0
        return len(design.perturbations) - 1

    def safety_margin(self, reading: Reading) -> Floats:
        """How far inside each limit a continuous answer should lie, to be confirmed nine times in ten."""
        search_error = reading.error_at(self._size_for_share(_LAST_SAMPLE_SHARE))
        confirmation_error = self._confirmation_error(reading)
        margin = _CONFIRMATION_ERRORS_IN_MARGIN * confirmation_error + _SEARCH_ERRORS_IN_MARGIN * search_error
        return margin[1:]

    def longest_confirmation(self) -> int:
        """The size to which a confirmation may be lengthened."""
        return self.costs.size_for(_LONGEST_CONFIRMATION * self.budget.amount)

    def _size_for_share(self, share: float) -> int:
        return max(self.costs.size_for(share * self.budget.amount), self.smallest_size)

    def _confirmation_error(self, reading: Reading) -> Floats:
        """About the standard error that the spec's estimator will have, for each goal."""
        estimator = self._confirming_estimator
        if not isinstance(estimator, SamplingEstimator):
            return np.zeros(reading.excess.size)
        stretch = self._critical_value / _USUAL_CRITICAL_VALUE
        if not estimator.chooses_length:
            steps_each = self.costs.steps_each
            return stretch * reading.error_at(max(estimator.likely_steps(steps_each) / steps_each, 1))
        values = [goal.value(excess) for goal, excess in zip(self.search.goals, reading.excess, strict=True)]
        half_widths = np.maximum((estimator.relative_goal or 0) * np.abs(values), estimator.half_width or 0)
        error_at_goal = np.where(half_widths > 0, half_widths / _USUAL_CRITICAL_VALUE, math.inf)
        error_at_longest = stretch * reading.error_at(self._size_for_share(_LONGEST_CONFIRMATION))
        return np.fmin(error_at_longest, error_at_goal)
