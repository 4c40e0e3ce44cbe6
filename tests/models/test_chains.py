import math

import numpy as np
import pytest

from tests.support import assert_agrees, assert_covers, assert_meets_theory, columns, exact, mm1, refusal, row, run

DISCRETE = {"type": "markov_chain", "probabilities": [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]}
CONTINUOUS = {"type": "markov_chain", "rates": [[-1, 1], [3, -3]]}
UNITS = "5 + 0.1 * orders + 0.1 * units + 100 * units ** 0.25"
INVENTORY = {
    "mean(orders)": 40.75,
    "mean(units)": 70,
    "mean(orders ** 2)": 1691.125,
    "mean(units ** 2)": 5867.5,
    "prob(units > 75)": 0.430136,
    "prob(store_1 and store_2)": 0.0625,
    "prob(stores_ordering == 0)": 0.421875,
    "mean(store_units)": 30,
    f"mean({UNITS})": 300.040996,
}


def test_a_cycle_by_hand():
    model = {
        "type": "markov_chain",
        "probabilities": np.roll(np.eye(3), 1, axis=1).tolist(),
        "initial": 1,
        "horizon": 4,
    }
    found = columns(model, ["state", "final_state"], 2)
    assert (found["state"].tolist(), found["final_state"].tolist()) == ([1, 2, 0, 1] * 2, [2, 2])
    assert (exact(model, "mean(state)"), exact(model, "mean(final_state)")) == (1, 2)


def test_exact_laws():
    assert exact(DISCRETE, "prob(state == 1)") == pytest.approx(0.5)
    assert exact(CONTINUOUS | {"rates": [[0, 1], [3, 0]]}, "mean(state)") == pytest.approx(0.25)
    assert exact(CONTINUOUS | {"horizon": 0.5}, "mean(final_state)") == pytest.approx((1 - math.exp(-2)) / 4)
    assert exact(CONTINUOUS | {"horizon": 0.5}, "mean(state)") == pytest.approx((1 + math.exp(-2)) / 8)


@pytest.mark.parametrize("model", [DISCRETE, CONTINUOUS])
def test_simulated_chains(model):
    assert_meets_theory(model | {"horizon": 2}, ["mean(state)", "mean(final_state)"], replications=5e4)
    for when in ({}, {"when": "state == 0"}, {"when": "state == 1"}):
        assert_meets_theory(model, ["mean(state)", "rate(state)"], 0.03, "regenerative", cycles=1e5, **when)


def test_a_stated_condition_gives_intervals_that_hold():
    estimator = {"type": "regenerative", "cycles": 2000, "when": "in_system == 2"}
    assert_covers(run(mm1(0.5), "mean(in_system)", estimator, coverage={"trials": 300}).estimates[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rates": [[-1, 2], [1, -1]]}, "rates.0: must sum to 0"),
        ({"rates": [[1, -1], [1, -1]]}, "rates.0.1: cannot be negative"),
        ({"rates": [[0, 1], [0, 0]]}, "no event is enabled"),
        ({"probabilities": [[1, 0], [0.5, 0.4]]}, "probabilities.1: must sum to 1"),
        ({"probabilities": [[1, 0]]}, "a square matrix"),
        ({"probabilities": [[1]], "initial": 3}, "initial: must be a state from 0 to 0"),
        ({"probabilities": [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]}, "caught for ever"),
    ],
)
def test_bad_chains(keys, message):
    assert message in refusal({"model": {"type": "markov_chain", **keys}})


def test_the_inventory_of_crane_and_iglehart():
    estimators = [{"type": "exact"}, {"type": "regenerative", "cycles": 5000}]
    rows = run({"type": "inventory"}, list(INVENTORY), estimators).estimates
    assert [one.estimate for one in rows[:9]] == pytest.approx(list(INVENTORY.values()), rel=2e-6)
    for found, value in zip(rows[9:], INVENTORY.values(), strict=True):
        assert_agrees(found, value)


def test_inventory_chunks_change_nothing():
    np.testing.assert_equal(*(columns({"type": "inventory"}, ["units"], 200, chunk) for chunk in (1, 200)))


def chain_row(kind, tolerance, model=None):
    method = {"type": kind, "level": 1, "tolerance": tolerance}
    return row(model or mm1(0.5), "mean(wait)", "regenerative", steps=2e6, method=method)


@pytest.mark.parametrize("kind", ["partial_discretization", "complete_discretization", "approximate_times"])
def test_approximations_come_close_and_say_what_they_are(kind):
    found = chain_row(kind, 0.05)
    assert_agrees(found, 1)
    assert "approximate" in found.warnings


def test_stochastic_bounds_bracket_the_truth_even_when_coarse():
    found = chain_row("stochastic_bounds", 0.5)
    assert found.lower < 0.95 and found.upper > 1.05


@pytest.mark.parametrize("arrivals", [{}, {"arrivals": {"type": "gamma", "mean": 2, "sd": 1}}])
def test_splitting_is_exact_with_a_wide_band(arrivals):
    model, method = mm1(0.5, **arrivals), {"type": "splitting", "level": 1, "tolerance": 1}
    estimator = {"type": "regenerative", "cycles": 3000, "method": method}
    found = run(model, "mean(wait)", estimator, coverage={"trials": 200}).estimates[0]
    assert_covers(found)
    assert "approximate" not in found.warnings
