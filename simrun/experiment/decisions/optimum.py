"""`simrun optimize`: a search, and then a check of its answer."""

from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from simrun.core.errors import InputError, RunError, UserCodeError
from simrun.core.paths import applied
from simrun.core.progress import Progress
from simrun.core.units import measured_in
from simrun.experiment.checkpoints import Journal
from simrun.experiment.decisions.confirmation import START, Confirmation, measures_with_goals
from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.profiles import profiles
from simrun.experiment.decisions.solvers.strategy import Chosen, check_budget, choose
from simrun.experiment.provenance import provenance
from simrun.experiment.result import Optimum, Result
from simrun.experiment.runner import Interrupted, workers_for
from simrun.experiment.workers import Workers
from simrun.spec.decisions import Point
from simrun.spec.schema import Spec

_FOR_PROFILES = 0.05
_MOST_HISTORY, _MOST_FAULTS = 200, 3


def optimize(
    spec: Spec,
    workers: int | None = None,
    progress: Progress | None = None,
    checkpoints: Path | None = None,
    cluster: str | None = None,
) -> Result:
    """Search as a spec's `optimize` section asks. Work found in the folder `checkpoints` is not done again."""
    search = _Search(spec, workers_for(spec, workers, progress, cluster), checkpoints)
    try:
        return search.run()
    except KeyboardInterrupt as stopped:
        result = stopped.result if isinstance(stopped, Interrupted) else search.empty_result()
        result.status = "interrupted"
        raise Interrupted(search.finished(result, search.evaluator.best, None)) from None


class _Search:
    def __init__(self, spec: Spec, workers: Workers, folder: Path | None) -> None:
        self._spec, self._workers, self._folder = spec, workers, folder
        self.evaluator = PointEvaluator(spec, workers, Journal(folder, "search"))
        self._chosen, self._profiles = Chosen([]), list[dict[str, Any]]()
        self._passed_over: list[dict[str, Any]] = []

    def empty_result(self) -> Result:
        return Result(self._spec.settings.name, {}, provenance(self._spec.file_hashes))

    def run(self) -> Result:
        evaluator, settings = self.evaluator, self._spec.settings
        check_budget(evaluator)
        with self._workers:
            self._workers.progress.start("searching")
            with evaluator.allowance(1 - _FOR_PROFILES):
                self._chosen = choose(evaluator)
            result, point, verdicts = self._confirmed()
            if verdicts is not None:
                self._workers.progress.start("looking around the answer")
                self._profiles = profiles(evaluator, point, settings.confidence)
        return self.finished(result, point, verdicts)

    def _confirmed(self) -> tuple[Result, Point, list[dict[str, Any]] | None]:
        """The first candidate that is confirmed; or else the first that could be run."""
        evaluator, looks = self.evaluator, list[tuple[Result, Point, list[dict[str, Any]]]]()
        confirmation = Confirmation(self._spec, evaluator, self._workers, self._folder)
        with evaluator.paused():
            for point in self._chosen.points:
                try:
                    result, verdicts = confirmation.of(point)
                except RunError as error:
                    if isinstance(error, UserCodeError) and error.scenario == START:
                        raise
                    evaluator.faults[point] = str(error).strip().splitlines()[-1]
                    continue
                if all(one["verdict"] == "holds" for one in verdicts):
                    earlier = self._chosen.points[: self._chosen.points.index(point)]
                    self._passed_over = list(map(evaluator.space.decisions, earlier))
                    return result, point, verdicts
                looks.append((result, point, verdicts))
        return looks[0] if looks else (self.empty_result(), [*self._chosen.points, evaluator.space.start][0], None)

    def finished(self, result: Result, point: Point, verdicts: list[dict[str, Any]] | None) -> Result:
        """With no verdicts, the answer was not measured."""
        evaluator, spec = self.evaluator, self._spec.settings.as_spec()
        space, goal, history = evaluator.space, evaluator.search.goals[0], evaluator.history
        kept = history[::-1][:: -(-len(history) // _MOST_HISTORY) or 1][::-1]
        result.spec = spec | {"measures": measures_with_goals(self._spec)}
        result.optimum = Optimum(
            decisions=space.decisions(point),
            feasible=verdicts is not None and all(one["verdict"] == "holds" for one in verdicts),
            spent=round(evaluator.spent) if evaluator.budget.unit == "steps" else round(evaluator.spent, 3),
            unit=evaluator.budget.unit,
            history=kept,
            start=space.written(),
            objective=goal.measure,
            goal="minimize" if goal.sign > 0 else "maximize",
            constraints=verdicts or [],
            method=self._chosen.method,
            exhaustive=self._chosen.is_exhaustive,
            cut_short=self._chosen.is_cut_short,
            tried=len(evaluator.tried),
            at_bounds=space.at_bounds(point),
            passed_over=self._passed_over,
            faults=dict(Counter(evaluator.faults.values()).most_common(_MOST_FAULTS)),
            profiles=self._profiles,
        )
        estimators = [{key: one[key] for key in one if key != "precision_of"} for one in spec["estimators"]]
        model = applied(spec["model"], space.changes(point))
        with suppress(InputError), measured_in(evaluator.subject.time_unit):  # A model may change other values to suit.
            model = evaluator.subject.model.with_changes(space.changes(point)).as_spec()
        result.best_spec = result.spec | {"name": f"{spec['name']}_best", "model": model, "estimators": estimators}
        return result
