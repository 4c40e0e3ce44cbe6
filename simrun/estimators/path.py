"""Estimators that work from one long path. They differ only in how they get a variance from it."""

import math
from abc import abstractmethod
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from simrun.core.arrays import Floats
from simrun.core.config import Count, Positive, Whole
from simrun.estimators.analysis import estimate_all
from simrun.estimators.base import SamplingEstimator, Warmup
from simrun.estimators.blocks import Blocks
from simrun.estimators.bundle import Bundle
from simrun.estimators.collector import ENDLESS
from simrun.estimators.estimate import Estimate
from simrun.estimators.job import Job, Outcome, Workplace
from simrun.estimators.stopping import finish, run_open_ended
from simrun.estimators.trust import find_warmup, judge_path
from simrun.measures.linear import Linear
from simrun.measures.terms import OBSERVATIONS
from simrun.models.protocols import Model
from simrun.stats.diagnostics import path_shape
from simrun.stats.variance import Spread

PATH_BLOCKS = 1024
_LEAST_STEPS = 4096
_REGRESSION_BATCHES = 40
Batches = Annotated[Whole, Field(ge=2, le=10_000)]


class PathEstimator(SamplingEstimator):
    lengths: ClassVar[tuple[str, ...]] = ("steps", "time")

    steps: Count | None = Field(None, description="Run for this many steps, after a warm-up of given length.")
    time: Positive | None = Field(None, description="Run for this much simulated time.")
    warmup: Warmup = Field(0, description="Steps to discard first, or auto.")

    @abstractmethod
    def spread(self, series: Floats) -> Spread:
        """The variance of the sum of each column of a centred, stationary series."""

    @abstractmethod
    def describe(self, steps: int, estimates: list[Estimate]) -> str:
        """The method in a few words, for a run of this many steps."""

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        return "it needs one long run, and this model's runs end" if model.terminating else None

    def blocks_of(self, model: Model) -> str:
        return "path"

    def regression_batches(self) -> int:
        """Controls are fitted on batches, which are long enough to hold an input's delayed effects."""
        return _REGRESSION_BATCHES

    def block_count(self) -> int:
        return PATH_BLOCKS

    def run(self, job: Job, workplace: Workplace) -> Outcome:
        blocks = Blocks.sized_for(job.plan.terms.width, self.block_count(), job.halved(self.steps))
        path = Bundle(job, job.streams, blocks, timed=self.time is not None)
        path.skip(0 if self.warmup == "auto" else self.warmup)
        analyse = partial(self.analyse, job)
        if not (self.steps or self.time):
            return run_open_ended(self, job, path, analyse, workplace, _LEAST_STEPS)
        path.run(
            job.halved(self.steps) or ENDLESS,
            time=(self.time or math.inf) / (1 + job.antithetic),
            report=workplace.report,
        )
        return finish(path, analyse)

    def analyse(self, job: Job, blocks: Floats) -> Outcome:
        start = find_warmup(job.plan, blocks) if self.warmup == "auto" else 0
        discarded = int(blocks[:start, OBSERVATIONS].sum()) if self.warmup == "auto" else self.warmup
        steps = int(blocks[start:, OBSERVATIONS].sum())
        estimates = estimate_all(
            job.plan, blocks[start:], partial(self.estimate, steps), batches=self.regression_batches()
        )
        if start and start == len(blocks) // 2:
            for estimate in estimates:
                estimate.warn("drifting", estimate.std_error > 0)
        method = self.describe(steps, estimates) + (f", after a warm-up of {discarded:,} steps" if discarded else "")
        method += "; no warm-up was needed" * (self.warmup == "auto" and not discarded)
        return Outcome(estimates, method, details={"warmup": discarded})

    def estimate(self, steps: int, linear: Linear, series: Floats) -> Estimate:
        variance, df = self.spread(series)
        estimate = Estimate(linear, np.sqrt(variance), df, independent=math.sqrt(steps))
        judge_path(estimate, series, path_shape(series))
        return estimate
