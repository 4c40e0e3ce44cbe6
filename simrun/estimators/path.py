"""Estimators that work from one long path. They differ only in how they get a variance from it."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from simrun.core.arrays import Floats
from simrun.core.config import Count, Positive, Whole
from simrun.core.errors import InputError
from simrun.estimators.analysis import estimate_all
from simrun.estimators.base import SamplingEstimator, Warmup
from simrun.estimators.blocks import Blocks
from simrun.estimators.bundle import Bundle
from simrun.estimators.collector import ENDLESS
from simrun.estimators.estimate import Estimate
from simrun.estimators.job import Job, Outcome, Workplace
from simrun.estimators.paths import Paths
from simrun.estimators.stopping import run_fixed, run_open_ended
from simrun.estimators.trust import find_warmup, judge_path
from simrun.measures.linear import Linear
from simrun.measures.syntax import Node
from simrun.measures.terms import OBSERVATIONS
from simrun.models.protocols import Model
from simrun.stats.diagnostics import path_shape
from simrun.stats.variance import Spread

PATH_BLOCKS = 1024
_LEAST_STEPS = 8192
_REGRESSION_BATCHES = 40
PathCount = Annotated[Count, Field(le=1024)] | None
Batches = Annotated[Whole, Field(ge=2, le=10_000)]


class PathEstimator(SamplingEstimator):
    lengths: ClassVar[tuple[str, ...]] = ("steps", "time")

    steps: Count | None = Field(None, description="Run for this many steps, after a warm-up of given length.")
    time: Positive | None = Field(None, description="Run for this much simulated time.")
    warmup: Warmup = Field(0, description="Steps to discard first, or auto.")
    paths: PathCount = Field(None, description="Share the run among this many independent paths, for as many workers.")

    @abstractmethod
    def spread(self, series: Floats) -> Spread:
        """The variance of the sum of each column of a centred, stationary series."""

    def describe(self, steps: int, estimates: list[Estimate]) -> str:
        """The method in a few words, for a run of this many steps."""
        return self.type.replace("_", " ")

    def check(self, model: Model, measures: Mapping[str, Node]) -> None:
        if self.paths and self.time:
            raise InputError("goes with steps, seconds or a precision, not with time", "paths")

    def spreads(self, model: Model) -> bool:
        return (self.paths or 1) > 1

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
        analyse = partial(self.analyse, job)
        warmup = 0 if self.warmup == "auto" else self.warmup
        paths = self.paths or 1
        each = job.halved(self.steps and -(-self.steps // paths))
        blocks = Blocks.sized_for(job.plan.terms.width, self.block_count(), each)
        if paths > 1:
            several = Paths(job, workplace, paths, blocks, warmup)
            if each is None:
                return run_open_ended(self, job, several, analyse, workplace, _LEAST_STEPS * paths)
            return run_fixed(several, partial(several.extend, each * paths, workplace.report), analyse, workplace)
        path = Bundle(job, job.streams, blocks, timed=self.time is not None)
        path.skip(warmup)
        if not (self.steps or self.time):
            return run_open_ended(self, job, path, analyse, workplace, _LEAST_STEPS)
        time = (self.time or math.inf) / (1 + job.antithetic)
        return run_fixed(
            path, partial(path.run, each or ENDLESS, time=time, report=workplace.report), analyse, workplace
        )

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
        method += f", over {self.paths} paths" * ((self.paths or 1) > 1)
        method += "; no warm-up was needed" * (self.warmup == "auto" and not discarded)
        return Outcome(estimates, method, details={"warmup": discarded})

    def estimate(self, steps: int, linear: Linear, series: Floats) -> Estimate:
        variance, df = self.spread(series)
        estimate = Estimate(linear, np.sqrt(variance), df, independent=math.sqrt(steps))
        judge_path(estimate, series, path_shape(series))
        return estimate
