"""Which periods each shift covers, and the integer programs over them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.core.errors import InputError
from simrun.core.units import SECONDS
from simrun.spec.staffing import Staffing

_SOLVER = {"time_limit": 20.0, "mip_rel_gap": 1e-4}


@dataclass(frozen=True)
class Roster:
    """A column is a shift at one of its starts."""

    covers: Floats
    """Periods × columns."""
    costs: Floats
    names: list[str]
    starts: list[float]
    kinds: Floats
    """Shifts × columns."""
    limits: Floats

    @classmethod
    def of(cls, staffing: Staffing, period: float, periods: int, unit: str | None) -> "Roster":
        columns, owners, starts = [], [], []
        for number, shift in enumerate(staffing.shifts):
            for start in shift.start:
                if unit and start + shift.length <= staffing.opens:
                    start += SECONDS["day"] / SECONDS[unit]  # It is after midnight.
                stretches = [(start, shift.length), *((start + pause.after, pause.length) for pause in shift.breaks)]
                edges = (np.array([(begin, begin + length) for begin, length in stretches]) - staffing.opens) / period
                if not np.allclose(edges, np.round(edges), atol=1e-6):
                    raise InputError(
                        f"must start, pause and end on the grid of periods of {period:g}", "staffing", "shifts", number
                    )
                inside = (np.round(edges[:, :1]) <= np.arange(periods)) & (np.arange(periods) < np.round(edges[:, 1:]))
                columns.append(inside[0] & ~inside[1:].any(axis=0))
                owners.append(number)
                starts.append(start)
        shifts = [staffing.shifts[owner] for owner in owners]
        names = [shift.name or f"shift {owner + 1}" for owner, shift in zip(owners, shifts, strict=True)]
        limits = np.array([np.inf if shift.most is None else shift.most for shift in staffing.shifts], float)
        costs, kinds = np.array([shift.cost for shift in shifts]), np.eye(limits.size)[:, owners]
        return cls(np.array(columns, float).T, costs, names, starts, kinds, limits)

    def on_duty(self, people: Ints) -> Ints:
        return np.round(self.covers @ people).astype(int)

    def cheapest(self, needed: Ints) -> Ints | None:
        """The people on each column that put at least so many on duty; None if the limits forbid it."""
        return _solve(self.costs, np.inf, [(self.covers, needed, np.inf), (self.kinds, 0, self.limits)])

    def first_short_period(self, needed: Ints) -> int:
        """The first period that cannot be covered along with those before it."""
        return next(k for k in range(needed.size) if self.cheapest(needed * (np.arange(needed.size) <= k)) is None)

    def best_within(self, budget: float, levels: Ints, gains: Floats) -> Ints | None:
        """Each period takes one of its levels (periods × choices), so as to gain the most within the budget."""
        from scipy import sparse

        periods, choices = levels.shape
        chosen = sparse.kron(sparse.eye_array(periods), np.ones((1, choices)), format="csr")
        spare = levels.size
        rules = [
            (sparse.hstack([self.covers, -chosen.multiply(levels.ravel())]), 0, np.inf),
            (sparse.hstack([0 * self.covers, chosen]), 1, 1),
            (np.pad(self.kinds, ((0, 0), (0, spare))), 0, self.limits),
            (np.pad(self.costs, (0, spare))[None], 0, budget),
        ]
        upper = np.append(np.full(self.costs.size, np.inf), np.ones(spare))
        found = _solve(np.append(0 * self.costs, -gains.ravel()), upper, rules)
        return None if found is None else found[: self.costs.size]


def _solve(costs: Floats, upper: Any, rules: list[tuple[Any, Any, Any]]) -> Ints | None:
    from scipy.optimize import Bounds, LinearConstraint, milp

    constraints = [LinearConstraint(*rule) for rule in rules]
    found = milp(
        costs, integrality=np.ones(costs.size), bounds=Bounds(0, upper), constraints=constraints, options=_SOLVER
    )
    return None if found.x is None else np.round(found.x).astype(int)
