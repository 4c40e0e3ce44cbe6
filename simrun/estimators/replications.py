"""The `replications` plugin."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field

from simrun.core.arrays import Floats
from simrun.core.config import Count, Positive
from simrun.core.errors import InputError
from simrun.estimators.analysis import estimate_all
from simrun.estimators.base import SamplingEstimator, Warmup
from simrun.estimators.blocks import Blocks
from simrun.estimators.bundle import Bundle
from simrun.estimators.estimate import Estimate
from simrun.estimators.job import Job, Outcome, Workplace
from simrun.estimators.samplers import Stretch, Units
from simrun.estimators.stopping import run_fixed, run_open_ended
from simrun.estimators.trust import find_warmup, judge_independent, judge_start
from simrun.inputs.streams import Purpose
from simrun.measures.linear import Linear
from simrun.measures.syntax import Node
from simrun.measures.terms import OBSERVATIONS
from simrun.models.protocols import Model
from simrun.stats.variance import independent

_USUAL_REPLICATIONS = 30
_USUAL_STEPS = 100_000
_WARMUP_PILOTS = 10


class Replications(SamplingEstimator):
    """Independent replications, of a terminating model or of a stretch of a steady-state one.

    The interval is g(Ȳ) ± t(n − 1) s / √n, where s is the standard deviation of ∇g·Y over the n
    replications (Glynn and Iglehart 1988, section 4).
    """

    lengths: ClassVar[tuple[str, ...]] = ("replications",)

    type: str = "replications"
    replications: Count | None = Field(None, description="How many.")
    steps: Count | None = Field(
        None, description="In steady state, the steps in each after its warm-up; otherwise about the total."
    )
    time: Positive | None = Field(None, description="The same, in simulated time.")
    warmup: Warmup = Field(0, description="In steady state, the steps that each discards first, or auto.")

    @property
    def is_sequential(self) -> bool:
        has_goal = self.precision or self.half_width
        return super().is_sequential and bool(has_goal or not (self.steps or self.time))

    def check(self, model: Model, measures: Mapping[str, Node]) -> None:
        if self.steps and self.time:
            raise InputError("give steps or time, not both", "time")
        if model.terminating and self.warmup not in (0, "auto"):
            raise InputError("a terminating model starts afresh in each replication, with no warm-up", "warmup")
        ends = self.replications or self.seconds or self.precision or self.half_width
        if model.terminating and ends and (self.steps or self.time):
            raise InputError("give one way to end the run", "steps" if self.steps else "time")
        if model.terminating and self.time and getattr(model, "horizon", None) is None:
            raise InputError("this model has no horizon to divide the time by; give replications", "time")

    def spreads(self, model: Model) -> bool:
        return True

    def run(self, job: Job, workplace: Workplace) -> Outcome:
        stretch, pilot_steps = (None, 0) if job.model.terminating else self._stretch(job)
        count = job.halved(self._count(job))
        units = Units(job, workplace, count, stretch=stretch)
        analyse = partial(self.analyse, job, stretch)
        if count is None:
            outcome = run_open_ended(self, job, units, analyse, workplace, least=10 if stretch else _least(job))
        else:
            outcome = run_fixed(units, partial(units.extend, count, workplace.report), analyse, workplace)
        if stretch:
            judge_start(job.plan, outcome.estimates, units.openings)
        outcome.steps += pilot_steps
        return outcome

    def analyse(self, job: Job, stretch: Stretch | None, blocks: Floats) -> Outcome:
        count = int(blocks[:, OBSERVATIONS].sum())
        method = f"{count:,} independent {'pairs of ' * job.antithetic}replications"
        if stretch:
            method += f" of {stretch.steps:,} steps" if stretch.steps else f" of {stretch.time:g} time units"
            method += f", each after a warm-up of {stretch.warmup:,} steps" if stretch.warmup else ""
        estimates = estimate_all(job.plan, blocks, partial(self.estimate, count))
        return Outcome(estimates, method, details={"warmup": stretch.warmup} if stretch else {})

    def estimate(self, count: int, linear: Linear, series: Floats) -> Estimate:
        variance, df = independent(series)
        estimate = Estimate(linear, np.sqrt(variance), df, independent=count)
        judge_independent(estimate, series, "run_too_short")
        return estimate

    def _count(self, job: Job) -> int | None:
        if self.replications or self.seconds or self.is_sequential:
            return self.replications
        if not job.model.terminating:
            return _USUAL_REPLICATIONS
        each = job.steps_per_tick if self.steps else getattr(job.model, "horizon")  # noqa: B009
        return max(round((self.steps or self.time or 0) / each), 2)

    def _stretch(self, job: Job) -> tuple[Stretch, int]:
        """What each replication runs, and the steps spent on finding its warm-up."""
        steps = None if self.time else self.steps or _USUAL_STEPS
        if self.warmup != "auto":
            return Stretch(self.warmup, steps, self.time), 0
        # Averaging several paths shows the start-up through the noise (Welch 1983). The warm-up is then
        # doubled, since its bias does not shrink as replications are added.
        length, streams = max(steps or 0, 20_000), job.streams.for_purpose(Purpose.PILOT)
        blocks = Blocks.sized_for(job.plan.terms.width, 1000, length)
        for unit in range(1, _WARMUP_PILOTS + 1):
            Bundle(job, streams.of_unit(unit), blocks).run(length)
        warmup = 2 * length * max(find_warmup(job.plan, blocks.sums), 25) // len(blocks.sums)
        return Stretch(warmup, steps, self.time), _WARMUP_PILOTS * length


def _least(job: Job) -> int:
    """Small compiled replications cost next to nothing, and may hide a rare large value."""
    return 512 if job.steps_per_tick < 100 and not job.model.most_per_unit else 128
