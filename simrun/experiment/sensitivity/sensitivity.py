"""`simrun sensitivity`: change each input in turn, and see whether the results move (Henderson 2005)."""

import math
from collections.abc import Sequence
from time import perf_counter
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from simrun.core.config import Config, Fraction, Seconds, Text, as_list
from simrun.core.errors import InputError, RunError, unknown
from simrun.core.progress import Progress
from simrun.estimators.auto import Auto
from simrun.experiment.decisions.samples import Request, Sampled, Subject
from simrun.experiment.provenance import provenance
from simrun.experiment.result import Effect, Result, Row, finite
from simrun.experiment.runner import Interrupted, workers_for
from simrun.experiment.sensitivity.effects import Failure, are_same, attempt, effect, measured
from simrun.experiment.sensitivity.variations import Changes, Variation, load_of, scaled, step_for, variations
from simrun.experiment.workers import Workers
from simrun.inputs.streams import Purpose, Streams
from simrun.intervals.estimate import Estimate
from simrun.intervals.warnings import bars_precision
from simrun.measures.aggregates import aggregates_in, has_gradient
from simrun.modeling.parameters import Unstable
from simrun.spec.schema import Spec

ESTIMATOR = "sensitivity"
_SMALLEST_SCALE = 0.2
"""A precision is a share of the largest effect on a measure, or of this if all are smaller."""
_FINER, _CHEAP_PROBES = 10, 15_000
"""A run is made up to this much more precise than asked, while it takes no more than this many probes in all."""
_BLOCKS, _GROWTH, _MOST_ROUNDS = 256, 8, 12
_NEAR_OVERLOAD = (0.01, 0.02, 0.03, 0.04, 0.05)


class Options(Config):
    """The options of `simrun sensitivity`."""

    precision: Fraction = 0.2
    seconds: Seconds = 40.0
    only: Annotated[list[Text], BeforeValidator(as_list)] = Field([])


class _Round(NamedTuple):
    """Every version of the model on one sample."""

    size: int
    base: Sampled
    sides: list[tuple[Sampled | Failure, Sampled | Failure]]
    """For each variation, its lower run and its upper one."""
    seconds: float


def sensitivity(
    spec: Spec,
    options: Options,
    workers: int | None = None,
    progress: Progress | None = None,
    cluster: str | None = None,
) -> Result:
    """The effects on the spec's first scenario."""
    study = _Study(spec, options, workers_for(spec, workers, progress, cluster))
    try:
        with study.workers:
            study.run()
    except KeyboardInterrupt:
        raise Interrupted(study.result("interrupted")) from None
    return study.result("complete")


