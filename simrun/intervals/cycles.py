"""The base of estimators that cut a run into regeneration cycles."""

import math
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field

from simrun.core.arrays import Floats
from simrun.core.config import Count, PositiveTime
from simrun.inputs.streams import Purpose
from simrun.intervals.estimate import Estimate
from simrun.intervals.estimator import SamplingEstimator
from simrun.intervals.from_sums import estimate_all
from simrun.intervals.open_run import OpenRun
from simrun.intervals.outcome import Outcome
from simrun.intervals.trust import MOST_SKEW, judge_independent
from simrun.measures.linear import Linear
from simrun.measures.terms import BLOCK_SIZE
from simrun.modeling.derived import start_model
from simrun.modeling.model import Model
from simrun.modeling.protocols import MarksRegenerations
from simrun.sampling.blocks import Blocks
from simrun.sampling.collector import ENDLESS
from simrun.sampling.executor import Executor
from simrun.sampling.job import Job
from simrun.sampling.paired_runs import PairedRuns
from simrun.sampling.regeneration import Regeneration
from simrun.sampling.samplers import INDEPENDENT_BLOCKS, Units
from simrun.stats.variance import independent

_LEAST_CYCLES = 512
# Over fewer, the long cycles of a busy queue look like a power law.
_CYCLES_TO_JUDGE_TAIL = 2_000_000


class Cycles(SamplingEstimator):
    """Delta-method intervals over regeneration cycles."""

    lengths: ClassVar[tuple[str, ...]] = ("cycles", "steps", "time")

    cycles: Count | None = Field(None, description="Run this many cycles.")
    steps: Count | None = Field(None, description="Use the cycles completed in this many steps.")
    time: PositiveTime | None = Field(None, description="Use the cycles completed in this much simulated time.")

    @classmethod
    def obstacle(cls, model: Model) -> str | None:
        if model.terminating:
            return "it needs one long run, and this model's runs end"
        if not model.has_independent_inputs:
            return "its inputs remember the past"
        if not isinstance(model, MarksRegenerations):
            return "the model marks no regenerations, and `when` names none"
        return model.obstacle_to_regeneration()

    def spreads(self, model: Model) -> bool:
        return not (self.steps or self.time)

    def blocks_of(self, model: Model) -> str:
        return "cycles"

    def prepare(self, job: Job) -> Job:
        return with_cycles(job, job.model, Regeneration.of(job.model))

    def open(self, job: Job, executor: Executor) -> OpenRun:
        job = replace(job, timetable=None)
        analyse = partial(self.analyse, job)
        if self.steps or self.time:
            blocks = Blocks(job.plan.terms.width, INDEPENDENT_BLOCKS)
            path = PairedRuns(job, job.streams, blocks, cycles=True, timed=self.time is not None)
            go = partial(path.run, ENDLESS, self.steps or ENDLESS, self.time or math.inf)
            return OpenRun(job, path, analyse, _LEAST_CYCLES, go)
        units = Units(job, executor, self.cycles, cycles=True)
        return OpenRun(job, units, analyse, _LEAST_CYCLES, partial(units.extend, self.cycles) if self.cycles else None)

    def analyse(self, job: Job, blocks: Floats) -> Outcome:
        cycles = int(blocks[:, BLOCK_SIZE].sum())
        estimates = estimate_all(job.plan, blocks, partial(self.estimate, cycles), "too_few_cycles")
        return Outcome(estimates, f"{cycles:,} regeneration cycles")

    def estimate(self, cycles: int, linear: Linear, series: Floats) -> Estimate:
        variance, df = independent(series)
        estimate = Estimate(linear, np.sqrt(variance), df, independent=cycles)
        judge_independent(estimate, series, "too_few_cycles", MOST_SKEW, with_tail=cycles >= _CYCLES_TO_JUDGE_TAIL)
        return estimate


def with_cycles(job: Job, model: Model, regeneration: Regeneration) -> Job:
    """The job with its regenerations, and with a cycle's rough length from a short pilot."""
    chunk = start_model(model, job.streams.for_purpose(Purpose.PILOT), regeneration.needs).advance(model.probe_size)
    cycles = regeneration.marks(chunk, chunk.observations).size
    return replace(job, regeneration=regeneration, steps_per_cycle=max(chunk.observations, 1) / max(cycles, 1))
