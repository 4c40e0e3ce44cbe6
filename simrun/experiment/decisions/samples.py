"""Simulating one version of a model on one sample of random numbers."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simrun.core.errors import Problems
from simrun.core.units import measured_in
from simrun.estimators.auto import Auto
from simrun.experiment.preparation import Pilot, planned, run_pilot, units_of
from simrun.expressions.syntax import Name, Node, Number, call
from simrun.inputs.streams import Streams
from simrun.intervals.design import Design, design
from simrun.measures.aggregates import Aggregate, Parameter, aggregates_in, rewritten
from simrun.measures.columns import DURATION, OBSERVATION
from simrun.measures.linear import Linear
from simrun.measures.views import PLAIN, View
from simrun.modeling.model import Model
from simrun.modeling.parameters import TINY_STEP, neighbours, require_stable
from simrun.modeling.protocols import WatchesGrowth
from simrun.sampling.blocks import Blocks
from simrun.sampling.demands import Demand, Extent
from simrun.sampling.job import Job
from simrun.sampling.paired_runs import PairedRuns
from simrun.spec.measures import MeasureReader
from simrun.spec.optimize import paths_by_name
from simrun.spec.schema import Spec

_PACE = "@pace"
_PILOTS = 2**40  # Added to a sample's number, so that its pilot shares nothing with that of any run.
_WARMUP_SHARE, _PILOT_SHARE = 0.08, 0.05
_MOST_PILOTED = {True: 2000, False: 20_000}


@dataclass(frozen=True)
class Subject:
    """A model, and the measures to read from each version of it."""

    model: Model
    texts: dict[str, Any]
    paths: dict[str, str]
    """Of the decisions that the measures may name."""
    time_unit: str | None

    @classmethod
    def of(cls, spec: Spec, texts: dict[str, Any]) -> "Subject":
        """That of a spec's first scenario."""
        return cls(spec.scenarios[0].model, texts, paths_by_name(spec.settings.optimize), spec.settings.time_unit)

    def version(self, changes: dict[str, Any]) -> Model:
        """InputError if it is invalid, or known to be unstable."""
        with measured_in(self.time_unit):
            return require_stable(self.model.with_changes(changes) if changes else self.model)

    def measures(self, model: Model) -> dict[str, Node]:
        """What the texts mean for this version."""
        with measured_in(self.time_unit):
            found = MeasureReader(self.texts, self.paths).read(model, problems := Problems())
        problems.raise_any()
        return found


class Request(NamedTuple):
    """One task. `size` is the replications or the steps that are measured."""

    subject: Subject
    changes: dict[str, Any]
    streams: Streams
    size: int
    blocks: int
    slopes: tuple[str, ...] = ()
    """The paths by which path derivatives are wanted."""
    watches_growth: bool = False
    piece: int = 0
    """Which part of a large sample it is."""


class Sampled(NamedTuple):
    """Each measure's value with its influences, and then each one's slope by each path."""

    linears: list[Linear]
    units: list[str]
    demands: list[Demand]
    extent: Extent
    observations: int
    """All that were simulated."""
    steps: int


def piloted(measures: dict[str, Node]) -> set[str]:
    """The measures whose sums are planned from a pilot run."""
    return {name for name, one in measures.items() if {"quantile", "var"} & {p.statistic for p in aggregates_in(one)}}


def extra_observations(model: Model, size: int, has_pilot: bool) -> tuple[int, int]:
    """Those of the warm-up, and of the pilot, that go with a sample of this size."""
    pilot = min(max(int(_PILOT_SHARE * size), 2 if model.terminating else size // 4), _MOST_PILOTED[model.terminating])
    return 0 if model.terminating else int(_WARMUP_SHARE * size), pilot if has_pilot else 0


def _with_slopes(subject: Subject, model: Model, measures: dict[str, Node], paths: tuple[str, ...]) -> dict[str, Node]:
    """The measures, and their derivatives: through the model, and through a decision's own name."""
    found, sides = dict(measures), {}
    for path in paths:
        lower, upper, distance = neighbours(model, path, TINY_STEP)
        sides[path] = subject.measures(lower), subject.measures(upper), Number(distance)
    for name, measure in measures.items():
        for path, (below, above, step) in sides.items():
            slope = call("gradient", measure, Parameter(path))
            direct = call("/", call("-", above[name], below[name]), step)
            found[f"@{name} by {path}"] = slope if below[name] == above[name] else call("+", slope, direct)
    return found


def designed(
    subject: Subject, model: Model, own: dict[str, Node], slopes: tuple[str, ...] = ()
) -> tuple[dict[str, Node], Design]:
    """The measures with their slopes, and what to simulate for them. InputError if no path derivatives are valid."""
    measures = _with_slopes(subject, model, own, slopes)
    found = design(Auto(gradient="ipa" if slopes else None), model, measures)
    if slopes:
        # A simulation with derivatives has the plain values too.
        found = replace(found, measures={name: rewritten(one, _beside_slopes) for name, one in found.measures.items()})
    return measures, found


def simulate(request: Request) -> Sampled:
    """InputError or RunError if this version cannot be run."""
    subject, streams, size = request.subject, replace(request.streams, family=request.piece), request.size
    model = subject.version(request.changes)
    own, scales = subject.measures(model), model.time_scales()
    if request.watches_growth and isinstance(model, WatchesGrowth):
        model.check_for_growth(streams)
    measures, found = designed(subject, model, own, request.slopes)
    if is_timed := not model.terminating and any(scale.time for scale in scales):
        pace = Aggregate("mean", Name(DURATION), OBSERVATION, view=View(1) if request.slopes else PLAIN)
        measures, found = measures | {_PACE: pace}, replace(found, measures=found.measures | {_PACE: pace})
    warmup, probed = extra_observations(model, size, bool(piloted(own)))
    needs = {name for one in own.values() for part in aggregates_in(one) for name in part.needs}
    pilot = run_pilot(model, replace(streams, trial=streams.trial + _PILOTS), needs, probed) if probed else Pilot([])
    plan = planned(found, measures, piloted(own), pilot, size)
    blocks = Blocks.sized_for(plan.terms.width, request.blocks, size)
    job = Job(model, plan, streams, 0.95, perturbations=found.perturbations)
    runs = PairedRuns(job, streams.from_replication(0), blocks)
    runs.skip(warmup)
    runs.run(size)
    read = partial(_read, blocks)
    linears, simulations = list(map(read, plan.measures)), len(plan.terms.perturbations)
    time = size * float(linears.pop().value[0] if is_timed else model.replication_length or 1)
    extent = Extent(runs.steps / simulations, time, size) if model.terminating else Extent(size, time)
    units = units_of(replace(plan, measures=plan.measures[: len(own)]), model.columns(), subject.time_unit)
    return Sampled(
        linears,
        [unit for unit, _ in units.values()],
        [Demand.of(model, scales, one) for one in own.values()],
        extent,
        simulations * (size + warmup) + probed,
        runs.steps + pilot.steps,
    )


def _beside_slopes(part: Aggregate) -> Aggregate:
    return replace(part, view=View(1)) if part.view == PLAIN else part


def _read(blocks: Blocks, measure: Any) -> Linear:
    with np.errstate(all="ignore"):
        return measure.read(blocks.sums.sum(axis=0), blocks.sums)
