"""Running a whole spec."""

from collections.abc import Iterator

from simrun.experiment.checks import check_rows
from simrun.experiment.coverage import add_coverage, run_trials
from simrun.experiment.preparation import Run, prepare
from simrun.experiment.provenance import provenance
from simrun.experiment.result import Result
from simrun.experiment.runs import Finished, carry_out
from simrun.experiment.trace import trace_lines
from simrun.experiment.truth import add_known_truths, add_reference_truths
from simrun.experiment.workers import Progress, Workers, usable_cores
from simrun.spec.schema import Spec


def run_spec(spec: Spec, workers: int | None = None, progress: Progress | None = None) -> Result:
    result = Result(spec.settings.name, spec.settings.as_spec(), provenance(spec.file_hashes))
    with Workers(workers or usable_cores(), progress or Progress()) as pool:
        pool.progress.start("preparing")
        result.trace = trace_lines(spec)
        studied, count = [], spec.settings.coverage.trials if spec.settings.coverage else 0
        for finished in _finish_all(prepare(spec), pool):
            rows = finished.rows()
            add_known_truths(finished, rows, spec.expectations)
            result.estimates += rows
            result.checks += check_rows(finished, rows, spec.expectations)
            result.runs.append(finished.note())
            studied.append((finished, rows))
        for finished, rows in studied if count else []:
            trials = run_trials(finished, rows, count, pool)
            add_reference_truths(finished, rows, int(trials.steps.max()), pool)
            add_coverage(trials)
            result.trials.append(trials)
    return result


def _finish_all(runs: list[Run], workers: Workers) -> Iterator[Finished]:
    """Runs that can use one worker each go side by side; the others take turns with all of them."""
    single = [run for run in runs if not run.estimator.spreads(run.job.model)]
    done: dict[int, Finished] = {}
    if len(single) > 1 and workers.count > 1:
        workers.progress.start(f"{len(single):,} runs")
        for run, finished in zip(single, workers.map(carry_out, single), strict=True):
            done[id(run)] = finished
            workers.report(len(done) / len(single))
    for run in runs:
        if id(run) not in done:
            workers.progress.start(run.estimator.label)
        yield done.pop(id(run)) if id(run) in done else carry_out(run, workers)
