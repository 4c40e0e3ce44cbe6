"""Coverage studies: repeating a run on independent streams, and counting the intervals that hold."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.experiment.checkpoints import Journal
from simrun.experiment.comparison import carry_out_together, differences, on_equal_terms
from simrun.experiment.finished import Finished
from simrun.experiment.preparation import Run
from simrun.experiment.result import Row, Trials, finite
from simrun.experiment.runs import carry_out
from simrun.experiment.workers import Workers
from simrun.stats.intervals import clopper_pearson

# Short trials share a task, to hide the cost of sending it; but each worker gets several, so that none idles long.
_SECONDS_PER_TASK = 0.1
_FEWEST_TASKS_PER_WORKER = 8
ROUNDING = 1e-12
"""The relative slack that lets an interval of no width hold a value computed another way."""


class _Trial(NamedTuple):
    """What one trial gave for the rows of one scenario, or of one difference."""

    values: list[float]
    bounds: list[list[float]]
    steps: list[int]
    codes: list[tuple[str, ...]]


def run_trial(runs: list[Run], number: int) -> list[_Trial]:
    """Run one estimator's scenarios on a trial's own streams. Gives each scenario, and then each difference."""
    runs = [_in_trial(run, number) for run in runs]
    finish = carry_out_together if runs[0].estimator.stops_on_differences else _carry_out_each
    group = finish(runs)
    compared = differences(on_equal_terms(group, _carry_out_each))
    confidence = runs[0].job.confidence
    return [
        _Trial(finished.values().tolist(), finished.bounds(confidence).tolist(), finished.steps(), finished.codes())
        for finished in group + compared
    ]


def _in_trial(run: Run, number: int) -> Run:
    streams = replace(run.job.streams, trial=number)
    return replace(run, job=replace(run.job, streams=streams, length=None))


def _carry_out_each(runs: list[Run]) -> list[Finished]:
    return [carry_out(run) for run in runs]


def _run_trials(task: tuple[list[Run], range]) -> list[list[_Trial]]:
    runs, numbers = task
    return [run_trial(runs, number) for number in numbers]


def run_trials(
    group: list[Finished], rows: list[list[Row]], count: int, workers: Workers, journal: Journal
) -> list[Trials]:
    """Repeat one estimator's runs on independent streams, and gather their intervals.

    `rows` are those of each scenario, and then of each difference.
    """
    workers.progress.start(f"{group[0].run.estimator.label}: {count:,} trials")
    runs = [finished.run for finished in group]
    seconds_per_trial = sum(finished.seconds for finished in group)
    task_size = min(int(_SECONDS_PER_TASK / seconds_per_trial), count // (_FEWEST_TASKS_PER_WORKER * workers.width()))
    task_size = max(task_size, 1)

    done = sum(len(answer) for answer in journal.answers)
    due = range(done + 1, count + 1)
    tasks = ((runs, due[first : first + task_size]) for first in range(0, len(due), task_size))
    for answer in workers.map(_run_trials, tasks):
        journal.add(answer)
        done += len(answer)
        workers.report(done / count)

    trials = [trial for answer in journal.answers for trial in answer]
    return [_gathered(scenario_rows, [trial[index] for trial in trials]) for index, scenario_rows in enumerate(rows)]


def _gathered(rows: list[Row], trials: list[_Trial]) -> Trials:
    values, bounds, steps, codes = zip(*trials, strict=True)  # One that came from the journal is a plain list.
    lower, upper = np.array(bounds).transpose(1, 0, 2)
    return Trials(rows, np.array(values), lower, upper, np.array(steps), list(codes))


def add_coverage(trials: Trials) -> None:
    """Give each row that has a true value its coverage and its errors over the trials."""
    for index, row in enumerate(trials.rows):
        row.trials = len(trials.estimate)
        if row.truth is not None:
            _add_misses(row, row.truth, trials.lower[:, index], trials.upper[:, index])
            _add_errors(row, row.truth, trials.estimate[:, index])


def _add_misses(row: Row, truth: float, lower: Floats, upper: Floats) -> None:
    """Count the intervals that hold the truth. A trial that gives no interval counts as a miss, on neither side."""
    least = truth - ROUNDING * abs(truth)
    most = truth + ROUNDING * abs(truth)
    held = int(np.count_nonzero((lower <= most) & (least <= upper)))
    row.coverage = held / lower.size
    row.coverage_lower, row.coverage_upper = clopper_pearson(held, lower.size, row.confidence)
    row.missed_low = int(np.sum(upper < least))
    row.missed_high = int(np.sum(lower > most))
    is_bounded = np.isfinite(lower) & np.isfinite(upper)
    if is_bounded.any():
        row.mean_half_width = finite(np.mean(upper[is_bounded] - lower[is_bounded]) / 2)


def _add_errors(row: Row, truth: float, estimates: Floats) -> None:
    errors = estimates[np.isfinite(estimates)] - truth
    if errors.size > 0:
        row.bias = finite(errors.mean())
        row.rmse = finite(np.sqrt(np.mean(errors**2)))
    if errors.size > 1:
        row.bias_std_error = finite(errors.std(ddof=1) / np.sqrt(errors.size))
