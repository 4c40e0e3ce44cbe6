"""The day to be staffed: its load by period, and the service that a schedule gives."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.core.errors import InputError
from simrun.estimators.auto import Auto
from simrun.estimators.replications import Replications
from simrun.experiment.decisions.staffing.cycle import endless, whole_days
from simrun.experiment.decisions.staffing.pool import Pool, pool_of
from simrun.experiment.preparation import Preparation
from simrun.experiment.runs import carry_out
from simrun.inputs.streams import Purpose
from simrun.intervals.estimate import Estimate
from simrun.intervals.estimator import Estimator
from simrun.measures.aggregates import read_measure
from simrun.modeling.model import Model
from simrun.modeling.protocols import KnowsStability
from simrun.modeling.queueing_formulas import erlang_c
from simrun.models.queue.model import Queue
from simrun.sampling.executor import Executor
from simrun.spec.schema import Scenario, Spec
from simrun.spec.staffing import Staffing

_STEPS_A_PLAN, _MOST_STEPS_A_PLAN = 1.5e6, 1.5e7
_MOST_PERIODS = 500
_DAYS_IN_SOME_UNIT = (24, 168, 1440, 10_080, 86_400, 604_800)


class Service(NamedTuple):
    """The share served well, with its error.

    By period, and last for the whole day. A period without calls is NaN.
    """

    level: Floats
    std_error: Floats
    lower: Floats
    upper: Floats


class Day:
    """The horizon to be staffed, cut into periods."""

    def __init__(self, spec: Spec, staffing: Staffing, executor: Executor) -> None:
        self._preparation = Preparation(spec)
        if len(spec.scenarios) > 1:
            raise InputError("staffing plans one scenario; give each in turn with --set", "scenarios")
        self._pool = pool = pool_of(spec.scenarios[0].model, staffing)
        model, period = pool.model, staffing.period or _common_grid(pool, staffing)
        assert model.horizon
        if model.horizon / period > _MOST_PERIODS:
            raise InputError(
                f"is required, and may cut the day into at most {_MOST_PERIODS} periods", "staffing", "period"
            )
        self.horizon, self.notes = model.horizon, list[str]()
        self._endless = self._as_cycle(staffing, period, spec.settings.time_unit)
        self._spec, self._model, self._within, self._executor = spec, model, staffing.within, executor
        self.period, self.periods = period, math.ceil(model.horizon / period - 1e-9)
        self._lengths = np.minimum(period, model.horizon - period * np.arange(self.periods))
        self.replications = staffing.replications or 50
        work_measure, is_a_rate = pool.work(period)
        texts = {"calls": f"total({pool.column('arrived')}, every={period!r})", "work": work_measure}
        calls, work = self._estimates(pool.unlimited(), texts, Replications(replications=50), 0)
        self.calls, self.work = self._expected(calls.value, work.value * (self._lengths if is_a_rate else 1))
        self.replications = staffing.replications or int(np.clip(_STEPS_A_PLAN / max(self.calls.sum(), 1), 100, 4000))
        if not staffing.replications:
            days = min(self._days_for_rare_effects(), _MOST_STEPS_A_PLAN / max(self.calls.sum(), 1))
            self.replications = max(self.replications, math.ceil(days))
        self.advice = ""
        """What the model says against the last plan's figures, if anything."""

    def _days_for_rare_effects(self) -> float:
        """Those that the model's time scales need, whatever the staff."""
        pool = self._pool
        scales = pool.staffed(self._endless or pool.keys, pool.servers if pool.has_breakdowns else "inf").time_scales()
        days = (one.needed * (one.replications + one.time / self.horizon) for one in scales if not one.means_only)
        return max(days, default=0.0)

    def _as_cycle(self, staffing: Staffing, period: float, unit: str | None) -> dict[str, Any] | None:
        """The keys of the steady-state model, if the horizon repeats."""
        if staffing.repeats is False or not (staffing.repeats or whole_days(self.horizon, unit)):
            if staffing.repeats is None and unit is None and self.horizon in _DAYS_IN_SOME_UNIT:
                self.notes.append("Each day starts empty. If the place never closes, set staffing.repeats: true.")
            return None
        try:
            if not math.isclose(self.horizon / period, round(self.horizon / period)):
                raise InputError("the horizon is not a whole number of staffing periods")
            if self._pool.obstacle_to_repeating and not staffing.repeats:
                raise InputError(self._pool.obstacle_to_repeating)
            return endless(self._pool.keys, self.horizon, self._pool.model.constants())
        except InputError as error:
            if staffing.repeats:
                raise InputError(f"cannot hold: {error.problems[0].message}", "staffing", "repeats") from None
            self.notes.append(f"Each day starts empty, with no work left over, since {error.problems[0].message}.")
            return None

    @property
    def repeats(self) -> bool:
        return self._endless is not None

    def _expected(self, calls: Floats, work: Floats) -> tuple[Floats, Floats]:
        """From the parameters where they give it, so that Erlang's plan is the textbook one; else as simulated."""
        if not isinstance(self._model, Queue):
            return calls, work
        arrivals, service = self._model.arrivals, self._model.service
        if not (hasattr(arrivals, "mean_rates") and hasattr(service, "average")) or arrivals.trend or self._model.batch:
            return calls, work
        if service.type == "by_period" or (arrivals.period or self.period) / self.period % 1:
            return calls, work
        own = (np.arange(self.periods) * self.period / (arrivals.period or math.inf) + 1e-9).astype(int)
        calls = arrivals.mean_rates()[own % arrivals.mean_rates().size] * self._lengths
        return calls, calls * service.average

    @property
    def loads(self) -> Floats:
        return self.work / self._lengths

    def erlang_levels(self, servers: Ints) -> Floats:
        """1 − C(c, a) exp(−(c − a) t / mean service), as if each period were a steady M/M/c."""
        levels = np.where(self.calls > 0, 0.0, 1.0)
        for k in np.flatnonzero((servers > self.loads) & (self.work > 0)):
            slack = (servers[k] - self.loads[k]) * self._within * self.calls[k] / self.work[k]
            levels[k] = 1 - erlang_c(self.loads[k], int(servers[k])) * math.exp(-slack)
        return np.where((self.work == 0) & (servers > 0), 1.0, levels)

    def erlang_needs(self, target: float) -> Ints:
        """The least number for each period, by Erlang C."""
        servers = np.floor(self.loads).astype(int)
        while (short := self.erlang_levels(servers) < target).any():
            servers += short
        return servers

    def service(self, servers: Ints, fresh: int = 0) -> Service:
        """Plans are compared on common streams. Each `fresh` number gives others, and four times as many days."""
        pool, days = self._pool, self.replications * (4 if fresh else 1)
        good = f"{pool.column('wait')} <= {self._within!r} and {pool.column('served')}"
        cycle = f", cycle={self.horizon!r}" if self.repeats else ""
        texts = {"by_period": f"prob({good}, every={self.period!r}{cycle})", "day": f"prob({good})"}
        counts, self.advice = list(map(int, servers)), ""
        if self._endless is None:
            schedule = {"counts": [*counts[:-1], max(counts[-1], 1)], "period": self.period}
            estimates = self._estimates(
                pool.staffed(pool.keys, schedule), texts, Replications(replications=days), fresh
            )
        else:
            model = pool.staffed(self._endless, {"counts": counts, "period": self.period}) if any(counts) else None
            if not isinstance(model, KnowsStability) or model.stability().stable is False:
                self.advice = "These are too few to keep up: the queue grows for ever, and nobody is served in time."
                return Service(*np.tile(np.where(np.append(self.calls, 1) > 0, 0.0, np.nan), (4, 1)))
            estimates = self._estimates(model, texts, Auto(time=(days + 1) * self.horizon), fresh)
        self.advice = estimates[-1].advice_at(0)
        parts = [(one.value, one.std_error, *one.bounds(self._spec.settings.confidence)) for one in estimates]
        return Service(*map(np.concatenate, zip(*parts, strict=True)))

    def _estimates(self, model: Model, texts: dict[str, str], estimator: Estimator, fresh: int) -> list[Estimate]:
        columns, horizon = model.columns(), self.horizon if model.terminating else None
        measures = {name: read_measure(text, columns, model.terminating, horizon) for name, text in texts.items()}
        run = self._preparation.runs_of(Scenario("plan", model, measures), [estimator])[0]
        streams = replace(run.job.streams, purpose=Purpose.CONFIRMATION if fresh else Purpose.PILOT, trial=fresh)
        job = replace(run.job, streams=streams)
        return carry_out(replace(run, job=job), self._executor).outcome.estimates


def _common_grid(pool: Pool, staffing: Staffing) -> float:
    """The longest period that fits both the arrivals' own and every shift's start, breaks and end."""
    periods = [period for one in (*pool.arrivals, pool.servers) if (period := getattr(one, "period", None))]
    own = periods[0] if periods else pool.model.horizon or 0
    times = [time - staffing.opens for shift in staffing.shifts for time in shift.start]
    times += [shift.length for shift in staffing.shifts]
    times += [time for shift in staffing.shifts for pause in shift.breaks for time in (pause.after, pause.length)]
    return own / math.lcm(*(Fraction(time / own).limit_denominator(10_000).denominator for time in times))
