"""Estimators that work from one long path. They differ only in how they get a variance from it."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from simrun.core.arrays import Floats
from simrun.core.config import Count, PositiveTime, Whole
from simrun.core.errors import InputError
from simrun.expressions.syntax import Node
from simrun.intervals.differences import Method
from simrun.intervals.estimate import Estimate
from simrun.intervals.estimator import SamplingEstimator, Warmup
from simrun.intervals.from_sums import estimate_all
from simrun.intervals.open_run import OpenRun
from simrun.intervals.outcome import Outcome
from simrun.intervals.trust import find_warmup, judge_independent, judge_path
from simrun.measures.linear import Linear
from simrun.measures.terms import BLOCK_SIZE
from simrun.modeling.model import Model
from simrun.sampling.blocks import Blocks
from simrun.sampling.collector import ENDLESS
from simrun.sampling.executor import Executor
from simrun.sampling.job import Job
from simrun.sampling.paired_runs import PairedRuns
from simrun.sampling.parallel_paths import Paths
from simrun.stats.diagnostics import path_shape
from simrun.stats.variance import Spread

PATH_BLOCKS = 1024
_LEAST_STEPS, _LEAST_SPANS = 8192, 11
_SPANS_TO_SHOW_CORRELATION = 128
# A slow machine's pace, in probes a second.
_PROBES_A_SECOND = 500
_REGRESSION_BATCHES = 40
PathCount = Annotated[Count, Field(le=1024)] | None
Batches = Annotated[Whole, Field(ge=2, le=10_000)]


class PathEstimator(SamplingEstimator):
    """An estimator that works from one long run, and need only say how variable a sum is."""

    lengths: ClassVar[tuple[str, ...]] = ("steps", "time")

    steps: Count | None = Field(None, description="Run for this many steps, after a warm-up of given length.")
    time: PositiveTime | None = Field(None, description="Run for this much simulated time.")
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

    def with_timetable(self, job: Job) -> Job:
        """The job with the spans that suit this run. One that cannot hold two cycles is cut by steps, and warned."""
        if not (table := job.timetable):
            return job
        table = table.dividing(self.time) if self.time else table
        affordable = min(self.max_steps or math.inf, _PROBES_A_SECOND * job.model.probe_size * self.goal.seconds)
        steps = self.time * table.steps_per_time if self.time else self.steps or affordable
        fits = steps * (1 + 1e-9) >= 2 * table.steps_per_span * (self.paths or 1) * (1 + job.antithetic)
        return replace(job, timetable=table if fits else None)

    def open(self, job: Job, executor: Executor) -> OpenRun:
        job, paths = self.with_timetable(job), self.paths or 1
        table, warmup = job.timetable, 0 if self.warmup == "auto" else self.warmup
        steps = job.halved(self.steps and -(-self.steps // paths))
        time = self.time and self.time / (1 + job.antithetic)
        count, least = steps, _LEAST_STEPS
        if table:
            count = table.spans_in(steps or 0, time or 0) if time or (steps and paths > 1) else None
            least = max(table.spans_in(least), _LEAST_SPANS)
        blocks, analyse = Blocks.sized_for(job.plan.terms.width, self.block_count(), count), partial(self.analyse, job)
        if paths > 1:
            several = Paths(job, executor, paths, blocks, warmup)
            go = partial(several.extend, count * paths) if count else None
            return OpenRun(job, several, analyse, least * paths, go)
        path = PairedRuns(job, job.streams, blocks, timed=time is not None)
        path.skip(warmup)
        last_step = path.leader_steps + steps if table and steps else ENDLESS
        go = partial(path.run, count or ENDLESS, last_step, time or math.inf) if steps or time else None
        return OpenRun(job, path, analyse, least, go)

    def analyse(self, job: Job, blocks: Floats) -> Outcome:
        table, found = job.timetable, find_warmup(job.plan, blocks) if self.warmup == "auto" else 0
        # The first cycle has no day before it.
        start = max(found, int(bool(table) and self.warmup == "auto" and len(blocks) > 2))
        cut, steps = job.steps_in(blocks[:start]), job.steps_in(blocks[start:])
        discarded = cut if self.warmup == "auto" else self.warmup
        method = partial(self._method(job), steps)
        estimates = estimate_all(job.plan, blocks[start:], method, batches=self.regression_batches())
        if found and found == len(blocks) // 2:
            for estimate in estimates:
                estimate.warn("drifting", estimate.std_error > 0)
        spans, words = int(blocks[start:, BLOCK_SIZE].sum()), self.describe(steps, estimates)
        if table:
            words = f"{spans * table.multiple:,} whole cycles of {table.cycle:g}: {words}"
        words += f", after a warm-up of {discarded:,} steps" if discarded else ""
        words += f", over {self.paths} paths" if (self.paths or 1) > 1 else ""
        words += "; no warm-up was needed" if self.warmup == "auto" and not discarded else ""
        twins = 1 + job.antithetic
        extent = job.extent(steps * twins, spans * twins)
        details: dict[str, float] = {"warmup": discarded}
        details |= {"cycle": table.cycle} if table else {}
        return Outcome(estimates, words, details=details, extent=extent, found_warmup=cut * twins)

    def pairing_method(self, job: Job) -> Method:
        method, table = self._method(job := self.with_timetable(job)), job.timetable
        return partial(_by_spans, method, table.steps_per_span) if table else method

    def _method(self, job: Job) -> Method:
        return self._estimate_apart if job.timetable and job.timetable.spans_are_independent else self.estimate

    def _estimate_apart(self, steps: int, linear: Linear, series: Floats) -> Estimate:
        """Cycles far longer than the model's memory need not show their own lack of correlation."""
        if len(series) >= _SPANS_TO_SHOW_CORRELATION:
            return self.estimate(steps, linear, series)
        return self.estimate_independent(steps, linear, series)

    def estimate_independent(self, steps: int, linear: Linear, series: Floats) -> Estimate:
        variance, df = self.spread(series)
        estimate = Estimate(linear, np.sqrt(variance), df, independent=max(math.sqrt(steps), 1))
        judge_independent(estimate, series, "run_too_short")
        return estimate

    def estimate(self, steps: int, linear: Linear, series: Floats) -> Estimate:
        variance, df = self.spread(series)
        estimate = Estimate(linear, np.sqrt(variance), df, independent=max(math.sqrt(steps), 1))
        judge_path(estimate, series, path_shape(series))
        return estimate


def _by_spans(method: Method, steps_per_span: float, spans: int, linear: Linear, series: Floats) -> Estimate:
    return method(round(spans * steps_per_span), linear, series)
