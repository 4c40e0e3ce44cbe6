"""How much of an estimate's error comes from having only so much data (Cheng and Holland 1997)."""

from dataclasses import replace

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import InputError
from simrun.experiment.checkpoints import Journal
from simrun.experiment.preparation import prepare
from simrun.experiment.result import Row, Uncertainty, finite
from simrun.experiment.runs import Finished, carry_out
from simrun.experiment.workers import Workers
from simrun.inputs.data_files import bootstrapped
from simrun.inputs.streams import Purpose
from simrun.models.parameters import require_stable
from simrun.spec.schema import Scenario, Spec
from simrun.stats.intervals import critical_value, skew_adjusted
from simrun.stats.variance import skewness

_SHORTER = 4


def _resampled_run(task: tuple[Spec, int, int | None]) -> list[list[float]] | None:
    """The estimates and their errors, on other data and other streams; None if those data are unstable."""
    spec, number, length = task
    scenario = spec.scenarios[0]
    try:
        model = require_stable(
            type(scenario.model).read(bootstrapped(scenario.model.as_spec(), (spec.settings.seed << 20) + number))
        )
    except InputError:
        return None
    run = prepare(replace(spec, scenarios=[replace(scenario, model=model)]))[0]
    streams = replace(run.job.streams, purpose=Purpose.RESAMPLING, trial=number)
    found = carry_out(replace(run, job=replace(run.job, streams=streams, length=length)))
    pairs = zip(run.job.plan.measures, found.outcome.estimates, strict=True)
    return np.concatenate(
        [(one.value, one.std_error) for measure, one in pairs if not measure.is_aside], axis=1
    ).tolist()


def split_error(
    spec: Spec, finished: Finished, rows: list[Row], workers: Workers, journal: Journal
) -> list[Uncertainty]:
    """The variance among runs on resampled data, less that of their own simulation, is the data's share."""
    run, count = finished.run, spec.settings.input_uncertainty.resamples if spec.settings.input_uncertainty else 0
    measures = {one.name: one.meaning for one in run.job.plan.measures if not one.is_aside}
    own = replace(spec, scenarios=[Scenario(run.scenario, run.model, measures)], estimators=[run.estimator])
    length = max(finished.outcome.observations // _SHORTER, 10) if run.estimator.chooses_length else None
    workers.progress.start(f"{run.estimator.label}: {count:,} resamples")
    tasks = ((own, number, length) for number in range(len(journal.answers) + 1, count + 1))
    for answer in workers.map(_resampled_run, tasks):
        journal.add(answer)
        workers.report(len(journal.answers) / count)
    found = [answer for answer in journal.answers if answer is not None]
    rows = [row for row in rows if row.measure in measures]
    runs = np.array(found).reshape(len(found), 2, len(rows))
    return [_combined(row, runs[:, 0, index], runs[:, 1, index], count) for index, row in enumerate(rows)]


def _combined(row: Row, values: Floats, errors: Floats, count: int) -> Uncertainty:
    unstable, usable = count - values.size, np.isfinite(values + errors)
    found = Uncertainty(row.scenario, row.estimator, row.measure, row.at, row.estimate, row.std_error, count, unstable)
    if usable.sum() < 3 or row.estimate is None or row.std_error is None:
        return found
    values, errors = values[usable], errors[usable]
    data = max(float(values.var(ddof=1) - (errors**2).mean()), 0.0)
    total = data + row.std_error**2
    found.data_std_error, found.data_share = data**0.5, data / total if total else 0.0
    skew = np.clip(skewness((values - values.mean())[:, None]) * np.sqrt(values.size) * found.data_share**1.5, -1, 1)
    below, above = skew_adjusted(critical_value(row.confidence, values.size - 1), skew)
    # If more than a tail's share of the resamples have no steady state, no bound holds.
    if unstable / count <= (1 - row.confidence) / 2:
        found.lower, found.upper = (finite(row.estimate + total**0.5 * side[0]) for side in (below, above))
    return found
