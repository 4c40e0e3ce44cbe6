"""Henderson (2006), theorems 8 and 14."""

import math

import pytest

from tests.support import Z, mm1, run


@pytest.mark.parametrize("steps", [250, 1000])
def test_start_up_bias_is_a_constant_over_n(steps):
    model = {"type": "autoregression", "coefficients": [0.9], "initial": 20}
    row = run(model, "mean(x)", {"type": "batch_means", "steps": steps}, coverage={"trials": 1500}).estimates[0]
    assert abs(row.bias - 180 / steps) < Z * row.bias_std_error < 0.2 * row.bias


@pytest.mark.parametrize("count", [10, 40])
def test_ratio_bias_is_a_constant_over_n(count):
    """1 / mean(N) for N ~ Poisson(λ) has bias 1 / (nλ²), to first order; the next term is 2 / (n²λ³)."""
    model, estimator = mm1(2, horizon=1), {"type": "replications", "replications": count}
    row = run(model, {"m": "1 / total(arrived)"}, estimator, coverage={"trials": 5000}, expect={"m": 0.5}).estimates[0]
    assert math.isclose(row.bias, 1 / (4 * count) + 1 / (4 * count**2), abs_tol=Z * row.bias_std_error)
    assert row.bias > Z * row.bias_std_error
