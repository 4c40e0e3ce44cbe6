"""Measuring the start and the answer with the spec's first estimator, on streams that the search never saw."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from simrun.core.errors import InputError, RunError, UserCodeError
from simrun.core.units import measured_in
from simrun.estimators.auto import Auto
from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.samples import Subject
from simrun.experiment.result import Result, Row
from simrun.experiment.runner import run_on
from simrun.experiment.workers import Workers
from simrun.intervals.estimator import Estimator
from simrun.intervals.warnings import is_trusted
from simrun.modeling.parameters import is_unstable
from simrun.spec.decisions import Point
from simrun.spec.goals import Goal
from simrun.spec.loader import check_suits
from simrun.spec.schema import Scenario, Spec

START, BEST = "start", "best"
_APART = 2**100


class Confirmation:
    """Each look has streams of its own. The first has those of `simrun run`."""

    def __init__(self, spec: Spec, evaluator: PointEvaluator, workers: Workers, folder: Path | None) -> None:
        self._spec, self._evaluator, self._workers, self._folder = spec, evaluator, workers, folder
        self._goals, self._looks = evaluator.search.goals, 0
        self._subject = Subject.of(spec, measures_with_goals(spec))
        self._measures_start = not is_unstable(self._subject.model)
        first = spec.estimators[0]
        own = first.measures and list(dict.fromkeys([*first.measures, *(goal.measure for goal in self._goals)]))
        self._estimator = first.model_copy(update={"measures": own})

    def of(self, point: Point) -> tuple[Result, list[dict[str, Any]]]:
        """The result, and a verdict on each constraint. A run that leaves one open is made again, longer, if it may."""
        result = self._run(point, self._estimator)
        verdicts = self._verdicts(result, point)
        if self._estimator.chooses_length and (longer := self._longer(result, verdicts)):
            result = self._run(point, longer)
            verdicts = self._verdicts(result, point)
        return result, verdicts

    def _scenario(self, name: str, changes: dict[str, Any]) -> Scenario:
        return Scenario(name, model := self._subject.version(changes), self._subject.measures(model))

    def _run(self, point: Point, estimator: Estimator) -> Result:
        scenarios = [self._scenario(START, {})] if self._measures_start else []
        scenarios.append(self._scenario(BEST, self._evaluator.space.changes(point)))
        try:
            with measured_in(self._subject.time_unit):
                for scenario in scenarios:
                    check_suits(estimator, scenario)
        except InputError:
            estimator = Auto()
        if len(scenarios) == 1 and estimator.stops_on_differences:
            estimator = estimator.model_copy(update={"precision_of": None})
        seed = (self._spec.settings.seed + self._looks * _APART) % 2**128
        settings = self._spec.settings.model_copy(update={"seed": seed, "measures": self._subject.texts})
        spec = replace(self._spec, settings=settings, scenarios=scenarios, estimators=[estimator])
        folder, self._looks = None if self._looks else self._folder, self._looks + 1
        try:
            result = run_on(spec, self._workers, folder, are_open=True)
        except RunError as error:
            if isinstance(error, UserCodeError) or len(scenarios) == 1:
                raise
            # Only a run can show that some models are overloaded. If it is the answer, this fails again.
            self._measures_start = False
            try:
                return self._run(point, estimator)
            except RunError:
                self._measures_start = True
                raise
        if not self._measures_start:
            empty: dict[str, Any] = dict.fromkeys(("estimate", "std_error", "lower", "upper", "truth", "truth_source"))
            empty |= {"scenario": START, "steps": 0, "seconds": 0.0, "advice": ""}
            result.estimates[:0] = [replace(row, **empty, warnings=["unstable"]) for row in result.estimates]
        return result

    def _verdicts(self, result: Result, point: Point) -> list[dict[str, Any]]:
        rows = {row.measure: row for row in result.estimates if row.scenario == BEST}
        return [
            {"text": goal.text, "measure": goal.measure, "limit": goal.limit}
            | {"verdict": self._verdict(goal, rows[goal.measure], point)}
            for goal in self._goals[1:]
        ]

    def _verdict(self, goal: Goal, row: Row, point: Point) -> str:
        if goal.is_fixed:
            return "breaks" if replace(self._evaluator.search, goals=(goal, goal)).breach(point)[0] else "holds"
        if row.lower is None or row.upper is None:
            return "open"
        nearest, furthest = sorted(map(goal.excess, (row.lower, row.upper)))
        holds = furthest < 0 if goal.is_strict else furthest <= 0
        if nearest > 0:
            return "breaks"
        return "holds" if holds and is_trusted(row.warnings, row.unit == "share") else "open"

    def _longer(self, result: Result, verdicts: list[dict[str, Any]]) -> Estimator | None:
        if {one["verdict"] for one in verdicts} - {"holds"} != {"open"}:
            return None
        evaluator, factor = self._evaluator, 4.0
        rows = {row.measure: row for row in result.estimates if row.scenario == BEST}
        for row, limit in ((rows[one["measure"]], one["limit"]) for one in verdicts if one["verdict"] == "open"):
            gap = abs((row.estimate or 0) - limit)
            factor = max(factor, (6 * (row.std_error or 0) / gap) ** 2 if gap else math.inf)
        size = max(row.steps for row in rows.values()) / evaluator.costs.steps_each
        most = evaluator.longest_confirmation()
        key = "replications" if self._subject.model.terminating else "steps"
        if most < 1.5 * size or key not in getattr(self._estimator, "lengths", ()):
            return None
        ends = ("seconds", "precision", "half_width", "precision_of", "max_steps", "max_seconds")
        return self._estimator.model_copy(update=dict.fromkeys(ends) | {key: int(min(factor * size, most))})


def measures_with_goals(spec: Spec) -> dict[str, Any]:
    """The spec's measures, and the expressions that its goals are written in."""
    goals = spec.search.goals if spec.search else ()
    texts = spec.settings.measures
    return texts | {goal.measure: goal.expression for goal in goals if goal.measure not in texts}
