"""Poisson arrivals: at one rate, or at rates by period that may themselves be random (Henderson 2005, section 3)."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from simrun.core.arrays import Floats
from simrun.core.config import Count, Fixed, Multiplier, Number, PositiveRate, PositiveTime, Rate, Text
from simrun.core.errors import InputError
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.distributions.atomic import Constant
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.distributions.catalog import Duration
from simrun.inputs.distributions.unbounded import Exponential
from simrun.inputs.feeds import GapFeed, PiecewiseFeed
from simrun.inputs.streams import Feed, Streams
from simrun.inputs.time_scales import TimeScale, common_cycle, shared_effect, timetable
from simrun.inputs.vectors import Vector, VectorFeed

_UNIT_GAPS = Exponential(mean=1)


def _never_negative(multipliers: Vector) -> Vector:
    return multipliers.with_durations(range(len(multipliers.marginals)))


class Poisson(ArrivalProcess):
    """Poisson arrivals at one rate, or at rates that each hold for a period and then repeat."""

    type: str = "poisson"
    rate: PositiveRate | None = None
    rates: list[Rate] | None = Field(None, min_length=1)
    period: Fixed[PositiveTime] | None = None
    busyness: Multiplier[Duration] | None = Field(
        None, description="Multiplies all rates, drawn for each pass through them."
    )
    shared: Text | None = Field(None, description="Streams with the same name here get the same days' busyness.")
    period_busyness: Multiplier[Annotated[Vector, AfterValidator(_never_negative)]] | None = Field(
        None, description="Correlated multipliers, one for each period of a day."
    )
    day: Fixed[Count] | None = Field(None, description="The periods that share a draw of busyness; by default all.")
    trend: Number | None = Field(None, gt=-1, le=10, description="The growth of the rates from one pass to the next.")
    trend_every: Fixed[Count] | None = Field(None, description="The passes between steps of the trend; by default 1.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("rate", "rates period")
        for key in ("busyness", "period_busyness", "day", "trend", "trend_every"):
            if getattr(self, key) is not None and self.rates is None:
                raise InputError("needs rates with period", key)
        if self.shared and not (self.busyness or self.period_busyness):
            raise InputError("needs a busyness to share", "shared")
        if self.busyness and self.busyness.type == "by_period":
            raise InputError("cannot be by_period; put the time of day in the rates", "busyness")
        if self.rates and len(self.rates) % self.day_size:
            raise InputError(f"must divide the number of rates, {len(self.rates)}", "day")
        if self.period_busyness and len(self.period_busyness.marginals) != self.day_size:
            raise InputError(f"needs one for each of a day's {self.day_size} periods", "period_busyness", "marginals")
        if self.rates and 0 < self.long_run_rate() * (self.period or 1) < 1e-6:
            raise InputError("is so short that fewer than one period in a million has an arrival", "period")
        return self

    @property
    def day_size(self) -> int:
        return self.day or len(self.rates or [0])

    def mean_rates(self) -> Floats:
        """For the periods of the first pass."""
        rates = np.array(self.rates or [self.rate or 0], float) * (self.busyness.average if self.busyness else 1)
        own = (
            [distribution.average for distribution in self.period_busyness.marginals] if self.period_busyness else [1.0]
        )
        return rates * np.resize(own, rates.size)

    def open(self, streams: Streams, name: str, horizon: float) -> Feed:
        expected = self.expected_count(horizon) if horizon < math.inf else math.inf
        if not (self.rates and self.period):
            gaps = self.gaps()
            return GapFeed(lambda own: own.open(name, gaps), streams, horizon, expected)
        days = streams
        if horizon < math.inf:
            days = streams.per_replication(self._passes_before(horizon) * (len(self.rates) // self.day_size))
        passes, shape = _Passes(self, days, name), (self.period, 1 + (self.trend or 0.0), self.trend_every or 1)
        return PiecewiseFeed(lambda own: own.open(name, _UNIT_GAPS), streams, horizon, expected, passes, shape)

    def _passes_before(self, horizon: float) -> int:
        """How many passes through the rates begin before the horizon, rounded as the kernel rounds."""
        assert self.rates and self.period
        count = max(int(horizon / (self.period * len(self.rates))) - 1, 1)
        while count * len(self.rates) * self.period < horizon:
            count += 1
        return count

    def long_run_rate(self) -> float:
        return self.rate or float(self.mean_rates().mean())

    def expected_count(self, horizon: float) -> float:
        if not self.trend:
            return super().expected_count(horizon)
        steps = horizon / ((self.period or 1) * len(self.rates or [0]) * (self.trend_every or 1))
        return super().expected_count(horizon) * float(np.exp(min(max(np.log1p(self.trend), 0) * steps, 200)))

    def check_horizon(self, horizon: float | None) -> None:
        if self.trend and horizon is None:
            raise InputError("a trend has no steady state, so the model needs a horizon", "trend")
        super().check_horizon(horizon)

    def time_scales(self, name: str, horizon: float | None) -> list[TimeScale]:
        if not (self.rates and self.period):
            return []
        scales = timetable(f"{name}.rates", self.mean_rates().tolist(), self.period) if horizon is None else []
        effects = {"busyness": [self.busyness] if self.busyness else []}
        effects["period_busyness"] = self.period_busyness.marginals if self.period_busyness else []
        for key, factors in effects.items():
            if any(factor.moments()[1] > 0 for factor in factors):
                draws = max(factor.draws_needed() for factor in factors)
                scales += shared_effect(f"{name}.{key}", draws, self.day_size * self.period, horizon)
        if self.busyness and not self.busyness.is_independent and horizon is None:
            # Its memory is counted in days, and not in steps.
            for memory in self.busyness.time_scales(f"{name}.busyness", None):
                time = memory.steps * self.day_size * self.period
                scales += [TimeScale(memory.name, time, needed=memory.needed)] if time else []
        return scales

    def count_variance(self) -> float:
        factors = [*filter(None, [self.busyness]), *(self.period_busyness.marginals if self.period_busyness else ())]
        spread = max((one.moments()[1] / one.average**2 for one in factors if one.average), default=0.0)
        return self.long_run_rate() + self.long_run_rate() ** 2 * spread * self.day_size * (self.period or 0)

    def mean_on_arrival(self, duration: Any) -> float:
        if duration.type != "by_period" or not (self.rates and self.period and self.long_run_rate()):
            return duration.average
        cycle = common_cycle([len(self.rates) * self.period, len(duration.distributions) * duration.period]) or 0
        edges = np.union1d(*(np.append(np.arange(0, cycle, one), cycle) for one in (self.period, duration.period)))
        middles, means = (edges[1:] + edges[:-1]) / 2, np.array([one.average for one in duration.distributions])
        arrivals = self.mean_rates()[(middles / self.period).astype(int) % len(self.rates)] * np.diff(edges)
        return float(arrivals @ means[duration.periods_of(middles)] / arrivals.sum())

    def gaps(self) -> Distribution | None:
        return _gaps_at(self.rate) if self.rate else None


@lru_cache(64)
def _gaps_at(rate: float) -> Exponential:
    return Exponential(rate=rate)


class _Passes:
    def __init__(self, process: Poisson, streams: Streams, name: str) -> None:
        self._days, vector = np.array(process.rates).reshape(-1, process.day_size), process.period_busyness
        name = f"@shared:{process.shared}" if process.shared else name
        self._busyness = streams.open(f"{name}.busyness", process.busyness or Constant(value=1))
        self._periods = VectorFeed(vector, streams, f"{name}.period_busyness") if vector else None

    def take(self, count: int) -> Floats:
        days = count * len(self._days)
        factors = self._busyness.take(days)[:, None] * (self._periods.take(days) if self._periods else 1)
        return np.ascontiguousarray((factors.reshape(count, len(self._days), -1) * self._days).reshape(count, -1))


def check_shared_days(processes: Iterable[object]) -> None:
    """Raise InputError unless the streams that share a busyness agree on when it is drawn."""
    days: dict[str, tuple[float, float]] = {}
    for process in processes:
        if isinstance(process, Poisson) and process.shared and process.rates and process.period:
            own = process.day_size * process.period, len(process.rates) * process.period
            if not np.allclose(days.setdefault(process.shared, own), own):
                raise InputError(f"the streams that share {process.shared!r} need rates that span the same time")
