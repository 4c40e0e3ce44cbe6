"""The shifts that serve the most calls well for a given cost.

Each period's service is tabulated for several numbers on duty, and an integer program picks among them. A table takes
no account of one period's effect on the next, so each roster that it gives has to race the best so far.
"""

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.core.errors import InputError
from simrun.experiment.decisions.staffing.day import Day
from simrun.experiment.decisions.staffing.plans import PlanEvaluator
from simrun.experiment.decisions.staffing.roster import People, RosterProblem

_AMPLE_LEVEL = 0.99
_SHARES_OF_AMPLE = (0, 0.3, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1.15)
"""The first table's numbers on duty, as shares of Erlang C's for that level. They are closest where service climbs."""
_LATER_SPACINGS = (0.08, 0.03)
"""Those of each later table lie around the best plan so far, these shares of it apart."""
_OFFSETS = np.arange(-2, 3)
_SPACING_ADDED = 0.1
"""Before a spacing is rounded up, so that it is at least one person even where nobody is on duty."""
_HALVINGS = 10
_LEAST_LOAD = 1e-9


class BudgetPlanner:
    """Finds a roster that serves well as many of the day's calls as a budget allows."""

    def __init__(self, day: Day, problem: RosterProblem, evaluator: PlanEvaluator, budget: float) -> None:
        self._day = day
        self._problem = problem
        self._evaluator = evaluator
        self._budget = budget
        self._ample = day.erlang_needs(_AMPLE_LEVEL)
        self._wide_choices = self._allowed(np.round(np.outer(self._ample, _SHARES_OF_AMPLE)).astype(int))

    def by_erlang(self) -> People:
        """The roster that would be best if Erlang C were right."""
        workload = self._day.workload
        levels = [workload.erlang_levels(on_duty, self._day.staffing.within) for on_duty in self._wide_choices.T]
        return self._best_in_table(self._wide_choices, np.transpose(levels))

    def plan(self) -> People:
        """The best roster found by simulation, from a wide table and then from narrower ones."""
        rosters = [self.by_erlang(), self._by_simulation(self._wide_choices)]
        if self._day.repeats and (following_load := self._following_the_load()):
            rosters.append(following_load)
        best = self._winner(rosters)
        for spacing in _LATER_SPACINGS:
            centre = self._problem.on_duty(best)[:, None]
            step = np.ceil(spacing * centre + _SPACING_ADDED).astype(int)
            best = self._winner([best, self._by_simulation(self._allowed(centre + _OFFSETS * step))])
        return best

    def _allowed(self, choices: Ints) -> Ints:
        return np.maximum(choices, self._problem.fewest_on_duty[:, None])

    def _winner(self, rosters: list[People]) -> People:
        return rosters[self._evaluator.best_of([self._problem.on_duty(people) for people in rosters])]

    def _by_simulation(self, choices: Ints) -> People:
        services = self._evaluator.services(list(choices.T))
        return self._best_in_table(choices, np.transpose([service.levels for service in services]))

    def _best_in_table(self, choices: Ints, levels: Floats) -> People:
        """Both arrays are periods × choices: the numbers on duty, and the service that each gives."""
        calls = self._day.workload.calls
        gains = np.nan_to_num(levels) * (calls / calls.sum())[:, None]
        people = self._problem.best_within(self._budget, choices, gains)
        if people is None:
            raise InputError("does not pay for one person in the last period", "staffing", "budget")
        return people

    def _following_the_load(self) -> People | None:
        """The dearest roster within the budget that is in proportion to the load, and so passes on no backlog."""
        loads = self._day.workload.loads
        covered_loads = np.where(self._problem.is_covered, loads, 0)
        # Bisection on the servers for each unit of load.
        affordable = 0.0
        too_dear = 2 + self._ample.sum() / max(loads.sum(), _LEAST_LOAD)
        dearest = None
        for _ in range(_HALVINGS):
            middle = (affordable + too_dear) / 2
            people = self._problem.cheapest(np.ceil(middle * covered_loads).astype(int))
            if people is not None and self._problem.cost(people) <= self._budget:
                affordable = middle
                dearest = people
            else:
                too_dear = middle
        return dearest
