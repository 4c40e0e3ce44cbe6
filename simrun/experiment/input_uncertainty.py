"""How much of an estimate's error comes from having only so much data (Cheng and Holland 1997)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from simrun.core.arrays import Flags, Floats
from simrun.core.errors import InputError
from simrun.core.paths import with_changes
from simrun.experiment.checkpoints import Journal
from simrun.experiment.finished import Finished
from simrun.experiment.preparation import Preparation
from simrun.experiment.result import Row, Uncertainty, finite
from simrun.experiment.runs import carry_out
from simrun.experiment.workers import Workers
from simrun.inputs.bootstrap import resampling_paths
from simrun.inputs.streams import Purpose
from simrun.modeling.parameters import require_stable
from simrun.spec.schema import Scenario, Spec
from simrun.stats.intervals import critical_value, skew_adjusted
from simrun.stats.variance import skewness

_SHORTER = 4


def _resampled_run(task: tuple[Spec, Preparation, int, int | None]) -> list[list[float]] | None:
    """The estimates and their errors, on other data and other streams; None if those data are unstable."""
    spec, preparation, number, length = task
    scenario = spec.scenarios[0]
    resample = (spec.settings.seed << 20) + number
    try:
        model = require_stable(with_changes(scenario.model, dict.fromkeys(resampling_paths(scenario.model), resample)))
    except InputError:
        return None
    run = preparation.runs_of(replace(scenario, model=model))[0]
    streams = replace(run.job.streams, purpose=Purpose.RESAMPLING, trial=number)
    found = carry_out(replace(run, job=replace(run.job, streams=streams, length=length)))
    pairs = zip(run.job.plan.measures, found.outcome.estimates, strict=True)
    return np.concatenate(
        [(one.value, one.std_error) for measure, one in pairs if not measure.is_aside], axis=1
    ).tolist()


@dataclass(frozen=True)
class _Resampled:
    """One row's estimates on each resample, and their variances from simulation; NaN where unstable."""

    values: Floats
    variances: Floats
    unstable: Flags


def split_errors(
    spec: Spec, group: list[Finished], compared: list[Finished], workers: Workers, folder: Path | None
) -> list[Uncertainty]:
    """Split each error between the simulation and the data.

    For each scenario's estimates, and then for its differences from the baseline, which share their resamples.
    """
    found, resampled, rows = [], {}, {}
    for finished in group:
        answers = _resample(spec, finished, workers, Journal(folder, f"{finished.run.key}-resamples"))
        unstable, own = np.array([answer is None for answer in answers]), list(_rows_with_limits(finished))
        runs = np.array([answer or np.full((2, len(own)), np.nan) for answer in answers])
        for index, (row, limits) in enumerate(own):
            key = row.scenario, row.measure, row.at
            rows[key], resampled[key] = row, _Resampled(runs[:, 0, index], runs[:, 1, index] ** 2, unstable)
            found.append(_combined(row, resampled[key], limits))
    baseline = group[0].run.scenario
    for row, _ in chain.from_iterable(map(_rows_with_limits, compared)):
        keys = [(scenario, row.measure, row.at) for scenario in (row.scenario, baseline)]
        (other, base), apart = map(resampled.__getitem__, keys), sum((rows[key].std_error or 0) ** 2 for key in keys)
        # Pairing is taken to save the same share of the variance as it did in the run itself.
        variances = (other.variances + base.variances) * ((row.std_error or 0) ** 2 / apart if apart else 0)
        paired = _Resampled(other.values - base.values, variances, other.unstable | base.unstable)
        found.append(replace(_combined(row, paired, (-np.inf, np.inf), len(compared)), minus=baseline))
    return found


def _rows_with_limits(finished: Finished) -> Iterator[tuple[Row, Floats]]:
    limits = np.concatenate(
        [np.column_stack(np.broadcast_arrays(one.value, *one.linear.limits)[1:]) for one in finished.outcome.estimates]
    )
    triples = zip(finished.points(), finished.rows(), limits, strict=True)
    return ((row, own) for (measure, _), row, own in triples if not measure.is_aside)


def _resample(spec: Spec, finished: Finished, workers: Workers, journal: Journal) -> list[Any]:
    run, count = finished.run, spec.settings.input_uncertainty.resamples if spec.settings.input_uncertainty else 0
    measures = {one.name: one.meaning for one in run.job.plan.measures if not one.is_aside}
    own = replace(spec, scenarios=[Scenario(run.scenario, run.model, measures)], estimators=[run.estimator])
    length = max(finished.outcome.observations // _SHORTER, 10) if run.estimator.chooses_length else None
    workers.progress.start(f"{run.estimator.label}: {count:,} resamples")
    preparation = Preparation(own)
    tasks = ((own, preparation, number, length) for number in range(len(journal.answers) + 1, count + 1))
    for answer in workers.map(_resampled_run, tasks):
        journal.add(answer)
        workers.report(len(journal.answers) / count)
    return journal.answers


def _combined(row: Row, runs: _Resampled, limits: Any, comparisons: int = 1) -> Uncertainty:
    """The variance among runs on resampled data, less that of their own simulation, is the data's share."""
    count, unstable, usable = runs.values.size, int(runs.unstable.sum()), np.isfinite(runs.values + runs.variances)
    found = Uncertainty(row.scenario, row.estimator, row.measure, row.at, row.estimate, row.std_error, count, unstable)
    if usable.sum() < 3 or row.estimate is None or row.std_error is None:
        return found
    values, miss = runs.values[usable], (1 - row.confidence) / comparisons
    data = max(float(values.var(ddof=1) - runs.variances[usable].mean()), 0.0)
    total = data + row.std_error**2
    found.data_std_error, found.data_share = data**0.5, data / total if total else 0.0
    skew = np.clip(skewness((values - values.mean())[:, None]) * np.sqrt(values.size) * found.data_share**1.5, -1, 1)
    below, above = skew_adjusted(critical_value(1 - miss, values.size - 1), skew)
    # If more than a tail's share of the resamples have no steady state, no bound holds.
    if unstable / count <= miss / 2:
        lower, upper = np.clip(row.estimate + total**0.5 * np.append(below, above), *limits)
        # The data's error never narrows an interval, such as the bound on an event that was not seen.
        found.lower = finite(lower if row.lower is None else min(lower, row.lower))
        found.upper = finite(upper if row.upper is None else max(upper, row.upper))
    return found
