"""Running a whole spec."""

from collections.abc import Iterator
from functools import partial

from simrun.experiment.checks import check_rows
from simrun.experiment.comparison import add_difference_truths, differences, equalized, gains
from simrun.experiment.coverage import add_coverage, run_trials
from simrun.experiment.input_uncertainty import split_error
from simrun.experiment.preparation import Run, prepare
from simrun.experiment.provenance import provenance
from simrun.experiment.result import Result, Row
from simrun.experiment.runs import Finished, carry_out
from simrun.experiment.selection import select_best
from simrun.experiment.trace import trace_lines
from simrun.experiment.truth import add_known_truths, add_reference_truths
from simrun.experiment.workers import Progress, Workers, usable_cores
from simrun.spec.schema import Spec


def run_spec(spec: Spec, workers: int | None = None, progress: Progress | None = None) -> Result:
    result = Result(spec.settings.name, spec.settings.as_spec(), provenance(spec.file_hashes))
    with Workers(workers or usable_cores(), progress or Progress()) as pool:
        _fill(result, spec, pool)
    return result


def _fill(result: Result, spec: Spec, workers: Workers) -> None:
    """A group is one estimator's runs, one for each scenario."""
    workers.progress.start("preparing")
    result.trace, finish = trace_lines(spec), partial(_finish_all, workers=workers)
    finished, count = list(finish(prepare(spec))), len(spec.estimators)
    groups = [equalized(finished[index::count], finish) for index in range(count)]
    rows: dict[int, list[Row]] = {}
    for one in (one for scenario in zip(*groups, strict=True) for one in scenario):
        rows[id(one)] = _record(result, spec, one)
    result.gains = list(gains(result.estimates))
    compared = [[one.rows() for one in differences(group)] for group in groups]
    result.differences = [row for scenario in zip(*compared, strict=True) for part in scenario for row in part]
    if spec.settings.select:
        workers.progress.start("selecting")
        result.selection = select_best(groups[0], spec.settings.select, workers)
    for one in groups[0] if spec.settings.input_uncertainty else ():
        result.input_uncertainty += split_error(spec, one, rows[id(one)], workers)
    studies = []
    for group, others in zip(groups, compared, strict=True) if spec.settings.coverage else ():
        trials = run_trials(group, [rows[id(one)] for one in group] + others, spec.settings.trials, workers)
        for one, own in zip(group, trials, strict=False):
            add_reference_truths(one, own.rows, int(own.steps.max()), workers)
            result.trials.append(own)
        studies += trials
    add_difference_truths(result.differences, result.estimates)
    for study in studies:
        add_coverage(study)


def _record(result: Result, spec: Spec, finished: Finished) -> list[Row]:
    rows = finished.rows()
    add_known_truths(finished, rows, spec.expectations)
    result.estimates += rows
    result.checks += check_rows(finished, rows, spec.expectations)
    result.runs.append(finished.note())
    return rows


def _finish_all(runs: list[Run], workers: Workers) -> Iterator[Finished]:
    """Runs go side by side if each can use one worker only, or if there are many; the others take turns."""
    many = len(runs) >= 4 * workers.count
    single = [run for run in runs if many or not run.estimator.spreads(run.job.model)]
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
