"""The textbook estimators, against their formulas worked on the raw output and against coverage."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.support import Z, assert_agrees, assert_covers, columns, exponential, mm1, one_draw, row, run

PATH_METHODS = ["batch_means", "overlapping_batch_means", "standardized_time_series", "spectral", "autoregressive"]


def test_batch_means_is_the_t_interval_on_the_batches():
    means = columns(mm1(0.8), ["wait"], 30_500)["wait"][500:].reshape(30, -1).mean(axis=1)
    found = row(mm1(0.8), "mean(wait)", "batch_means", steps=30_000, warmup=500)
    assert (found.lower, found.upper) == pytest.approx(stats.t.interval(0.95, 29, means.mean(), stats.sem(means)))
    assert found.steps == 30_500


def test_replications_is_the_t_interval():
    draws = columns(one_draw(exponential(1)), ["service"], 40)["service"]
    found = row(one_draw(exponential(1)), "mean(service)", "replications", replications=40)
    assert (found.lower, found.upper) == pytest.approx(stats.t.interval(0.95, 39, draws.mean(), stats.sem(draws)))


@pytest.fixture(scope="module")
def cycles():
    """The total wait and the length of the 200 cycles after the first."""
    waits = columns(mm1(0.5), ["wait"], 2000)["wait"]
    starts = np.flatnonzero(waits == 0)[1:202]
    return np.add.reduceat(waits, starts)[:-1], np.diff(starts)


def regenerative(interval):
    found = row(mm1(0.5), "mean(wait)", "regenerative", cycles=200, interval=interval)
    return found.lower, found.upper


def test_crane_iglehart_keeps_the_ratios_that_a_z_test_accepts(cycles):
    y, length = cycles
    statistics = [(y - end * length).mean() / stats.sem(y - end * length) for end in regenerative("crane_iglehart")]
    assert statistics == pytest.approx([1.959964, -1.959964])


def test_the_delta_interval(cycles):
    y, length = cycles
    ratio = y.sum() / length.sum()
    error = stats.sem(y - ratio * length) / length.mean()
    assert regenerative("delta") == pytest.approx(stats.t.interval(0.95, 199, ratio, error))


def test_the_jackknife_interval(cycles):
    y, length = cycles
    pseudo = 200 * y.sum() / length.sum() - 199 * (y.sum() - y) / (length.sum() - length)
    assert regenerative("jackknife") == pytest.approx(stats.t.interval(0.95, 199, pseudo.mean(), stats.sem(pseudo)))


@pytest.mark.parametrize(
    "estimator",
    [
        *({"type": kind, "steps": 20_000} for kind in PATH_METHODS),
        {"type": "regenerative", "time": 40_000},
        {"type": "regenerative", "cycles": 10_000, "interval": "jackknife"},
        {"type": "replications", "replications": 10, "steps": 2000, "warmup": 100},
    ],
    ids=lambda estimator: estimator["type"],
)
def test_intervals_cover_a_function_of_means(estimator):
    model = mm1(0.4)
    assert_covers(run(model, "mean(wait) / mean(service)", estimator, coverage={"trials": 400}).estimates[0])


@pytest.mark.parametrize("kind", [*PATH_METHODS, "auto"])
def test_the_variance_constant_of_an_autoregression(kind):
    """It is 1 / (1 − φ)². Each estimate has at least 19 degrees of freedom."""
    model, estimator = {"type": "autoregression", "coefficients": [0.9]}, {"type": kind, "steps": 200_000}
    found = [run(model, "mean(x)", estimator, seed=seed).estimates[0].std_error ** 2 * 2e5 for seed in range(60)]
    assert abs(np.mean(found) - 100) < Z * 100 * math.sqrt(2 / 19 / 60)


@pytest.mark.parametrize("kind", [*PATH_METHODS, "auto", "regenerative"])
def test_a_fixed_time(kind):
    found = row(mm1(0.5), "mean(wait)", kind, time=1e6)
    assert_agrees(found, 1, within=0.1)
    assert abs(found.steps - 5e5) < Z * math.sqrt(5e5)


@pytest.mark.parametrize("kind", [*PATH_METHODS, "auto", "regenerative", "replications"])
def test_every_estimator_runs_to_a_goal_over_all_measures(kind):
    measures = ["mean(wait)", "prob(wait > 4)"]
    for found in run(mm1(0.5), measures, {"type": kind, "precision": "5%"}).estimates:
        assert (found.upper - found.lower) / 2 <= 0.05 * found.estimate
        assert_agrees(found, found.truth, within=0.11)
    found = row(mm1(0.5), "mean(wait)", kind, half_width=0.02)
    assert found.upper - found.lower <= 0.04


@pytest.mark.parametrize("kind", [*PATH_METHODS, "auto", "regenerative", "replications"])
def test_a_timed_run_is_as_precise_as_its_length_allows(kind):
    """The wait in M/M/1 at load 0.5 has mean 1 and variance constant 29 (Daley 1968)."""
    found = row(mm1(0.5), "mean(wait)", kind, seconds=0.2)
    error = math.sqrt(29 / found.steps)
    # The factor allows for a warm-up, and for an error that is itself estimated from some 30 batches.
    assert error / 2 < found.std_error < 2 * error
    assert_agrees(found, 1, within=0.2)


def test_replications_find_their_own_warmup():
    found = row(mm1(0.5, initial=200), "mean(wait)", "replications", replications=200, steps=2000, warmup="auto")
    assert_agrees(found, 1)
