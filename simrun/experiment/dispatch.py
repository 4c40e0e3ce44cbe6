"""Sharing a spec's runs among the workers, with a checkpoint for each."""

from pathlib import Path

from simrun.experiment.checkpoints import CheckpointingExecutor, CheckpointStore, Halted
from simrun.experiment.comparison import carry_out_together
from simrun.experiment.finished import Finished
from simrun.experiment.preparation import Run
from simrun.experiment.runs import carry_out, carry_out_with_store
from simrun.experiment.workers import Workers
from simrun.sampling.executor import Executor

# With this many runs for each worker, a whole run is the better task: the last few leave the others idle only briefly.
_MANY_RUNS_PER_WORKER = 4


class Dispatcher:
    """Carries out runs, each at most once."""

    def __init__(self, workers: Workers, folder: Path | None) -> None:
        self._workers = workers
        self._folder = folder
        self.done: dict[str, Finished] = {}
        """The runs finished so far, by their keys."""

    def executor(self, key: str) -> Executor:
        """The workers, saving checkpoints under this key if there is a folder for them."""
        if self._folder is None:
            return self._workers
        return CheckpointingExecutor(self._workers, CheckpointStore(self._folder, key))

    def finish(self, runs: list[Run]) -> list[Finished]:
        """Carry out the runs. They get a worker each if they can use no more, or are many; the rest take turns."""
        due = [run for run in runs if run.key not in self.done]
        if len(due) >= _MANY_RUNS_PER_WORKER * self._workers.width():
            side_by_side = due
        else:
            side_by_side = [run for run in due if not run.estimator.spreads(run.job.model)]
        if len(side_by_side) > 1 and not self._workers.runs_in_place(len(side_by_side)):
            self._finish_side_by_side(side_by_side)
        return [self.finish_one(run) for run in runs]

    def finish_one(self, run: Run) -> Finished:
        """Carry out a run from this process, which hands its work units to all the workers."""
        if run.key not in self.done:
            self._workers.progress.start(run.estimator.label)
            self.done[run.key] = carry_out(run, self.executor(run.key))
        return self.done[run.key]

    def finish_in_step(self, runs: list[Run]) -> None:
        """Carry out one estimator's runs together, until their differences meet its goal."""
        self._workers.progress.start(runs[0].estimator.label)
        for finished in carry_out_together(runs, self.executor(runs[0].key)):
            self.done[finished.run.key] = finished

    def _finish_side_by_side(self, runs: list[Run]) -> None:
        self._workers.progress.start(f"{len(runs):,} runs")
        tasks = ((run, self._store_for_worker(run)) for run in runs)
        for count, (finished, snapshots) in enumerate(self._workers.map(carry_out_with_store, tasks), 1):
            store = CheckpointStore(self._folder, finished.run.key)
            for number, snapshot in snapshots.items():
                store.put(number, snapshot)
            self.done[finished.run.key] = finished
            self._workers.report(count / len(runs))

    def _store_for_worker(self, run: Run) -> CheckpointStore:
        store = CheckpointStore(self._folder, run.key)
        return store if self._workers.shares_disk else store.portable()

    def as_far_as_saved(self, runs: list[Run]) -> list[Finished]:
        """What the last snapshot shows of an unfinished run, or of several that went in step; nothing, without one."""
        store = CheckpointStore(self._folder, runs[0].key)
        if not store.get(0):
            return []
        executor = CheckpointingExecutor(self._workers, store, halts=True)
        try:
            if len(runs) > 1:
                carry_out_together(runs, executor)
            else:
                carry_out(runs[0], executor)
        except Halted as halted:
            for outcome in halted.outcomes:
                for estimate in outcome.estimates:
                    estimate.warn("interrupted")
            seconds = executor.earlier_seconds / len(runs)
            return [Finished(run, outcome, seconds) for run, outcome in zip(runs, halted.outcomes, strict=True)]
        return []
