"""The ways to simplify a random input: no spread, no dependence, or no time of day."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from simrun.core.errors import KeyPath
from simrun.experiment.sensitivity.changes import Change, scaled
from simrun.geography.travel import Slowdown
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.distributions.by_period import ByPeriod
from simrun.inputs.distributions.dependent import Daily, Dependent
from simrun.inputs.poisson import Poisson


class Simplification(NamedTuple):
    """A change to a section. Its paths start at that section."""

    kind: Change
    changes: dict[KeyPath, Any]
    part: KeyPath = ()
    """The part of the section that it simplifies."""


def simplifications(section: object, horizon: float | None) -> Iterator[Simplification]:
    """Yield each way to make a section simpler with the same mean. Most sections have none."""
    if isinstance(section, Poisson):
        yield from _of_arrivals(section, horizon)
    elif isinstance(section, ByPeriod):
        means = [distribution.average for distribution in section.distributions]
        yield Simplification(Change.SHAPE, {("distributions",): means})
        yield Simplification(Change.TIME_OF_DAY, {(): section.alone})
    elif isinstance(section, Distribution):
        yield from _of_distribution(section)
    elif isinstance(section, Slowdown):
        yield from _averaged("factors", section.factors, section.period, horizon)


def _of_distribution(distribution: Distribution) -> Iterator[Simplification]:
    mean, variance = distribution.moments()
    if variance > 0 and math.isfinite(mean):
        yield Simplification(Change.SHAPE, {(): float(mean)})
    if isinstance(distribution, Dependent):
        marginal = distribution.alone.as_spec()
        if isinstance(distribution, Daily):  # Its marginal is a grid of values, whose mean is a little off.
            marginal["values"] = scaled(marginal["values"], mean / distribution.alone.average)
        yield Simplification(Change.DEPENDENCE, {(): marginal})


def _of_arrivals(arrivals: Poisson, horizon: float | None) -> Iterator[Simplification]:
    if arrivals.rate:
        yield Simplification(Change.SHAPE, {(): 1 / arrivals.rate})
    if arrivals.busyness and arrivals.day_size > 1 and not arrivals.period_busyness:
        yield Simplification(Change.DEPENDENCE, {("day",): 1, ("shared",): None}, ("busyness",))
    if arrivals.period_busyness and np.any(arrivals.period_busyness.correlations):
        yield Simplification(Change.DEPENDENCE, {("period_busyness", "correlations"): 0}, ("period_busyness",))
    if arrivals.rates and arrivals.period:
        yield from _averaged("rates", arrivals.rates, arrivals.period, horizon)
    if arrivals.busyness:
        for simpler in _of_distribution(arrivals.busyness):
            yield Simplification(simpler.kind, {("busyness",): simpler.changes[()]}, ("busyness",))


def _averaged(key: str, values: Sequence[float], period: float, horizon: float | None) -> Iterator[Simplification]:
    """Give every period the average of the periods that a run reaches, unless those are alike already."""
    weights = np.ones(len(values))
    if horizon:
        whole_passes, periods_left = divmod(horizon / period, len(values))
        weights = whole_passes + np.clip(periods_left - np.arange(len(values)), 0, 1)
    if np.ptp(np.array(values)[weights > 0]):
        average = float(np.average(values, weights=weights))
        yield Simplification(Change.TIME_OF_DAY, {(key,): [average] * len(values)})