class _Study:
    """Pilots find the length of run. The answer comes from a last run alone, so its length cannot bias it."""

    def __init__(self, spec: Spec, options: Options, workers: Workers) -> None:
        self._spec, self._options, self.workers, first = spec, options, workers, spec.scenarios[0]
        self._model, self._span = first.model, math.log1p(step_for(first.model))
        are_plain = {
            name: not has_gradient(one) and not any(part.is_curve for part in aggregates_in(one))
            for name, one in first.measures.items()
        }
        texts = {name: text for name, text in spec.settings.measures.items() if are_plain[name]}
        usual = {name: text for name, text in self._model.usual_measures().items() if "density(" not in text}
        self._subject = Subject.of(spec, texts or usual)
        left = ", ".join(name for name in are_plain if name not in texts)
        self._notes = [f"Curves and gradients are left out: {left}."] if left else []
        self._variations = _chosen(variations(self._model), options.only)
        self._method: Any = Auto(replications=2 if self._model.terminating else None).interval_method(self._model)
        self._last: _Round | None = None

    def run(self) -> None:
        model, seconds = self._model, self._options.seconds
        size = max(model.probe_size // 32, 16) if model.terminating else 4 * model.probe_size
        attempt(self._request({}, 0, model.probe_size // 32 + 2))  # It compiles, before the clock starts.
        deadline = perf_counter() + seconds
        self._prune(self._round(1, size))
        for number in range(2, _MOST_ROUNDS):
            assert self._last
            wanted, size = self._wanted(self._last), self._last.size
            most = int(size * 0.8 * (deadline - perf_counter()) / self._last.seconds)
            if most < 1.5 * size:
                return
            is_last = min(wanted, most) <= 2 * _GROWTH * size
            self._round(number, min(max(wanted, 2 * size), most) if is_last else _GROWTH * size)
            if is_last and self._shortfall(self._last) <= 1:
                return

    def _request(self, changes: Changes, number: int, size: int) -> Request:
        streams = Streams(self._spec.settings.seed, Purpose.SEARCH, number)
        return Request(self._subject, changes, streams, size, _BLOCKS, watches_growth=number == 0)

    def _round(self, number: int, size: int) -> _Round:
        sides = [changes for one in self._variations for changes in (one.lower, one.changes) if changes]
        requests, runs, started = [self._request(changes, number, size) for changes in ({}, *sides)], [], perf_counter()
        self.workers.progress.start(f"{len(requests):,} runs of {size:,}")
        for run in self.workers.map(attempt, requests):
            runs.append(run)
            self.workers.report(len(runs) / len(requests))
        base, others = runs[0], iter(runs[1:])
        assert isinstance(base, Sampled)
        pairs = [(next(others) if one.lower else base, next(others)) for one in self._variations]
        self._last = _Round(size, base, pairs, perf_counter() - started)
        return self._last

    def _prune(self, pilot: _Round) -> None:
        """Keep the variations that can be run, and for a whole number either its count or its elasticity."""
        found = {(one.path, one.kind): sides for one, sides in zip(self._variations, pilot.sides, strict=True)}
        kept = []
        for one, sides in zip(self._variations, pilot.sides, strict=True):
            runs, twin = _runs_in(sides), found.get((one.path, "count" if one.lower else "elasticity"))
            is_free = one.path.startswith("parameters.") and (
                isinstance(one.value, int) or self._model.type != "python"
            )
            if one.lower:
                # A user's own number may be rounded, or compared with a count; it then has steps and no slope.
                has_steps = is_free and twin and not all(are_same(pilot.base, run) for run in _runs_in(twin))
                keeps = bool(runs) and not (has_steps and any(are_same(pilot.base, run) for run in runs))
            else:
                is_fractional = one.kind == "count" and twin and _runs_in(twin) and not is_free
                keeps = not is_fractional and (isinstance(sides[1], Sampled) or sides[1].is_unstable)
            kept += [(one, sides)] if keeps else []
        paths = {one.path for one, _ in kept}
        if left := list(dict.fromkeys(one.label for one in self._variations if one.path not in paths)):
            self._notes.append(f"These cannot be changed alone: {', '.join(left[:8])}{', ...' * (len(left) > 8)}.")
        self._variations, self._last = [one for one, _ in kept], pilot._replace(sides=[sides for _, sides in kept])

    def _estimates(self, done: _Round, measure: int) -> list[Estimate | None]:
        found: list[Estimate | None] = []
        for one, sides in zip(self._variations, done.sides, strict=True):
            lower, upper = (side if isinstance(side, Sampled) else done.base for side in sides)
            span = self._span * len(_runs_in(sides)) if one.lower else 0.0
            runs = (done.base, lower, upper)
            found.append(None if lower is upper else effect(runs, span, measure, done.size, self._method))
        return found

    def _shortfalls(self, estimates: list[Estimate | None]) -> list[float]:
        """For one measure's effects: how many times as long the run must be for the precision."""
        usable = [one if one and not bars_precision(one.warnings) else None for one in estimates]
        bounds = [np.ravel(one.bounds(self._spec.settings.confidence)) if one else np.zeros(2) for one in usable]
        sure = np.nan_to_num([max(lower, -upper, 0) for lower, upper in bounds])
        slopes = np.array([one.kind == "elasticity" for one in self._variations], bool)
        scales = np.where(slopes, *(sure[own].max(initial=_SMALLEST_SCALE) for own in (slopes, ~slopes)))
        halves = np.nan_to_num([(upper - lower) / 2 for lower, upper in bounds], posinf=0)
        return ((halves / (self._options.precision * scales)) ** 2).tolist()

    def _shortfall(self, done: _Round) -> float:
        worst = 0.0
        for measure, demand in enumerate(done.base.demands):
            estimates = self._estimates(done, measure)
            worst = max(worst, *self._shortfalls(estimates), demand.slowest(done.base.extent)[0])
            warned = {code for one in estimates if one for code in one.warnings}
            worst = max(worst, 2.0 * ("few_events" in warned and not bars_precision(warned)))
        return worst

    def _wanted(self, done: _Round) -> int:
        runs = 1 + sum(1 + bool(one.lower) for one in self._variations)
        steps_each = max(done.base.steps / done.base.observations, 1)
        cheap = _CHEAP_PROBES * self._model.probe_size / runs / steps_each
        needed = 1.4 * done.size * min(self._shortfall(done), 1e9)
        return int(max(needed, min(_FINER**2 * needed, cheap), min(cheap / 10, 100 * done.size)))

    def result(self, status: str) -> Result:
        """From the last whole round."""
        spec, done = self._spec, self._last
        made = provenance(spec.file_hashes) | {"notes": self._notes}
        result = Result(spec.settings.name, spec.settings.as_spec() | {"measures": self._subject.texts}, made, status)
        result.sensitivity = []
        if done is None or len(done.sides) != len(self._variations):
            return result
        overloads = list(map(self._overload, self._variations, done.sides))
        for measure, name in enumerate(self._subject.texts):
            result.estimates.append(self._row(name, done, measure))
            estimates = self._estimates(done, measure)
            for one, estimate, shortfall, overload in zip(
                self._variations, estimates, self._shortfalls(estimates), overloads, strict=True
            ):
                (value, lower, upper, error), codes = self._numbers(estimate)
                codes += ["unstable"] * bool(overload) + ["cap_reached"] * (shortfall > 1 and status == "complete")
                codes += ["interrupted"] * (status != "complete") + ["no_data"] * (not codes and not estimate)
                row = Effect(name, one.path, one.kind, value, lower, upper, codes, error, one.label, overload)
                result.sensitivity.append(row)
        return result

    def _numbers(self, estimate: Estimate | None) -> tuple[list[float | None], list[str]]:
        """The estimate, its bounds and its error; and its warnings."""
        if estimate is None or not np.isfinite(estimate.value).all():
            return [None] * 4, estimate.codes(0) if estimate else []
        numbers = (estimate.value, *estimate.bounds(self._spec.settings.confidence), estimate.std_error)
        return [finite(one[0]) for one in numbers], estimate.codes(0)

    def _row(self, name: str, done: _Round, measure: int) -> Row:
        (value, lower, upper, error), codes = self._numbers(measured(done.base, measure, done.size, self._method))
        names, level = (self._spec.scenarios[0].name, ESTIMATOR, name), self._spec.settings.confidence
        row = Row(*names, None, value, error, lower, upper, level, done.base.steps, done.seconds, warnings=codes)
        row.unit = done.base.units[measure]
        return row

    def _overload(self, one: Variation, sides: Sequence[Sampled | Failure]) -> str:
        """In words, the change that would leave the model with no steady state, if a small one does."""
        if one.lower and one.value is not None and load_of(self._model) > 1 - 2 * _NEAR_OVERLOAD[-1]:
            for share in (sign * size for size in _NEAR_OVERLOAD for sign in (1, -1)):
                try:
                    self._subject.version({one.path: scaled(one.value, 1 + share)})
                except Unstable:
                    return f"{abs(share):.0%} {'more' if share > 0 else 'less'} would make the model unstable."
                except (InputError, RunError):
                    continue
        failed = [side for side in sides if isinstance(side, Failure) and side.is_unstable]
        return f"This change makes the model unstable: {failed[0].cause}." if failed else ""


def _runs_in(sides: Sequence[Sampled | Failure]) -> list[Sampled]:
    return [side for side in sides if isinstance(side, Sampled)]


def _chosen(found: list[Variation], only: list[str]) -> list[Variation]:
    def is_under(one: Variation, prefix: str) -> bool:
        return any(f"{name}.".startswith(f"{prefix.removeprefix('model.')}.") for name in (one.path, one.label))

    for prefix in only:
        if not any(is_under(one, prefix) for one in found):
            raise InputError(unknown("input", prefix, dict.fromkeys(one.label for one in found)), "--only")
    return [one for one in found if not only or any(is_under(one, prefix) for prefix in only)]
