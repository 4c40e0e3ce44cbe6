"""Searching for shifts: the cheapest that meet a target, or the best within a budget."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from simrun.core.arrays import Flags, Floats, Ints
from simrun.core.errors import InputError
from simrun.core.progress import Progress
from simrun.core.units import on_the_clock
from simrun.experiment.decisions.staffing.cycle import whole_days
from simrun.experiment.decisions.staffing.day import Day, Service
from simrun.experiment.decisions.staffing.roster import Roster
from simrun.experiment.result import finite
from simrun.experiment.runner import workers_for
from simrun.experiment.workers import Workers
from simrun.spec.schema import Spec
from simrun.spec.staffing import Staffing

# A period passes in the search only with this many standard errors to spare, so that it passes afresh too.
_MARGIN = 1.5
# It is called out of reach only if it falls this many short.
_CLEAR = 3.5
_HALVINGS = 10
_MOST_CONFIRMATIONS, _MOST_ROUNDS, _MOST_TRIMS = 6, 60, 60


class _AtTheLimit(Exception):
    """The search can add nobody who helps, and stops at this roster."""

    def __init__(self, people: Ints, cause: str) -> None:
        self.people, self.cause = people, cause


@dataclass(frozen=True)
class _Search:
    day: Day
    roster: Roster
    staffing: Staffing
    unit: str | None

    @property
    def is_weekly(self) -> bool:
        return any(shift.days for shift in self.staffing.shifts) or whole_days(self.day.horizon, self.unit) == 7

    def _when(self, period: int) -> str:
        start = self.staffing.opens + period * self.day.period
        start_text, end_text = (
            on_the_clock(time, self.unit, self.is_weekly) for time in (start, start + self.day.period)
        )
        return f"period {period + 1}, from {start_text} to {end_text}"

    def _unreachable(self, period: int, cause: str) -> InputError:
        return InputError(f"is unreachable in {self._when(period)}: {cause}", "staffing", "target")

    def _floor(self) -> Ints:
        """Someone must serve whoever is left at the end."""
        return (np.arange(self.day.periods) == self.day.periods - 1) * int(
            self.roster.covers[-1].any() and not self.day.repeats
        )

    def cover(self, needed: Ints) -> Ints:
        needed = np.maximum(needed, self._floor())
        if (people := self.roster.cheapest(needed)) is not None:
            return people
        if (bare := (needed > 0) & ~self.roster.covers.any(axis=1)).any():
            raise self._unreachable(int(bare.argmax()), "no shift covers it")
        raise _AtTheLimit(self.roster.closest(needed), "the shifts' limits allow no more")

    def _falls_short(self, service: Service, target: float) -> Flags:
        return (service.level - _MARGIN * service.std_error < target)[:-1]

    def _needs(self, target: float) -> Ints:
        """Each period's least number, by bisection on all at once."""
        high = 2 * self.day.erlang_needs(target) + 2
        for _ in range(4):
            if not (short := self._falls_short(self.day.service(high), target)).any():
                break
            high = np.where(short, 4 * high, high)
        else:
            raise _AtTheLimit(self.cover(np.where(self.day.calls > 0, high // 4, 0)), "more do not lift it")
        low = np.where(self.day.calls > 0, np.floor(0.5 * target * self.day.loads), -1).astype(int)
        high = np.where(self.day.calls > 0, high, 0)
        while (high - low > 1).any():
            # Erring high keeps one period's backlog from condemning the next.
            middle = np.where(high - low > 1, high - np.maximum((high - low) // 3, 1), high)
            short = self._falls_short(self.day.service(middle), target) & (high - low > 1)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def _raised(self, needed: Ints, target: float) -> tuple[Ints, Ints, Service]:
        """Raise the periods that fall short, until none does."""
        for _ in range(_MOST_ROUNDS):
            on_duty = self.roster.on_duty(people := self.cover(needed))
            service = self.day.service(on_duty)
            if not (short := self._falls_short(service, target)).any():
                return needed, people, service
            deficit = np.nan_to_num(target - service.level[:-1]) * np.sqrt(on_duty)
            needed = np.where(short, on_duty + np.maximum(deficit.astype(int), 1), needed)
        raise _AtTheLimit(people, "more do not lift it")

    def cheapest(self, target: float) -> tuple[Ints, Service]:
        """A target is called unreachable only where the best roster clearly misses it, on fresh streams."""
        try:
            self.cover((self.day.calls > 0).astype(int))
            return self._confirmed(*self._trimmed(*self._raised(self._needs(target), target), target), target)
        except _AtTheLimit as limit:
            people, cause = limit.people, limit.cause
        service = self.day.service(on_duty := self.roster.on_duty(people), fresh=1)
        if (missed := (service.level + _CLEAR * service.std_error < target)[:-1]).any():
            period = int(missed.argmax())
            served = f"{on_duty[period]} on duty serve {service.level[period]:.1%} well"
            raise self._unreachable(period, f"{served}, and {cause}")
        return people, service

    def _trimmed(self, needed: Ints, people: Ints, service: Service, target: float) -> tuple[Ints, Ints]:
        """Spare people next door may have made a period's own need too high."""
        tried, simulated = np.zeros(needed.size, bool), 0
        for _ in range(4 * _MOST_TRIMS):
            on_duty = self.roster.on_duty(people)
            slack = np.where(tried | (on_duty > needed) | (needed == 0), -1, np.nan_to_num(service.level[:-1]))
            if slack.max() < 0 or simulated == _MOST_TRIMS:
                break
            period = int(slack.argmax())
            lower, tried[period] = needed - (np.arange(needed.size) == period), True
            if self.roster.costs @ (fewer := self.cover(lower)) >= self.roster.costs @ people - 1e-9:
                # It saves nothing alone, but may with the shift's other periods.
                lower = np.where(self._sharing(period, people), np.minimum(needed, on_duty - 1).clip(0), needed)
                fewer = self.cover(lower)
            if self.roster.costs @ fewer < self.roster.costs @ people - 1e-9:
                other, simulated = self.day.service(self.roster.on_duty(fewer)), simulated + 1
                if not self._falls_short(other, target).any():
                    needed, people, service, tried[period] = lower, fewer, other, False
                else:
                    tried |= lower < needed
        return needed, people

    def _sharing(self, period: int, people: Ints) -> Flags:
        """The periods of the most used shift that covers this one."""
        return self.roster.covers[:, np.argmax(people * self.roster.covers[period])] > 0

    def _confirmed(self, needed: Ints, people: Ints, target: float) -> tuple[Ints, Service]:
        for attempt in count(1):
            service = self.day.service(on_duty := self.roster.on_duty(people), fresh=attempt)
            if not (short := (service.lower < target)[:-1]).any() or attempt == _MOST_CONFIRMATIONS:
                break
            needed = np.where(short, on_duty + 1, needed)
            if (more := self.roster.cheapest(np.maximum(needed, self._floor()))) is None:
                break
            people = more
        return people, service

    def doubt(self, service: Service, target: float) -> str:
        """Why the target is not confirmed."""
        period = int(np.nanargmin(service.lower[:-1]))
        level = f"{service.level[period]:.1%} [{service.lower[period]:.1%}, {service.upper[period]:.1%}]"
        if service.upper[period] < target:
            return f"The target is missed in {self._when(period)}, which serves {level} well."
        advice = "That is the simulation's noise: raise staffing.replications to settle it."
        return f"In {self._when(period)}, {level} is too close to the target to tell. {advice}"

    def _within(self, budget: float, levels: Ints, shares: Floats) -> Ints:
        gains = np.nan_to_num(shares) * (self.day.calls / self.day.calls.sum())[:, None]
        if (people := self.roster.best_within(budget, levels, gains)) is None:
            raise InputError("does not pay for one person in the last period", "staffing", "budget")
        return people

    def _grid(self) -> Ints:
        ample = np.outer(self.day.erlang_needs(0.99), [0, 0.3, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1.15])
        return np.maximum(np.round(ample).astype(int), self._floor()[:, None])

    def erlang_best(self, budget: float) -> Ints:
        levels = self._grid()
        return self._within(budget, levels, np.array([self.day.erlang_levels(column) for column in levels.T]).T)

    def _even(self, budget: float) -> list[Ints]:
        """The dearest plan within the budget that follows the load, and so leaves no period a backlog to pass on."""
        low, high, found = 0.0, 2 + self.day.erlang_needs(0.99).sum() / max(self.day.loads.sum(), 1e-9), []
        covered = self.roster.covers.any(axis=1)
        for _ in range(_HALVINGS):
            people = self.roster.cheapest(np.ceil((low + high) / 2 * self.day.loads * covered).astype(int))
            if people is not None and self.roster.costs @ people <= budget:
                low, found = (low + high) / 2, [people]
            else:
                high = (low + high) / 2
        return found

    def best(self, budget: float) -> Ints:
        """Each period's service is tabulated by simulation: first on a wide grid, then around the best plan so far."""
        plans, levels = [self.erlang_best(budget)], self._grid()
        plans += self._even(budget) if self.day.repeats else []
        scores = [self.day.service(self.roster.on_duty(plan)).level[-1] for plan in plans]
        for reach in (0.08, 0.03, 0):
            shares = np.array([self.day.service(column).level[:-1] for column in levels.T]).T
            plans.append(self._within(budget, levels, shares))
            scores.append(self.day.service(self.roster.on_duty(plans[-1])).level[-1])
            centre = self.roster.on_duty(plans[int(np.argmax(scores))])[:, None]
            levels = np.maximum(
                centre + np.arange(-2, 3) * np.ceil(reach * centre + 0.1).astype(int), self._floor()[:, None]
            )
        return plans[int(np.argmax(scores))]

    def described(self, people: Ints, service: Service) -> dict[str, Any]:
        roster, on_duty = self.roster, self.roster.on_duty(people).tolist()
        levels = [
            dict(zip(Service._fields, map(finite, numbers), strict=True)) for numbers in zip(*service, strict=True)
        ]
        shifts = zip(roster.names, roster.starts, people.tolist(), strict=True)
        return {
            "cost": float(roster.costs @ people),
            "shifts": [{"name": name, "start": start, "people": number} for name, start, number in shifts if number],
            "servers": {"counts": on_duty, "period": self.day.period},
            "rostered": roster.rostered(people).tolist(),
            "service": levels[-1],
            "service_by_period": levels[:-1],
        }


def staff(spec: Spec, count: int | None, progress: Progress) -> dict[str, Any]:
    """Find the roster that the spec's `staffing` asks for.

    Every service level that is reported comes from streams that the search never saw.
    """
    with workers_for(spec, count, progress, None) as workers:
        progress.start("trying plans")
        return _staff(spec, workers)


def _staff(spec: Spec, workers: Workers) -> dict[str, Any]:
    if (staffing := spec.settings.staffing) is None:
        raise InputError("is required by simrun staff: it gives the shifts, and a target or a budget", "staffing")
    day = Day(spec, staffing, workers)
    if not day.calls.any():
        raise InputError("no calls come in the day", "model", "arrivals")
    unit = spec.settings.time_unit
    roster = Roster.of(staffing, day.period, day.periods, unit, wraps=day.repeats)
    search, confirmed, notes = _Search(day, roster, staffing, unit), None, list(day.notes)
    textbook: Ints | None
    if staffing.budget or not staffing.target:
        people = search.best(staffing.budget or 0)
        textbook = search.erlang_best(staffing.budget or 0)
        service = day.service(search.roster.on_duty(people), fresh=1)
        notes += [day.advice] if day.advice else []
    else:
        people, service = search.cheapest(staffing.target)
        confirmed = not (service.lower < staffing.target)[:-1].any()
        notes += [] if confirmed else [search.doubt(service, staffing.target)]
        if day.advice:
            confirmed, notes = False, [*notes, f"{day.advice} Raise staffing.replications."]
        textbook = search.roster.cheapest(day.erlang_needs(staffing.target))
    erlang = (
        None if textbook is None else search.described(textbook, day.service(search.roster.on_duty(textbook), fresh=1))
    )
    goal = {key: getattr(staffing, key) for key in ("within", "target", "budget", "opens", "shrinkage")}
    notes += ["The solver reached its time limit, so a better roster may exist."] if roster.ran_out_of_time else []
    goal |= {"repeats": day.repeats, "weekly": search.is_weekly, "notes": notes}
    head = {"name": spec.settings.name, **goal, "time_unit": spec.settings.time_unit, "confirmed": confirmed}
    return head | {"days": 4 * day.replications, "plan": search.described(people, service), "erlang_c": erlang}
