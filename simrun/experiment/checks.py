"""Judging estimates against `expect`."""

import math

from simrun.experiment.finished import Finished
from simrun.experiment.preparation import Run
from simrun.experiment.result import Check, Row, finite
from simrun.experiment.truth import expectation_for
from simrun.spec.expect import Expectation, Expectations
from simrun.stats.intervals import critical_value

CHECK_CONFIDENCE = 0.9999
"""So high that a suite of a hundred right values fails by chance once in a hundred runs."""
WIDEST_CONCLUSIVE = 0.2
"""An interval whose half-width is more than this share of the expected value holds it too easily to prove anything."""
# A value that is not simulated still agrees with one written to six significant digits.
_WRITTEN_DIGITS = 5e-6


def check_rows(finished: Finished, rows: list[Row], expectations: Expectations) -> list[Check]:
    """Judge a run's rows against what the spec expects of them."""
    checks = []
    lowers, uppers = finished.bounds(CHECK_CONFIDENCE)
    for row, lower, upper in zip(rows, lowers, uppers, strict=True):
        expected = expectation_for(row, expectations)
        if expected:
            checks.append(_check(row, expected, float(lower), float(upper)))
    return checks + _unestimated(finished.run, rows, expectations)


def _unestimated(run: Run, rows: list[Row], expectations: Expectations) -> list[Check]:
    """An inconclusive check for each expected point that the run did not estimate, so that none passes unnoticed."""
    estimated = {(row.measure, at) for row in rows for at in (row.at, None)}
    checks = []
    for (scenario, measure), points in expectations.items():
        is_asked = not run.estimator.measures or measure in run.estimator.measures
        if scenario != run.scenario or not is_asked:
            continue
        for at, expected in points.items():
            if (measure, at) in estimated:
                continue
            check = Check(
                scenario=scenario,
                estimator=run.estimator.label,
                measure=measure,
                at=at,
                expected=None if expected.value == "exact" else expected.value,
                estimate=None,
                lower=None,
                upper=None,
                passed=False,
                outcome="inconclusive",
            )
            checks.append(check)
    return checks


def _check(row: Row, expected: Expectation, lower: float, upper: float) -> Check:
    value = _expected_value(row, expected)
    outcome = "inconclusive"
    if value is not None and row.estimate is not None and math.isfinite(upper - lower):
        is_conclusive = upper - lower <= _widest_conclusive(expected, value)
        # The expected value may have an error of its own, which widens the interval.
        slack = critical_value(CHECK_CONFIDENCE) * expected.std_error
        if lower == upper:
            slack = max(slack, _WRITTEN_DIGITS * abs(value))
        lower = row.estimate - math.hypot(row.estimate - lower, slack)
        upper = row.estimate + math.hypot(upper - row.estimate, slack)
        if not lower <= value <= upper:
            outcome = "failed"
        elif is_conclusive:
            outcome = "passed"
    return Check(
        scenario=row.scenario,
        estimator=row.estimator,
        measure=row.measure,
        at=row.at,
        expected=value,
        estimate=row.estimate,
        lower=finite(lower),
        upper=finite(upper),
        passed=outcome == "passed",
        outcome=outcome,
    )


def _expected_value(row: Row, expected: Expectation) -> float | None:
    if expected.value != "exact":
        return expected.value
    if row.truth_source == "exact":
        return row.truth
    return None


def _widest_conclusive(expected: Expectation, value: float) -> float:
    if expected.max_width:
        return expected.max_width
    if value == 0:  # It sets no scale.
        return math.inf
    return 2 * WIDEST_CONCLUSIVE * abs(value)
