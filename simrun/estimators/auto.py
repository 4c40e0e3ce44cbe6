"""The `auto` plugin."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import ClassVar

import numpy as np
from pydantic import Field

from simrun.core.arrays import Floats
from simrun.core.config import Count, PositiveTime
from simrun.core.errors import InputError
from simrun.expressions.syntax import Node
from simrun.intervals.cycles import Cycles
from simrun.intervals.estimate import Estimate
from simrun.intervals.estimator import SamplingEstimator, Warmup
from simrun.intervals.open_run import OpenRun
from simrun.intervals.outcome import Outcome
from simrun.intervals.path_estimator import PathCount, PathEstimator
from simrun.intervals.replicated import Replicated
from simrun.intervals.trust import judge_independent, judge_path
from simrun.measures.linear import Linear
from simrun.modeling.model import Model
from simrun.sampling.executor import Executor
from simrun.sampling.job import Job
from simrun.sampling.samplers import Units
from simrun.stats.diagnostics import correlation_time, path_shape
from simrun.stats.variance import Spread, independent, overlapping

_FEWEST_BATCHES, _MOST_BATCHES = 4, 50
_MOST_CORRECTED_SKEW, _MOST_CORRECTED_INDEPENDENT_SKEW = 0.5, 0.75
_CORRECTED = ", corrected for skew"


class Auto(SamplingEstimator):
    """Choose the method, the warm-up and the batches, and correct for skew and correlation.

    A terminating model gets replications. A steady-state one gets one long run with overlapping
    batch means, unless the length is given in replications or cycles.
    """

    lengths: ClassVar[tuple[str, ...]] = ("steps", "time", "replications", "cycles")

    type: str = "auto"
    steps: Count | None = Field(None, description="Run for this many steps.")
    time: PositiveTime | None = Field(None, description="Run for this much simulated time.")
    replications: Count | None = Field(None, description="Run this many replications.")
    cycles: Count | None = Field(None, description="Run this many regeneration cycles.")
    warmup: Warmup = Field("auto", description="Steps to discard first, or auto.")
    paths: PathCount = Field(None, description="Share one long run among this many paths, for as many workers.")

    def ends(self) -> list[str]:
        # With replications, steps or time is the length of each.
        return [key for key in super().ends() if not (self.replications and key in ("steps", "time"))]

    def chosen(self, model: Model) -> SamplingEstimator:
        estimator_class: type[SamplingEstimator] = _OnePath
        if self.cycles or (self.gradient == "likelihood_ratio" and not (model.terminating or self.replications)):
            estimator_class = _Cycles
        elif self.replications or model.terminating:
            estimator_class = _Replications
        blank, keys = _blank(estimator_class)
        return blank.model_copy(update={key: value for key, value in vars(self).items() if key in keys})

    def check(self, model: Model, measures: Mapping[str, Node]) -> None:
        if obstacle := self.chosen(model).obstacle(model):
            raise InputError(f"needs cycles, and {obstacle}", "cycles" if self.cycles else "gradient")
        self.chosen(model).check(model, measures)

    def spreads(self, model: Model) -> bool:
        return self.chosen(model).spreads(model)

    def blocks_of(self, model: Model) -> str:
        return self.chosen(model).blocks_of(model)

    def interval_method(self, model: Model) -> Callable[[int, Linear, Floats], Estimate] | None:
        return self.chosen(model).interval_method(model)

    def pairing_method(self, job: Job) -> Callable[[int, Linear, Floats], Estimate] | None:
        return self.chosen(job.model).pairing_method(job)

    def prepare(self, job: Job) -> Job:
        return self.chosen(job.model).prepare(job)

    def open(self, job: Job, executor: Executor) -> OpenRun:
        return self.chosen(job.model).open(job, executor)


@cache
def _blank(estimator_class: type[SamplingEstimator]) -> tuple[SamplingEstimator, frozenset[str]]:
    return estimator_class.model_construct(type="auto"), frozenset(estimator_class.model_fields)


class _OnePath(PathEstimator):
    """Overlapping batch means, with batches sized from each measure's own correlation time τ.

    A run of m = n/τ correlation times gets max(0.8 √m, m/24) batch lengths, from 4 to 50. Batches of
    length b leave out up to τ/b of the variance, which is put back.
    """

    def block_count(self) -> int:
        return 2 * super().block_count()

    def spread(self, series: Floats) -> Spread:
        return _sized_overlapping(series, correlation_time(series))

    def describe(self, steps: int, estimates: list[Estimate]) -> str:
        df = min((np.min(estimate.df) for estimate in estimates), default=1)
        if df == max(len(one.linear.influence) - 1 if one.linear.influence is not None else 0 for one in estimates):
            return f"independent batches of {round(steps / (1 + df)):,} steps{_CORRECTED}"
        return f"overlapping batches of {round(steps / (1 + df / 1.5)):,} steps{_CORRECTED} and correlation"

    def estimate_independent(self, steps: int, linear: Linear, series: Floats) -> Estimate:
        variance, df = independent(series)
        estimate = Estimate(linear, np.sqrt(variance), df, max(math.sqrt(steps), 1))
        judge_independent(estimate, series, "run_too_short", _most_skew(self))
        return estimate.allowing_for_skew(len(series))

    def estimate(self, steps: int, linear: Linear, series: Floats) -> Estimate:
        shape = path_shape(series)
        variance, df = _sized_overlapping(series, shape.time)
        estimate = Estimate(linear, np.sqrt(variance), df, max(math.sqrt(steps), 1))
        judge_path(estimate, series, shape, _MOST_CORRECTED_SKEW)
        return estimate.allowing_for_skew()


def _sized_overlapping(series: Floats, time: Floats) -> Spread:
    effective_size = len(series) / time
    batches = np.clip(np.maximum(0.8 * np.sqrt(effective_size), effective_size / 24), _FEWEST_BATCHES, _MOST_BATCHES)
    sizes = np.maximum(np.round(len(series) / batches), 1).astype(int)
    variance, df = np.zeros((2, series.shape[1]))
    for size in np.unique(sizes):
        variance[sizes == size], df[sizes == size] = overlapping(series[:, sizes == size], size)
    return Spread(variance * (1 + np.minimum(time / sizes, 1)), df)


def _most_skew(estimator: SamplingEstimator) -> float | None:
    """A run that may go on is held to the textbook's limit."""
    return None if estimator.is_sequential else _MOST_CORRECTED_INDEPENDENT_SKEW


class _Replications(Replicated):
    def most_skew(self) -> float | None:
        return _most_skew(self)

    def analyse(self, job: Job, units: Units, blocks: Floats) -> Outcome:
        outcome = super().analyse(job, units, blocks)
        return replace(outcome, method=outcome.method + _CORRECTED)

    def estimate(self, count: int, linear: Linear, series: Floats) -> Estimate:
        return super().estimate(count, linear, series).allowing_for_skew(len(series))


class _Cycles(Cycles):
    def analyse(self, job: Job, blocks: Floats) -> Outcome:
        outcome = super().analyse(job, blocks)
        return replace(outcome, method=outcome.method + _CORRECTED)

    def estimate(self, cycles: int, linear: Linear, series: Floats) -> Estimate:
        return super().estimate(cycles, linear, series).allowing_for_skew()
