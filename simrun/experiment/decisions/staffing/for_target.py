"""The cheapest shifts that meet a target in every period.

Simulation finds each period's need, and an integer program covers the needs. Periods that still fall short are raised,
the roster is trimmed where people are to spare, and it is then confirmed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Flags, Ints
from simrun.core.errors import InputError
from simrun.experiment.decisions.staffing.day import Day
from simrun.experiment.decisions.staffing.plans import PlanEvaluator, RosterAttempt, RosterConfirmation, ServiceReading
from simrun.experiment.decisions.staffing.roster import People, RosterProblem

_ERRORS_TO_SPARE = 1.5
"""A period passes in the search only with this many standard errors to spare, so that it passes afresh too."""
_ERRORS_TO_BE_UNREACHABLE = 3.5
"""A period is called out of reach only if it falls this many short, as hundreds of periods may be put to the test."""

# The bisection starts from this many times Erlang C's need, plus as many people; if that is too few, it is multiplied.
_AMPLE = 2
_GROWTH_OF_AMPLE = 4
_MOST_AMPLE_TRIES = 4
_SURELY_SHORT_SHARE = 0.5
"""Of the servers that the target's share of the work would keep busy."""
_PARTS_OF_A_BRACKET = 3
"""The bisection steps down by a third, not a half: erring high keeps one period's backlog from condemning the next."""

_MOST_RAISES = 60
_MOST_TRIMS_SIMULATED = 60
_MOST_TRIMS_CONSIDERED = 240
_MOST_CONFIRMATIONS = 6
_ROUNDING = 1e-9


class _AtTheLimit(Exception):
    """The search can add nobody who helps, and stops at this roster."""

    def __init__(self, people: People, cause: str) -> None:
        self.people = people
        self.cause = cause


class _Cover(NamedTuple):
    """Each period's need, the cheapest roster for those needs, and the service that it gave."""

    needed: Ints
    people: People
    service: ServiceReading


