"""The day to be staffed: its periods, their workload, and the model on which plans are tried."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.core.errors import InputError
from simrun.core.units import measured_in, on_the_clock
from simrun.estimators.replications import Replications
from simrun.experiment.decisions.samples import Subject
from simrun.experiment.decisions.staffing.cycle import endless, whole_days, whole_times
from simrun.experiment.decisions.staffing.erlang import DailyWorkload
from simrun.experiment.decisions.staffing.servers import planned_servers
from simrun.experiment.finished import Finished
from simrun.experiment.preparation import Preparation
from simrun.experiment.runs import carry_out
from simrun.inputs.poisson import Poisson
from simrun.inputs.streams import Purpose, Streams
from simrun.intervals.estimator import Estimator
from simrun.modeling.model import Model
from simrun.modeling.parameters import is_unstable
from simrun.modeling.window import Windowed
from simrun.models.queue.model import Queue
from simrun.sampling.executor import Executor
from simrun.spec.schema import Scenario, Spec
from simrun.spec.staffing import Staffing

Plan = tuple[int, ...]
"""The number on duty in each period."""

_MOST_PERIODS = 500
_LARGEST_GRID_DIVISOR = 10_000
"""A shift's times are taken as fractions of the arrivals' period, with denominators up to this."""
_DAYS_IN_SOME_UNIT = (24, 168, 1440, 10_080, 86_400, 604_800)
"""A day and a week, in hours, minutes and seconds."""
_DAYS_IN_A_WEEK = 7
_DAYS_FOR_WORKLOAD = 50
"""The workload only shows the search where to begin, so a rough one will do."""
_ROUNDING = 1e-9

# Unless the spec says otherwise, a plan is tried on about so many calls, within these numbers of days; and on up to
# the larger number of calls where the model's rare events ask for it.
_CALLS_A_PLAN = 1.5e6
_MOST_CALLS_A_PLAN = 1.5e7
_FEWEST_DAYS_A_PLAN = 100
_MOST_DAYS_A_PLAN = 4000


class Day:
    """The horizon to be staffed, cut into periods. It may be a week, and it may repeat without end."""

    def __init__(self, spec: Spec, staffing: Staffing, executor: Executor) -> None:
        if len(spec.scenarios) > 1:
            raise InputError("staffing plans one scenario; give each in turn with --set", "scenarios")
        self.staffing = staffing
        self.unit = spec.settings.time_unit
        self.seed = spec.settings.seed
        self._preparation = Preparation(spec)
        self._executor = executor
        written = spec.scenarios[0].model
        self._servers = planned_servers(written, staffing)
        assert isinstance(written, Windowed) and written.horizon
        self.horizon = written.horizon
        self.period = staffing.period or self._common_grid()
        if self.horizon / self.period > _MOST_PERIODS:
            rule = f"is required, and may cut the day into at most {_MOST_PERIODS} periods"
            raise InputError(rule, "staffing", "period")
        self.periods = math.ceil(self.horizon / self.period - _ROUNDING)
        self.notes: list[str] = []
        """What the user should know of how the day was taken."""

        with measured_in(self.unit):
            # Nobody may go uncounted, so a day's run goes on until the last has left.
            one_day = written.with_changes({"at_horizon": None})
            unlimited = one_day.with_changes(self._servers.unlimited())
            # The servers as written count for nothing; but those that break down must be finite in number.
            if not self._servers.has_breakdowns:
                one_day = one_day.with_changes({self._servers.path: "inf"})
            cycle = self._as_cycle(one_day)
        self.repeats = cycle is not None
        self.subject = Subject(cycle or one_day, self._service_measures(), {}, self.unit)
        """The model that a plan changes, with the measures of its service: by period, and over the whole day."""

        demand = self._run_for_demand(unlimited)
        self.steps_a_day = demand.outcome.steps / _DAYS_FOR_WORKLOAD
        self.workload = self._workload(written, demand)
        self.days_a_plan = staffing.replications or self._suitable_days()
        """The days on which the search tries each plan."""

    @property
    def is_weekly(self) -> bool:
        """Whether times are best told with their day of the week."""
        names_days = any(shift.days for shift in self.staffing.shifts)
        return names_days or whole_days(self.horizon, self.unit) == _DAYS_IN_A_WEEK

    def period_in_words(self, period: int) -> str:
        """A period's number, with its times on the shifts' clock."""
        start = self.staffing.opens + period * self.period
        start_text = on_the_clock(start, self.unit, self.is_weekly)
        end_text = on_the_clock(start + self.period, self.unit, self.is_weekly)
        return f"period {period + 1}, from {start_text} to {end_text}"

    def erlang_needs(self, target: float) -> Ints:
        """The fewest on duty with which each period would reach this target, by Erlang C."""
        return self.workload.erlang_needs(target, self.staffing.within)

    def changes(self, plan: Plan) -> dict[Any, Any]:
        """The changes that put a plan into the subject's model."""
        counts = list(plan)
        if not self.repeats:
            counts[-1] = max(counts[-1], 1)  # Or those left at the end would wait for ever.
        return {self._servers.path: {"counts": counts, "period": self.period}}

    def is_overloaded(self, plan: Plan) -> bool:
        """Whether the day repeats, and the plan is known to be too few to keep up."""
        if not self.repeats:
            return False
        if not any(plan):
            return True
        with measured_in(self.unit):
            return is_unstable(self.subject.model.with_changes(self.changes(plan)))

    def run(self, subject: Subject, model: Model, estimator: Estimator, streams: Streams) -> Finished:
        """Estimate a subject's measures for one version of its model, as `simrun run` would, but on these streams."""
        scenario = Scenario("plan", model, subject.measures(model))
        run = self._preparation.runs_of(scenario, [estimator])[0]
        return carry_out(replace(run, job=replace(run.job, streams=streams)), self._executor)

    def _common_grid(self) -> float:
        """The longest period that fits both the model's own and every shift's start, breaks and end."""
        periods = (getattr(section, "period", None) for section in (*self._servers.arrivals, self._servers.as_written))
        model_period = next(filter(None, periods), self.horizon)
        times = []
        for shift in self.staffing.shifts:
            times += [start - self.staffing.opens for start in shift.start]
            times.append(shift.length)
            for pause in shift.breaks:
                times += [pause.after, pause.length]
        fractions = [Fraction(time / model_period).limit_denominator(_LARGEST_GRID_DIVISOR) for time in times]
        return model_period / math.lcm(*(fraction.denominator for fraction in fractions))

    def _as_cycle(self, one_day: Model) -> Model | None:
        """The steady-state model, if the horizon repeats: as the spec says, or else if it is whole days."""
        is_asked_for = self.staffing.repeats
        if is_asked_for is False:
            return None
        if is_asked_for is None and not whole_days(self.horizon, self.unit):
            if self.unit is None and self.horizon in _DAYS_IN_SOME_UNIT:
                self.notes.append("Each day starts empty. If the place never closes, set staffing.repeats: true.")
            return None
        try:
            if not whole_times(self.period, self.horizon):
                raise InputError("the horizon is not a whole number of staffing periods")
            if self._servers.obstacle_to_repeating and not is_asked_for:
                raise InputError(self._servers.obstacle_to_repeating)
            return endless(one_day, self.horizon)
        except InputError as error:
            cause = error.problems[0].message
            if is_asked_for:
                raise InputError(f"cannot hold: {cause}", "staffing", "repeats") from None
            self.notes.append(f"Each day starts empty, with no work left over, since {cause}.")
            return None

    def _service_measures(self) -> dict[str, str]:
        column = self._servers.column
        served_well = f"{column('wait')} <= {self.staffing.within!r} and {column('served')}"
        cycle = f", cycle={self.horizon!r}" if self.repeats else ""
        return {"by_period": f"prob({served_well}, every={self.period!r}{cycle})", "day": f"prob({served_well})"}

    def _run_for_demand(self, unlimited: Model) -> Finished:
        """Count each period's calls and work, where nobody has to wait."""
        calls = f"total({self._servers.column('arrived')}, every={self.period!r})"
        subject = Subject(unlimited, {"calls": calls, "work": self._servers.work_measure(self.period)}, {}, self.unit)
        estimator = Replications(replications=_DAYS_FOR_WORKLOAD)
        return self.run(subject, unlimited, estimator, Streams(self.seed, Purpose.PILOT))

    def _workload(self, model: Model, demand: Finished) -> DailyWorkload:
        """From the parameters where they give it, so that Erlang's plan is the textbook one; else as simulated."""
        lengths = np.minimum(self.period, self.horizon - self.period * np.arange(self.periods))
        if isinstance(model, Queue):
            rates = self._exact_rates(model)
            mean_service = getattr(model.service, "average", None)
            if rates is not None and mean_service is not None and model.service.type != "by_period":
                return DailyWorkload(rates * lengths, rates * lengths * mean_service, lengths)
        calls, work = (estimate.value for estimate in demand.outcome.estimates)
        return DailyWorkload(calls, work * lengths if self._servers.work_is_a_rate else work, lengths)

    def _exact_rates(self, queue: Queue) -> Floats | None:
        """Each period's rate of calls, if the arrivals state one that holds throughout it."""
        arrivals = queue.arrivals
        if not isinstance(arrivals, Poisson) or arrivals.trend or queue.batch:
            return None
        rates = arrivals.mean_rates()
        if arrivals.period is None:
            return np.full(self.periods, rates[0])
        periods_a_rate = whole_times(self.period, arrivals.period)
        if not periods_a_rate:
            return None
        return rates[np.arange(self.periods) // periods_a_rate % rates.size]

    def _suitable_days(self) -> int:
        calls_a_day = max(self.workload.calls.sum(), 1)
        usual_days = int(np.clip(_CALLS_A_PLAN / calls_a_day, _FEWEST_DAYS_A_PLAN, _MOST_DAYS_A_PLAN))
        days_for_rare_events = [
            scale.needed * (scale.replications + scale.time / self.horizon)
            for scale in self.subject.model.time_scales()
            if not scale.means_only
        ]
        needed_days = min(max(days_for_rare_events, default=0.0), _MOST_CALLS_A_PLAN / calls_a_day)
        return max(usual_days, math.ceil(needed_days))
