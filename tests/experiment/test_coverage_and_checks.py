import numpy as np
import pytest
from scipy import stats

from tests.support import AMBULANCE, AMBULANCE_DAY, Z, mm1, run

SHORT = {"type": "batch_means", "steps": 5000}


def test_a_study_reports_what_its_trials_show():
    result = run(mm1(0.9), "mean(wait)", SHORT, coverage={"trials": 200})
    row, trials = result.estimates[0], result.trials[0]
    low, high, errors = int((trials.upper < 9).sum()), int((trials.lower > 9).sum()), trials.estimate - 9
    assert (row.missed_low, row.missed_high, row.coverage) == (low, high, (200 - low - high) / 200)
    assert (row.coverage_lower, row.coverage_upper) == pytest.approx(
        stats.binomtest(200 - low - high, 200).proportion_ci()
    )
    assert (row.bias, row.rmse) == pytest.approx((errors.mean(), np.sqrt((errors**2).mean())))
    assert row.mean_half_width == pytest.approx((trials.upper - trials.lower).mean() / 2)
    assert abs(row.coverage - 0.7) < Z * np.sqrt(0.21 / 200)
    assert len({row.estimate, *trials.estimate[:, 0]}) == 201


def test_truth_is_exact_then_expected_then_a_reference_run():
    study = {"coverage": {"trials": 3}, "expect": {"mean(busy)": 0.34}}
    rows = run(AMBULANCE, ["mean(busy)", "mean(response)"], SHORT, **study).estimates
    assert [row.truth_source for row in rows] == ["expect", "reference"]
    assert abs(rows[1].truth - 0.9234) < Z * rows[1].std_error / 10
    row = run(mm1(0.5), "mean(busy)", SHORT, expect={"mean(busy)": 0.34}).estimates[0]
    assert (row.truth, row.truth_source) == (0.5, "exact")


@pytest.mark.parametrize(
    ("steps", "expected", "outcome"),
    [
        (1e6, 1, "passed"),
        (1e6, "exact", "passed"),
        (1e6, 1.1, "failed"),
        (1e6, {"value": 1.1, "std_error": 0.05}, "passed"),
        (2000, 1, "inconclusive"),
        (2000, {"value": 1, "max_width": 3}, "passed"),
        (1e6, {"value": 1, "max_width": 0.001}, "inconclusive"),
        (1e6, {"base": 1.1}, "failed"),
    ],
)
def test_expectations(steps, expected, outcome):
    result = run(mm1(0.5), {"m": "mean(wait)"}, SHORT | {"steps": steps}, expect={"m": expected})
    assert [(check.outcome, check.passed) for check in result.checks] == [(outcome, outcome == "passed")]


@pytest.mark.parametrize("expected", [[0.5, 0.9], {"0": 0.5, "2": 0.9}, {"value": [0.5, 0.9], "std_error": 0.001}])
def test_expectations_by_point(expected):
    result = run(mm1(0.5), {"m": "cdf(wait, at=[0, 2])"}, SHORT | {"steps": 1e5}, expect={"m": expected})
    assert [(check.at, check.passed) for check in result.checks] == [(0, True), (2, False)]


@pytest.mark.parametrize(
    ("model", "estimators"),
    [
        (AMBULANCE_DAY, [{"type": "replications", "replications": 150_000}, {"type": "auto", "precision": "0.1%"}]),
        (AMBULANCE, [{"type": "regenerative", "cycles": 700_000}, SHORT, {"type": "auto", "precision": "2%"}]),
    ],
)
def test_the_worker_count_changes_no_digit(model, estimators):
    one, three = (
        run(model, "mean(response)", estimators, workers, coverage={"trials": 2}, expect={"mean(response)": 1})
        for workers in (1, 3)
    )
    for first, second in zip(one.estimates, three.estimates, strict=True):
        assert vars(first) | {"seconds": 0} == vars(second) | {"seconds": 0}
