"""Running a whole spec."""

from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from time import perf_counter

from simrun.core.cores import usable_cores
from simrun.core.errors import InputError
from simrun.core.progress import Progress
from simrun.core.user_code import is_code
from simrun.experiment.checkpoints import CheckpointingExecutor, CheckpointStore, Halted, Journal
from simrun.experiment.checks import check_rows
from simrun.experiment.comparison import add_difference_truths, carry_out_together, differences, gains, on_equal_terms
from simrun.experiment.coverage import add_coverage, run_trials
from simrun.experiment.decisions.selection import select_best
from simrun.experiment.finished import Finished
from simrun.experiment.input_uncertainty import split_errors
from simrun.experiment.preparation import Run, prepare
from simrun.experiment.provenance import provenance
from simrun.experiment.result import Result, Row
from simrun.experiment.runs import carry_out, carry_out_with_store
from simrun.experiment.trace import trace_lines
from simrun.experiment.truth import add_known_truths, add_reference_truths
from simrun.experiment.workers import Workers
from simrun.modeling.protocols import HasMap
from simrun.sampling.executor import Executor
from simrun.spec.schema import Spec

_SECONDS_TO_SALVAGE = 0.4
_RUNS_FOLLOWED = 32


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the result as far as it got."""

    def __init__(self, result: Result) -> None:
        self.result = result


def run_spec(
    spec: Spec,
    workers: int | None = None,
    progress: Progress | None = None,
    checkpoints: Path | None = None,
    cluster: str | None = None,
) -> Result:
    """Run every estimator on every scenario, and then whatever else the spec asks for.

    Work found in the folder `checkpoints` is not done again.
    """
    return run_on(spec, workers_for(spec, workers, progress, cluster), checkpoints)


def run_on(spec: Spec, workers: Workers, checkpoints: Path | None = None, are_open: bool = False) -> Result:
    """The same, on these workers. If they are open already, they are left so."""
    experiment = _Experiment(spec, workers, checkpoints)
    try:
        with nullcontext() if are_open else workers:
            experiment.run()
    except KeyboardInterrupt:
        raise Interrupted(experiment.salvaged()) from None
    return experiment.result


def workers_for(spec: Spec, count: int | None, progress: Progress | None, cluster: str | None) -> Workers:
    """Processes on this machine, by default one for each core; or a cluster that has the spec's files."""
    files, plugins, progress = list(spec.file_hashes), spec.settings.plugins or [], progress or Progress()
    # Whoever asks for workers to run their own code may be counting on its having processes of its own.
    lends_a_hand, count = not (count and any(map(is_code, files))), count or usable_cores()
    if not cluster:
        return Workers(count, progress, plugins, lends_a_hand)
    try:
        from simrun.experiment.cluster import Cluster
    except ImportError:
        raise InputError("--cluster needs Dask: install simrun with the extra [cluster]") from None
    return Cluster(cluster, count, progress, files, plugins)


