"""The true values of measures. They are found apart from the runs, so no estimator can see them."""

from collections.abc import Callable
from dataclasses import replace

from simrun.estimators.auto import Auto
from simrun.experiment.finished import Finished
from simrun.experiment.preparation import Run
from simrun.experiment.result import Row, finite
from simrun.inputs.streams import Purpose
from simrun.modeling.parameters import Formulas
from simrun.spec.expect import Expectation, Expectations

REFERENCE_FACTOR = 100
"""A reference run is this many times as long as a trial, so its error is a tenth of the trial's."""
# However short the trials are, a reference run is at least this many of the model's probes.
_FEWEST_PROBES_IF_TERMINATING = 50
_FEWEST_PROBES_IN_STEADY_STATE = 2500
_REFERENCE_NAME = "reference run"


def expectation_for(row: Row, expectations: Expectations) -> Expectation | None:
    """What the spec expects of this row, if anything."""
    points = expectations.get((row.scenario, row.measure), {})
    return points.get(row.at) or points.get(None)


def add_known_truths(finished: Finished, rows: list[Row], expectations: Expectations) -> None:
    """Give each row the model's exact value, or else the expected one."""
    for row, exact in zip(rows, _exact_values(finished.run), strict=True):
        expected = expectation_for(row, expectations)
        if exact is not None:
            row.truth = exact
            row.truth_source = "exact"
        elif expected and expected.value != "exact":
            row.truth = expected.value
            row.truth_source = "expect"


def _exact_values(run: Run) -> list[float | None]:
    """For each row, the value that the model's formulas give, if they give one."""
    formulas = Formulas(run.model)
    values: list[float | None] = []
    for measure in run.job.plan.measures:
        exact = formulas.value(measure.meaning)
        if exact is not None:
            values += exact.tolist()
        elif measure.points:
            values += [None] * len(measure.points)
        else:
            values.append(None)
    return values


def add_reference_truths(
    finished: Finished, rows: list[Row], trial_steps: int, carry_out: Callable[[Run], Finished]
) -> None:
    """Give the remaining rows the value from a separate run, far longer than the longest trial."""
    if all(row.truth is not None for row in rows) or not finished.outcome.steps:
        return
    run = finished.run
    job = replace(run.job, streams=run.job.streams.for_purpose(Purpose.REFERENCE), length=None)
    estimator = _reference_estimator(finished, trial_steps)
    reference = carry_out(replace(run, estimator=estimator, job=job, key=f"{run.key}-reference"))
    for row, value in zip(rows, map(finite, reference.values()), strict=True):
        if row.truth is None and value is not None:
            row.truth = value
            row.truth_source = "reference"


def _reference_estimator(finished: Finished, trial_steps: int) -> Auto:
    job = finished.run.job
    outcome = finished.outcome
    if job.model.terminating:
        observations = outcome.observations * max(trial_steps / max(outcome.steps, 1), 1)
        replications_each = 2 if job.antithetic else 1
        replications = round(REFERENCE_FACTOR * observations * replications_each)
        fewest = _FEWEST_PROBES_IF_TERMINATING * job.model.probe_size
        return Auto(name=_REFERENCE_NAME, replications=max(replications, fewest))
    steps = max(REFERENCE_FACTOR * trial_steps, _FEWEST_PROBES_IN_STEADY_STATE * job.model.probe_size)
    gradient = "likelihood_ratio" if job.plan.terms.weighs_observations else None
    return Auto.read({"name": _REFERENCE_NAME, "steps": steps, "gradient": gradient})
