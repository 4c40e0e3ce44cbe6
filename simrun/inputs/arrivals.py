"""Arrival processes.

Each opens as a feed of arrival times. With a horizon the feed holds one replication after another:
its times, all below the horizon, and then one infinite time that marks its end.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from simrun.core.arrays import Floats
from simrun.core.config import Config, NonNegative, Positive, read_typed
from simrun.core.errors import InputError
from simrun.inputs.data_files import FileColumn
from simrun.inputs.distributions.atomic import Constant
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.distributions.catalog import DISTRIBUTIONS, Duration, read_distribution
from simrun.inputs.distributions.unbounded import Exponential
from simrun.inputs.feeds import GapFeed, PiecewiseFeed, RepeatingFeed
from simrun.inputs.streams import Feed, Streams

MOST_ARRIVALS = 1e12


class ArrivalProcess(Config):
    @abstractmethod
    def open(self, streams: Streams, name: str, horizon: float) -> Feed: ...

    @abstractmethod
    def long_run_rate(self) -> float: ...

    def gaps(self) -> Distribution | None:
        """The law of the gaps, if they are independent and identically distributed."""
        return None

    def poisson_rate(self) -> float | None:
        """The rate, if this is a Poisson process of constant rate."""
        return self.long_run_rate() if isinstance(self.gaps(), Exponential) else None

    def expected_count(self, horizon: float) -> float:
        """Roughly how many arrive by the horizon."""
        return self.long_run_rate() * horizon

    def check_horizon(self, horizon: float | None) -> None:
        if horizon is None and self.long_run_rate() == 0:
            raise InputError("these arrivals do not go on for ever, so the model needs a horizon")
        if horizon is not None and self.expected_count(horizon) > MOST_ARRIVALS:
            raise InputError(f"more than {MOST_ARRIVALS:g} would arrive in one replication")


class Renewal(ArrivalProcess):
    """Independent gaps; written as their distribution."""

    gap: Duration

    def open(self, streams: Streams, name: str, horizon: float) -> Feed:
        return GapFeed(streams.open(name, self.gap), horizon, streams.stride)

    def long_run_rate(self) -> float:
        return 1 / self.gap.average

    def gaps(self) -> Distribution | None:
        return self.gap if self.gap.is_independent else None

    def as_spec(self) -> Any:
        return self.gap.as_spec()


class Poisson(ArrivalProcess):
    """Poisson arrivals at one rate, or at rates that each hold for a period and then repeat."""

    type: str = "poisson"
    rate: Positive | None = None
    rates: list[NonNegative] | None = Field(None, min_length=1)
    period: Positive | None = None
    busyness: Duration | None = Field(None, description="Multiplies all rates, drawn for each pass through them.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("rate", "rates period")
        if self.busyness is not None and self.rates is None:
            raise InputError("needs rates with period, as it is drawn once for each pass", "busyness")
        if self.rates and 0 < self.long_run_rate() * (self.period or 1) < 1e-6:
            raise InputError("is so short that fewer than one period in a million has an arrival", "period")
        return self

    def open(self, streams: Streams, name: str, horizon: float) -> Feed:
        if self.rate:
            return GapFeed(streams.open(name, self.gaps()), horizon, streams.stride)
        return PiecewiseFeed(_Passes(self, streams, name), self.period or 1, 0.0, horizon, streams, name)

    def long_run_rate(self) -> float:
        return self.rate or float(np.mean(self.rates or 0)) * (self.busyness.average if self.busyness else 1)

    def gaps(self) -> Distribution | None:
        return Exponential(rate=self.rate) if self.rate else None


class _Passes:
    def __init__(self, process: Poisson, streams: Streams, name: str) -> None:
        self._rates = np.array(process.rates)
        self._busyness = streams.open(f"{name}.busyness", process.busyness or Constant(value=1))

    def take(self, count: int) -> Floats:
        return self._busyness.take(count).reshape(count, -1) * self._rates


class Trace(ArrivalProcess, FileColumn):
    """Exactly these arrival times, in every replication."""

    type: str = "trace"
    times: list[NonNegative] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("times", "file column", "file")
        if (self.ordered < 0).any():
            raise InputError(f"an arrival time cannot be negative, and one is {self.ordered[0]:g}")
        return self

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.read_numbers() if self.file else np.array(self.times, dtype=float))

    def open(self, streams: Streams, name: str, horizon: float) -> Feed:
        return RepeatingFeed(np.append(self.ordered[self.ordered < horizon], math.inf))

    def long_run_rate(self) -> float:
        return 0.0

    def expected_count(self, horizon: float) -> float:
        return float(np.searchsorted(self.ordered, horizon))


_FORMS: dict[str, type[Config]] = {"poisson": Poisson, "trace": Trace, **DISTRIBUTIONS}


def read_arrivals(data: object) -> ArrivalProcess:
    if isinstance(data, dict):
        data = read_typed(data, "arrivals", _FORMS, _FORMS.__getitem__)
    if isinstance(data, ArrivalProcess):
        return data
    gap = read_distribution(data).as_duration()
    if gap.average <= 0:
        raise InputError("every gap between arrivals is zero, so time would never advance")
    return Renewal(gap=gap)


Arrivals = Annotated[ArrivalProcess, PlainValidator(read_arrivals)]
