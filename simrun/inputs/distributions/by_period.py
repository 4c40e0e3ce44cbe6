"""A duration whose distribution changes with the time of day (Henderson 2005, section 3)."""

from functools import cached_property

import numpy as np
from pydantic import Field

from simrun.core.arrays import Floats
from simrun.core.config import Fixed, PositiveTime
from simrun.core.errors import InputError
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.distributions.catalog import IndependentDuration, Mixture
from simrun.inputs.distributions.dependent import Dependent
from simrun.inputs.streams import Feed, Streams
from simrun.inputs.time_scales import TimeScale, timetable


class ByPeriod(Dependent):
    """A duration with a distribution for each period of the clock. The list repeats."""

    type: str = "by_period"
    period: Fixed[PositiveTime] = Field(description="How long each distribution holds.")
    distributions: list[IndependentDuration] = Field(min_length=1, max_length=1000, description="One for each period.")

    @cached_property
    def alone(self) -> Distribution:
        count = len(self.distributions)
        return Mixture.model_construct(components=self.distributions, weights=[1 / count] * count)

    @property
    def is_tame(self) -> bool:
        return all(one.is_tame for one in self.distributions)

    @property
    def divisions(self) -> int:
        return self.alone.divisions

    def periods_of(self, times: Floats) -> np.ndarray:
        """The place in the list that holds at each time."""
        return (np.where(times < np.inf, times, 0) / self.period + 1e-9).astype(np.int64) % len(self.distributions)

    def at(self, times: Floats, uniforms: Floats) -> Floats:
        """A value for each time, by inversion."""
        periods, values = self.periods_of(times), np.empty(times.size)
        for period in np.unique(periods):
            values[periods == period] = self.distributions[period].ppf(uniforms[periods == period])
        return values

    def dependence_scales(self, name: str, horizon: float | None) -> list[TimeScale]:
        return timetable(name, [one.as_spec() for one in self.distributions], self.period) if horizon is None else []

    def open(self, streams: Streams, name: str) -> Feed:
        raise InputError(f"{name} cannot be by_period, since it is not drawn at a time on the clock")