class TargetPlanner:
    """Finds and confirms a cheap roster that meets the target in every period."""

    def __init__(
        self,
        day: Day,
        problem: RosterProblem,
        evaluator: PlanEvaluator,
        confirmation: RosterConfirmation,
        target: float,
    ) -> None:
        self._day = day
        self._problem = problem
        self._evaluator = evaluator
        self._confirmation = confirmation
        self._target = target
        self._has_calls = day.workload.calls > 0

    def plan(self) -> RosterAttempt:
        """The last attempt to confirm a roster. InputError if the best roster that there is clearly misses."""
        try:
            # Shifts that cannot even put one person wherever there are calls are found out before any simulation.
            self._cheapest(self._has_calls.astype(int))
            cover = self._trimmed(self._raised(self._needs()))
        except _AtTheLimit as limit:
            self._confirmation.first_confirmed([limit.people])
            self._refuse_if_clearly_missed(self._confirmation.attempts[-1], limit.cause)
        else:
            self._confirmation.first_confirmed(self._rosters_to_confirm(cover))
        return self._confirmation.attempts[-1]

    def _cheapest(self, needed: Ints) -> People:
        needed = np.maximum(needed, self._problem.fewest_on_duty)
        people = self._problem.cheapest(needed)
        if people is not None:
            return people
        is_bare = (needed > 0) & ~self._problem.is_covered
        if is_bare.any():
            raise self._unreachable(int(is_bare.argmax()), "no shift covers it")
        raise _AtTheLimit(self._problem.closest(needed), "the shifts' limits allow no more")

    def _cover(self, needed: Ints, people: People) -> _Cover:
        return _Cover(needed, people, self._evaluator.service(self._problem.on_duty(people)))

    def _falls_short(self, service: ServiceReading) -> Flags:
        return service.levels - _ERRORS_TO_SPARE * service.std_errors < self._target

    def _needs(self) -> Ints:
        """The fewest on duty with which each period passes, by bisection on all the periods at once."""
        enough = np.where(self._has_calls, self._ample(), 0)
        surely_short = np.floor(_SURELY_SHORT_SHARE * self._target * self._day.workload.loads)
        too_few = np.where(self._has_calls, surely_short, -1).astype(int)
        while True:
            is_open = enough - too_few > 1
            if not is_open.any():
                return enough
            step = np.maximum((enough - too_few) // _PARTS_OF_A_BRACKET, 1)
            tried = np.where(is_open, enough - step, enough)
            is_short = is_open & self._falls_short(self._evaluator.service(tried))
            too_few = np.where(is_short, tried, too_few)
            enough = np.where(is_short, enough, tried)

    def _ample(self) -> Ints:
        """Numbers on duty with which every period passes."""
        on_duty = _AMPLE * self._day.erlang_needs(self._target) + _AMPLE
        for _ in range(_MOST_AMPLE_TRIES):
            is_short = self._falls_short(self._evaluator.service(on_duty))
            if not is_short.any():
                return on_duty
            on_duty = np.where(is_short, _GROWTH_OF_AMPLE * on_duty, on_duty)
        last_tried = np.where(self._has_calls, on_duty // _GROWTH_OF_AMPLE, 0)
        raise _AtTheLimit(self._cheapest(last_tried), "more do not lift it")

    def _raised(self, needed: Ints) -> _Cover:
        """Raise the needs of the periods that fall short, until none does."""
        for _ in range(_MOST_RAISES):
            cover = self._cover(needed, self._cheapest(needed))
            is_short = self._falls_short(cover.service)
            if not is_short.any():
                return cover
            # By square-root staffing, the level goes from poor to good over about √c servers.
            on_duty = self._problem.on_duty(cover.people)
            lacking = np.nan_to_num(self._target - cover.service.levels) * np.sqrt(on_duty)
            needed = np.where(is_short, on_duty + np.maximum(lacking.astype(int), 1), needed)
        raise _AtTheLimit(cover.people, "more do not lift it")

    def _trimmed(self, cover: _Cover) -> _Cover:
        """Try lower needs, in the best served periods first: spare people next door may make up for them."""
        is_tried = np.zeros(self._day.periods, bool)
        simulated = 0
        for _ in range(_MOST_TRIMS_CONSIDERED):
            is_binding = (self._problem.on_duty(cover.people) <= cover.needed) & (cover.needed > 0)
            is_due = is_binding & ~is_tried
            if not is_due.any() or simulated == _MOST_TRIMS_SIMULATED:
                break
            period = int(np.where(is_due, np.nan_to_num(cover.service.levels), -1).argmax())
            is_tried[period] = True
            cheaper = self._cheaper(cover, period)
            if cheaper is None:
                continue
            simulated += 1
            if self._falls_short(cheaper.service).any():
                is_tried |= cheaper.needed < cover.needed
            else:
                cover = cheaper
                is_tried[period] = False
        return cover

    def _cheaper(self, cover: _Cover, period: int) -> _Cover | None:
        """A cover that costs less, for one fewer in this period; or else in all of its most used shift."""
        problem = self._problem
        for_period = cover.needed.copy()
        for_period[period] -= 1
        most_used = np.argmax(problem.covers[period] * cover.people)
        one_fewer = np.minimum(cover.needed, problem.on_duty(cover.people) - 1).clip(0)
        for_shift = np.where(problem.covers[:, most_used] > 0, one_fewer, cover.needed)
        for needed in (for_period, for_shift):
            people = self._cheapest(needed)
            if problem.cost(people) < problem.cost(cover.people) - _ROUNDING:
                return self._cover(needed, people)
        return None

    def _rosters_to_confirm(self, cover: _Cover) -> Iterator[People]:
        """The cover's roster; and after each that fails, one with a person more wherever it was short or too near."""
        needed = np.maximum(cover.needed, self._problem.fewest_on_duty)
        people: People | None = cover.people
        for _ in range(_MOST_CONFIRMATIONS):
            if people is None:
                return
            yield people
            rows = self._confirmation.attempts[-1].measured.by_period
            is_short = np.array([row.lower is not None and row.lower < self._target for row in rows])
            if not is_short.any():
                return  # Only a warning stands in the way, and more people would not lift it.
            needed = np.where(is_short, self._problem.on_duty(people) + 1, needed)
            people = self._problem.cheapest(needed)

    def _refuse_if_clearly_missed(self, attempt: RosterAttempt, cause: str) -> None:
        on_duty = self._problem.on_duty(attempt.candidate)
        for period, row in enumerate(attempt.measured.by_period):
            if row.estimate is None or row.std_error is None:
                continue
            if row.estimate + _ERRORS_TO_BE_UNREACHABLE * row.std_error < self._target:
                raise self._unreachable(period, f"{on_duty[period]} on duty serve {row.estimate:.1%} well, and {cause}")

    def _unreachable(self, period: int, cause: str) -> InputError:
        return InputError(f"is unreachable in {self._day.period_in_words(period)}: {cause}", "staffing", "target")
