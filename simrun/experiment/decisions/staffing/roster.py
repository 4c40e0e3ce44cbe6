"""The integer programs that choose how many people to put on each shift."""

from typing import Any, NamedTuple

import numpy as np

from simrun.core.arrays import Flags, Floats, Ints
from simrun.core.errors import RunError
from simrun.experiment.decisions.staffing.day import Day
from simrun.experiment.decisions.staffing.shifts import lay_out_shifts

People = tuple[int, ...]
"""A roster: the number of people on each start of each shift."""

_SOLVER = {"time_limit": 20.0, "mip_rel_gap": 1e-4}
# Statuses of scipy.optimize.milp.
_STOPPED_AT_LIMIT = 1
_INFEASIBLE = 2
_ROUNDING = 1e-9


class _Constraints(NamedTuple):
    """Rows of a program: lower ≤ matrix × variables ≤ upper."""

    matrix: Any
    lower: Any = 0
    upper: Any = np.inf


class RosterProblem:
    """The shifts of a day, as the columns of an integer program. A column is a shift at one of its starts."""

    def __init__(self, day: Day) -> None:
        shifts = lay_out_shifts(day)
        self.columns = [start for shift in shifts for start in shift.starts]
        self.covers: Floats = np.array([column.covers for column in self.columns], float).T
        """Periods × columns."""
        self.ran_out_of_time = False
        """Whether the solver's time limit has cut any search short."""
        self.fewest_on_duty: Ints = np.zeros(day.periods, int)
        if not day.repeats and self.is_covered[-1]:
            self.fewest_on_duty[-1] = 1  # Someone must serve whoever is left at the end.
        self._costs = np.array([column.cost for column in self.columns])
        self._membership = np.repeat(np.eye(len(shifts)), [len(shift.starts) for shift in shifts], axis=1)
        """Each shift on each of its days × columns."""
        self._most_people = np.array([shift.most for shift in shifts], float)
        self._share_on_duty = 1 - day.staffing.shrinkage

    @property
    def is_covered(self) -> Flags:
        """Whether each period lies in some shift."""
        return np.asarray(self.covers.any(axis=1))

    def cost(self, people: People) -> float:
        """What a roster costs."""
        return float(self._costs @ people)

    def rostered(self, people: People) -> Ints:
        """The people at work in each period."""
        return np.round(self.covers @ people).astype(int)

    def on_duty(self, people: People) -> Ints:
        """The people serving in each period, after shrinkage."""
        return np.floor(self.rostered(people) * self._share_on_duty + _ROUNDING).astype(int)

    def cheapest(self, needed: Ints) -> People | None:
        """The cheapest roster that puts at least so many on duty; None if the shifts and their limits forbid it."""
        return self._solve(self._costs, [_Constraints(self.covers, lower=self._to_roster(needed))])

    def closest(self, needed: Ints) -> People:
        """The cheapest of the rosters that lack the least, each period's lack counted as a share of its need."""
        wanted = self._to_roster(needed)
        # After the people comes a variable for each period's lack.
        objective = np.append(np.zeros(len(self.columns)), 1 / np.maximum(wanted, 1))
        covered_or_lacking = _Constraints(np.hstack([self.covers, np.eye(needed.size)]), lower=wanted)
        least_lacking = self._solve(objective, [covered_or_lacking])
        assert least_lacking is not None
        people = self.cheapest(np.minimum(needed, self.on_duty(least_lacking)))
        assert people is not None
        return people

    def best_within(self, budget: float, choices: Ints, gains: Floats) -> People | None:
        """The roster that gains the most within a budget; None if there is none.

        Each period takes one of its choices of a number on duty. `choices` and `gains` are periods × choices.
        """
        from scipy import sparse

        # After the people comes a variable for each choice of each period: 1 if it is taken.
        periods, choices_each = choices.shape
        period_of_choice = sparse.kron(sparse.eye_array(periods), np.ones((1, choices_each)), format="csr")
        people_for_choice = period_of_choice.multiply(self._to_roster(choices).ravel())
        choice_is_covered = _Constraints(sparse.hstack([self.covers, -people_for_choice]))
        one_choice_each = _Constraints(sparse.hstack([np.zeros_like(self.covers), period_of_choice]), lower=1, upper=1)
        within_budget = _Constraints(np.pad(self._costs, (0, choices.size))[None], upper=budget)
        objective = np.append(np.zeros(len(self.columns)), -gains.ravel())
        return self._solve(objective, [choice_is_covered, one_choice_each, within_budget], most_of_extras=1)

    def _to_roster(self, on_duty: Ints) -> Floats:
        """The people to have at work, for so many to be on duty."""
        return np.ceil(on_duty / self._share_on_duty - _ROUNDING)

    def _solve(self, objective: Floats, rows: list[_Constraints], most_of_extras: float = np.inf) -> People | None:
        """Minimize over the people and any extra variables after them, within these rows and the shifts' limits.

        It returns None only if the solver proves that nothing meets them.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        extras = objective.size - len(self.columns)
        within_limits = _Constraints(np.pad(self._membership, ((0, 0), (0, extras))), upper=self._most_people)
        upper_bounds = np.append(np.full(len(self.columns), np.inf), np.full(extras, most_of_extras))
        solution = milp(
            objective,
            integrality=np.ones(objective.size),
            bounds=Bounds(0, upper_bounds),
            constraints=[LinearConstraint(*block) for block in (*rows, within_limits)],
            options=_SOLVER,
        )
        if solution.status == _STOPPED_AT_LIMIT:
            self.ran_out_of_time = True
        if solution.x is not None:
            return tuple(round(number) for number in solution.x[: len(self.columns)])
        if solution.status == _INFEASIBLE:
            return None
        cause = f"failed ({solution.message})"
        if solution.status == _STOPPED_AT_LIMIT:
            cause = f"reached its time limit of {_SOLVER['time_limit']:g} seconds"
        advice = "The goal may still be reachable: allow fewer starts, or give a longer period."
        raise RunError(f"the solver {cause} before it found any roster. {advice}")
