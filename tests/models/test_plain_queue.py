import numpy as np
import pytest

from simrun.core.plugins import read_plugin
from tests.support import assert_agrees, columns, exponential, mm1, refusal, row, run, trace


def test_three_present_at_the_start():
    model = {"type": "queue", "arrivals": trace(), "service": 2, "initial": 3, "horizon": 10}
    assert columns(model, ["wait"], 2)["wait"].tolist() == [0, 2, 4] * 2


def test_two_servers_by_hand():
    model = {"type": "queue", "arrivals": trace(0, 1, 2, 3), "service": 4, "servers": 2, "horizon": 10}
    assert columns(model, ["wait"])["wait"].tolist() == [0, 0, 2, 2]


def test_infinitely_many_servers_are_like_enough():
    models = [mm1(1, arrivals=trace(*range(9)), servers=servers, horizon=9) for servers in ("inf", 999)]
    np.testing.assert_equal(*(columns(model, ["sojourn", "in_system"], 5) for model in models))


def test_service_that_spans_the_warmup_counts_as_busy():
    """Arrivals come each 1 and take 2.5 on 3 servers; after the warm-up the busy share is exactly 2.5 / 3."""
    model = {"type": "queue", "arrivals": 1, "service": 2.5, "servers": 3}
    assert row(model, "mean(busy)", "batch_means", steps=2, warmup=5).estimate == pytest.approx(2.5 / 3)


@pytest.mark.parametrize(
    ("model", "measure", "value"),
    [
        (mm1(0.9), "mean(wait)", 9),
        (mm1(0.9), "prob(wait > 20)", 0.121802),
        (mm1(0.9), "quantile(wait, 0.95)", 28.9037),
        (mm1(1.5, servers=2), "prob(wait > 0)", 9 / 14),
        (mm1(1.5, servers=2), "mean(in_system)", 24 / 7),
        (mm1(0.5, service=1), "mean(wait)", 0.5),
        (mm1(0.5, service=1), "var(wait)", 7 / 12),
        (mm1(3, service=2, servers="inf"), "var(in_system)", 6),
    ],
)
def test_simulation_and_formula_meet_the_textbook(model, measure, value):
    found = row(model, measure, steps=2e7 if model == mm1(0.9) else 2e6)
    assert_agrees(found, value)
    assert found.truth == pytest.approx(value, rel=1e-5)


def test_an_autoregression_has_its_yule_walker_moments():
    """For AR(2), γ(0) = σ²(1 − φ₂) / ((1 + φ₂)((1 − φ₂)² − φ₁²))."""
    model = {"type": "autoregression", "coefficients": [0.5, 0.3], "mean": 4, "noise_sd": 2}
    rows = run(model, ["mean(x)", "var(x)"], {"type": "auto", "steps": 1e6}).estimates
    for found, value in zip(rows, (4, 4 * 0.7 / (1.3 * 0.24)), strict=True):
        assert_agrees(found, value)
        assert found.truth == pytest.approx(value)


def test_an_autoregression_starts_from_its_initial_values():
    model = {"type": "autoregression", "coefficients": [0.5, 0.25], "noise_sd": 1e-12, "initial": [8, 4]}
    assert columns(model, ["x"], 3, chunk=1)["x"] == pytest.approx([5, 4.5, 3.5])


def test_probing_a_distribution_leaves_the_next_probe_as_it_was():
    """An inversion may overwrite the quantiles that it is given."""
    one_peak = read_plugin("model", mm1(0.5)).waiting_chain()
    humps = [{"type": "gamma", "mean": mean, "sd": 0.2} for mean in (2, 6)]
    two_peaks = read_plugin("model", mm1(0.5, arrivals={"type": "mixture", "components": humps, "weights": [1, 1]}))
    for _ in range(2):
        assert one_peak.obstacle_to_splitting() is None
        assert "more than one peak" in two_peaks.waiting_chain().obstacle_to_splitting()
        assert "whole numbers" in refusal({"model": mm1(0.1, batch=exponential(2))})
        read_plugin("model", mm1(0.1, batch={"type": "discrete", "values": [1, 2], "probabilities": [0.5, 0.5]}))
