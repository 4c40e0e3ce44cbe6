"""Which periods each shift covers, and the integer programs over them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.core.errors import InputError, RunError
from simrun.core.units import SECONDS
from simrun.experiment.decisions.staffing.cycle import whole_days
from simrun.spec.staffing import Shift, Staffing

_SOLVER = {"time_limit": 20.0, "mip_rel_gap": 1e-4}
_STOPPED_AT_LIMIT, _INFEASIBLE = 1, 2


@dataclass
class Roster:
    """A column is a shift at one of its starts."""

    covers: Floats
    """Periods × columns."""
    costs: Floats
    names: list[str]
    starts: list[float]
    limited: Floats
    """Each shift on each of its days × columns."""
    limits: Floats
    shrinkage: float = 0.0
    ran_out_of_time: bool = field(default=False, init=False)
    """Whether the solver's time limit has cut any search short."""

    @classmethod
    def of(cls, staffing: Staffing, period: float, periods: int, unit: str | None, wraps: bool) -> "Roster":
        """Lay the shifts on the periods. With `wraps`, they go round the horizon's end."""
        columns, owners, starts, limits, shifts = [], [], [], list[float](), []
        for number, shift in enumerate(staffing.shifts):
            try:
                for midnight in _midnights(staffing, shift, period * periods, unit):
                    for start in (midnight + time for time in shift.start):
                        if unit and not wraps and start + shift.length <= staffing.opens:
                            start += SECONDS["day"] / SECONDS[unit]  # It is after midnight.
                        columns.append(_covered(shift, start - staffing.opens, period, periods, wraps))
                        owners.append(len(limits))
                        starts.append(start)
                        shifts.append((shift.name or f"shift {number + 1}", shift.cost))
                    limits.append(np.inf if shift.most is None else shift.most)
            except InputError as error:
                raise InputError(error.problems, "staffing", "shifts", number) from None
        names, costs = [name for name, _ in shifts], np.array([cost for _, cost in shifts])
        limited = 1.0 * np.equal.outer(np.arange(len(limits)), owners)
        return cls(np.array(columns, float).T, costs, names, starts, limited, np.array(limits), staffing.shrinkage)

    def rostered(self, people: Ints) -> Ints:
        """The people at work in each period."""
        return np.round(self.covers @ people).astype(int)

    def on_duty(self, people: Ints) -> Ints:
        """The people serving in each period, after shrinkage."""
        return np.floor(self.rostered(people) * (1 - self.shrinkage) + 1e-9).astype(int)

    def _to_roster(self, on_duty: Ints) -> Floats:
        return np.ceil(on_duty / (1 - self.shrinkage) - 1e-9)

    def cheapest(self, needed: Ints) -> Ints | None:
        """The people on each column that put at least so many on duty; None if the limits forbid it."""
        rules = [(self.covers, self._to_roster(needed), np.inf), (self.limited, 0, self.limits)]
        return self._solve(self.costs, np.inf, rules)

    def closest(self, needed: Ints) -> Ints:
        """The cheapest of the rosters that lack the least, each period's lack counted as a share of its need."""
        wanted, periods = self._to_roster(needed), needed.size
        rules = [
            (np.hstack([self.covers, np.eye(periods)]), wanted, np.inf),
            (np.pad(self.limited, ((0, 0), (0, periods))), 0, self.limits),
        ]
        found = self._solve(np.append(0 * self.costs, 1 / np.maximum(wanted, 1)), np.inf, rules)
        assert found is not None
        people = self.cheapest(np.minimum(needed, self.on_duty(found[: self.costs.size])))
        assert people is not None
        return people

    def best_within(self, budget: float, levels: Ints, gains: Floats) -> Ints | None:
        """Each period takes one of its levels (periods × choices), so as to gain the most within the budget."""
        from scipy import sparse

        periods, choices = levels.shape
        chosen = sparse.kron(sparse.eye_array(periods), np.ones((1, choices)), format="csr")
        spare = levels.size
        rules = [
            (sparse.hstack([self.covers, -chosen.multiply(self._to_roster(levels).ravel())]), 0, np.inf),
            (sparse.hstack([0 * self.covers, chosen]), 1, 1),
            (np.pad(self.limited, ((0, 0), (0, spare))), 0, self.limits),
            (np.pad(self.costs, (0, spare))[None], 0, budget),
        ]
        upper = np.append(np.full(self.costs.size, np.inf), np.ones(spare))
        found = self._solve(np.append(0 * self.costs, -gains.ravel()), upper, rules)
        return None if found is None else found[: self.costs.size]

    def _solve(self, costs: Floats, upper: Any, rules: list[tuple[Any, Any, Any]]) -> Ints | None:
        """None only if the solver proves that nothing meets the rules."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        constraints = [LinearConstraint(*rule) for rule in rules]
        found = milp(
            costs, integrality=np.ones(costs.size), bounds=Bounds(0, upper), constraints=constraints, options=_SOLVER
        )
        self.ran_out_of_time |= found.status == _STOPPED_AT_LIMIT
        if found.x is None and found.status != _INFEASIBLE:
            limit = f"reached its time limit of {_SOLVER['time_limit']:g} seconds"
            cause = limit if found.status == _STOPPED_AT_LIMIT else f"failed ({found.message})"
            advice = "The goal may still be reachable: allow fewer starts, or give a longer period."
            raise RunError(f"the solver {cause} before it found any roster. {advice}")
        return None if found.x is None else np.round(found.x).astype(int)


def _midnights(staffing: Staffing, shift: Shift, horizon: float, unit: str | None) -> Iterator[float]:
    """When each of the shift's days begins. Starts that are all times of day hold on every day of the horizon."""
    if unit is None:
        if shift.days:
            raise InputError("needs a time_unit in the spec, to know how long a day is", "days")
        yield 0.0
        return
    day = SECONDS["day"] / SECONDS[unit]
    is_daily = whole_days(horizon, unit) and all(time < day for one in staffing.shifts for time in one.start)
    if not (shift.days or is_daily):
        yield 0.0
        return
    days = [k for k in range(int(np.ceil(horizon / day - 1e-9))) if k % 7 in shift.day_numbers]
    if not days:
        raise InputError("names no day within the horizon, which begins on Monday", "days")
    yield from (k * day for k in days)


def _covered(shift: Shift, start: float, period: float, periods: int, wraps: bool) -> Ints:
    """How often one person on the shift is at work in each period."""
    stretches = [(start, shift.length), *((start + pause.after, pause.length) for pause in shift.breaks)]
    edges = np.array([(begin, begin + length) for begin, length in stretches]) / period
    if not np.allclose(edges, np.round(edges), atol=1e-6):
        raise InputError(f"must start, pause and end on the grid of periods of {period:g}")
    edges = np.round(edges).astype(int)
    if wraps and edges[0, 1] - edges[0, 0] > periods:
        raise InputError("is longer than the horizon, which repeats", "length")
    worked = np.arange(*edges[0]) if wraps else np.arange(*np.clip(edges[0], 0, periods))
    worked = worked[~((edges[1:, :1] <= worked) & (worked < edges[1:, 1:])).any(axis=0)]
    return np.bincount(worked % periods, minlength=periods)