class _Experiment:
    """A group is one estimator's runs, one for each scenario."""

    def __init__(self, spec: Spec, workers: Workers, folder: Path | None) -> None:
        self._spec, self.workers, self._folder = spec, workers, folder
        self.result = Result(spec.settings.name, spec.settings.as_spec(), provenance(spec.file_hashes))
        self._runs: list[Run] = []
        self._done: dict[str, Finished] = {}
        self._rows: dict[str, list[Row]] = {}

    def run(self) -> None:
        spec, result, count = self._spec, self.result, len(self._spec.estimators)
        self.workers.progress.start("preparing")
        self._runs = prepare(spec)
        result.trace = trace_lines(spec)
        for runs in self._joint_runs():
            self.workers.progress.start(runs[0].estimator.label)
            self._done |= {one.run.key: one for one in carry_out_together(runs, self._executor(runs[0].key))}
        finished = list(self._finish(self._runs))
        groups = [finished[index::count] for index in range(count)]
        for one in (one for scenario in zip(*groups, strict=True) for one in scenario):
            self._record(one)
        result.gains = list(gains(result.estimates))
        paired = [differences(on_equal_terms(group, self._finish)) for group in groups]
        compared = [[one.rows() for one in group] for group in paired]
        result.differences = [row for scenario in zip(*compared, strict=True) for part in scenario for row in part]
        if spec.settings.select:
            self.workers.progress.start("selecting")
            result.selection = select_best(groups[0], spec.settings.select, self._executor("select"))
        if spec.settings.input_uncertainty:
            result.input_uncertainty = split_errors(spec, groups[0], paired[0], self.workers, self._folder)
        for group, others in zip(groups, compared, strict=True) if spec.settings.coverage else ():
            self._study(group, others)
        add_difference_truths(result.differences, result.estimates)
        if isinstance(spec.scenarios[0].model, HasMap):
            from simrun.experiment.areas import maps_of

            self.workers.progress.start("mapping")
            result.maps = maps_of(spec, groups[0][0].outcome.steps, self.workers)

    def _joint_runs(self) -> list[list[Run]]:
        """The groups that run in step."""
        count = len(self._spec.estimators)
        groups = (self._runs[index::count] for index in range(count))
        return [runs for runs in groups if runs and runs[0].estimator.stops_on_differences]

    def _executor(self, key: str) -> Executor:
        return CheckpointingExecutor(self.workers, CheckpointStore(self._folder, key)) if self._folder else self.workers

    def _record(self, finished: Finished, is_whole: bool = True) -> None:
        rows = self._rows[finished.run.key] = finished.rows()
        self.result.estimates += rows
        self.result.runs.append(finished.note(followed=len(self.result.runs) < _RUNS_FOLLOWED))
        if is_whole:
            add_known_truths(finished, rows, self._spec.expectations)
            self.result.checks += check_rows(finished, rows, self._spec.expectations)

    def _study(self, group: list[Finished], compared: list[list[Row]]) -> None:
        rows, journal = [self._rows[one.run.key] for one in group], Journal(self._folder, f"{group[0].run.key}-trials")
        studies = run_trials(group, rows + compared, self._spec.settings.trials, self.workers, journal)
        for one, own in zip(group, studies, strict=False):
            add_reference_truths(one, own.rows, int(own.steps.max()), lambda run: next(self._finish([run])))
            self.result.trials.append(own)
        add_difference_truths([row for part in compared for row in part], self.result.estimates)
        for study in studies:
            add_coverage(study)

    def _finish(self, runs: list[Run]) -> Iterator[Finished]:
        """Runs go side by side if each can use one worker only, or if there are many; the others take turns."""
        workers = self.workers
        due = [run for run in runs if run.key not in self._done]
        single = [run for run in due if len(due) >= 4 * workers.width() or not run.estimator.spreads(run.job.model)]
        if len(single) > 1 and not workers.runs_in_place(len(single)):
            workers.progress.start(f"{len(single):,} runs")
            stores = (CheckpointStore(self._folder, run.key) for run in single)
            tasks = zip(single, stores if workers.shares_disk else map(CheckpointStore.portable, stores), strict=True)
            for number, (finished, brought) in enumerate(workers.map(carry_out_with_store, tasks), 1):
                for place, snapshot in brought.items():
                    CheckpointStore(self._folder, finished.run.key).put(place, snapshot)
                self._done[finished.run.key] = finished
                workers.report(number / len(single))
        for run in runs:
            if run.key not in self._done:
                workers.progress.start(run.estimator.label)
                self._done[run.key] = carry_out(run, self._executor(run.key))
            yield self._done[run.key]

    def salvaged(self) -> Result:
        """The runs that finished, and the others as far as their last snapshots go."""
        self.result.status, deadline = "interrupted", perf_counter() + _SECONDS_TO_SALVAGE
        for run in () if self._rows else self._runs:
            if run.key in self._done:
                self._record(self._done[run.key], is_whole=perf_counter() < deadline)
            elif perf_counter() < deadline and (store := CheckpointStore(self._folder, run.key)).get(0):
                self._salvage(next((runs for runs in self._joint_runs() if runs[0] is run), [run]), store)
        return self.result

    def _salvage(self, runs: list[Run], store: CheckpointStore) -> None:
        checkpointing = CheckpointingExecutor(self.workers, store, halts=True)
        try:
            carry_out_together(runs, checkpointing) if len(runs) > 1 else carry_out(runs[0], checkpointing)
        except Halted as halted:
            for run, outcome in zip(runs, halted.outcomes, strict=True):
                for estimate in outcome.estimates:
                    estimate.warn("interrupted")
                self._record(Finished(run, outcome, checkpointing.earlier_seconds / len(runs)), is_whole=False)
