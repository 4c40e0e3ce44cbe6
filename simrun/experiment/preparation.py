"""From a spec's scenarios and estimators to jobs that are ready to run, compiled and planned."""

from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from time import perf_counter

import numpy as np

from simrun.estimators.base import Estimator
from simrun.estimators.job import Job
from simrun.inputs.streams import Purpose, Streams
from simrun.measures.aggregates import aggregates_in, read_measure, rewritten
from simrun.measures.columns import STEPS, Chunk
from simrun.measures.plan import Laws, Plan, Planner, needs_pilot, with_grid
from simrun.measures.syntax import Node
from simrun.models.protocols import HasConditionalLaws, Model, OffersSubstitutes
from simrun.spec.schema import Scenario, Spec

_MOST_PILOT_CHUNKS = 64


@dataclass(frozen=True)
class Pilot:
    chunks: list[Chunk]
    steps: int = 0
    seconds: float = 0.0


@dataclass(frozen=True)
class Run:
    """One estimator on one scenario, with the cost of the pilot that planned it."""

    scenario: str
    estimator: Estimator
    job: Job
    pilot_steps: int
    pilot_seconds: float


def prepare(spec: Spec) -> list[Run]:
    runs: list[Run] = []
    grids: dict[str, Node] = {}
    for scenario in spec.scenarios:
        runs += _prepare_scenario(spec, scenario, grids)
    return runs


def _prepare_scenario(spec: Spec, scenario: Scenario, grids: dict[str, Node]) -> list[Run]:
    """`grids` holds the curves whose points the first scenario chose, so that all share them."""
    model, columns = scenario.model, scenario.model.columns()
    laws = model.conditional_laws() if isinstance(model, HasConditionalLaws) else {}
    streams = Streams(spec.settings.seed)
    needs = {name for one in scenario.measures.values() for part in aggregates_in(one) for name in part.needs}
    glance, per_tick = _glance(model, streams, needs)
    lengths = [estimator.likely_steps(per_tick) for estimator in spec.estimators]
    pilot = glance
    if any(needs_pilot(measure, laws) for measure in scenario.measures.values()):
        least, most = (200, 2000) if model.terminating else (2000, 20_000)
        pilot = _simulate(model, streams, needs, int(np.clip(max(lengths) / per_tick / 10, least, most)))
    measures = dict(scenario.measures)
    for name, measure in measures.items():
        if any(part.is_curve and part.at is None for part in aggregates_in(measure)):
            measures[name] = grids.setdefault(name, with_grid(measure, columns, pilot.chunks))
    runs = []
    for estimator, length in zip(spec.estimators, lengths, strict=True):
        plan = _plan(scenario, measures, estimator, laws, pilot, length)
        job = estimator.prepare(Job(model, plan, streams, spec.settings.confidence, per_tick))
        _compile(job)
        cost = (0, 0.0) if pilot is glance else (pilot.steps, pilot.seconds)
        runs.append(Run(scenario.name, estimator, job, *cost))
    return runs


def _plan(
    scenario: Scenario, measures: dict[str, Node], estimator: Estimator, laws: Laws, pilot: Pilot, length: float
) -> Plan:
    planner = Planner(scenario.model.columns(), laws, pilot.chunks, max(length / max(pilot.steps, 1), 0.1))
    substitute = _substitution(scenario.model, estimator.techniques)
    for name, measure in measures.items():
        planner.add(name, measure, needs_pilot(scenario.measures[name], laws), substitute)
    return planner.plan()


def _glance(model: Model, streams: Streams, needs: Set[str]) -> tuple[Pilot, float]:
    """A moment's run, which loads the compiled code and shows the steps in a tick."""
    pilot = _simulate(model, streams, needs, 2000, chunks=1)
    ticks = pilot.chunks[0].ticks
    return pilot, 1.0 if not model.terminating else max(pilot.steps / ticks, 1.0) if ticks else 1e5


def _simulate(model: Model, streams: Streams, wanted: Set[str], ticks: int, chunks: int = _MOST_PILOT_CHUNKS) -> Pilot:
    started, simulation = perf_counter(), model.start(streams.for_purpose(Purpose.PILOT), wanted)
    pilot = Pilot([])
    while ticks > 0 and len(pilot.chunks) < chunks:
        pilot.chunks.append(chunk := simulation.advance(ticks))
        steps = int(chunk.columns[STEPS].sum()) if model.terminating else chunk.ticks
        pilot, ticks = replace(pilot, steps=pilot.steps + steps), ticks - chunk.ticks
    return replace(pilot, seconds=perf_counter() - started)


def _compile(job: Job) -> None:
    """Sum a first chunk, so that no compiling is timed and forked workers inherit the code."""
    chunk = job.model.start(job.streams.for_purpose(Purpose.PILOT), job.plan.terms.needs).advance(1)
    job.plan.terms.sums(chunk, np.empty(0, np.int64))


def _substitution(model: Model, techniques: list[str]) -> Callable[[Node], Node]:
    offered = model.substitutes() if techniques and isinstance(model, OffersSubstitutes) else {}
    pairs = (pair for technique in techniques for pair in offered.get(technique, {}).items())
    columns, terminating = model.columns(), model.terminating
    table = {read_measure(old, columns, terminating): read_measure(new, columns, terminating) for old, new in pairs}
    return lambda measure: rewritten(measure, lambda part: table.get(part, part))
