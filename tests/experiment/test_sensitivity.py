"""Each kind of effect against theory."""

import pytest

from simrun.experiment.sensitivity.sensitivity import Options, sensitivity
from tests.support import assert_agrees, exponential, load, mm1


def effects(model, measure, workers=1, **options):
    found = sensitivity(load({"model": model, "measures": {"m": measure}}), Options.read(options), workers)
    return {(one.path, one.kind): one for one in found.sensitivity}


def test_a_single_server():
    found = effects(mm1(0.5), "mean(wait)")
    root = 0.2031878700  # Of x = exp(−2 (1 − x)), for D/M/1.
    theory = {
        ("arrivals.rate", "elasticity"): 2,
        ("service.mean", "elasticity"): 3,
        ("service", "shape"): -0.5,
        ("arrivals", "shape"): root / (1 - root) - 1,
        ("servers", "count"): 1 / 15 - 1,
    }
    assert set(found) == set(theory) and not any(one.warnings for one in found.values())
    for key, value in theory.items():
        assert_agrees(found[key], value)
    assert effects(mm1(0.5), "mean(wait)", workers=2) == found


def test_dependence_and_the_time_of_day():
    """A day's count has the variance 40 + 40² v with one busyness, and 40 + (10² + 30²) v with one for each period."""
    arrivals = {"type": "poisson", "rates": [10, 30], "period": 1, "busyness": {"type": "gamma", "mean": 1, "sd": 0.5}}
    model = mm1(1, arrivals=arrivals, servers="inf", horizon=2)
    found = effects(model, "var(each(total(arrived)))", only="arrivals")
    assert_agrees(found["arrivals.busyness", "dependence"], 290 / 440 - 1, within=0.2)
    assert_agrees(found["arrivals.busyness", "shape"], 40 / 440 - 1)
    found = effects(model, "prob(arrival_time < 1)", only="arrivals")
    assert_agrees(found["arrivals", "time_of_day"], 1)


def test_a_series_made_independent_is_the_plain_queue():
    series = {"type": "series", "marginal": exponential(1), "autocorrelations": [0.6]}
    spec = load({"model": mm1(0.5, service=series), "measures": {"m": "mean(wait)"}})
    result = sensitivity(spec, Options(only=["service"]), 1)
    (found,), (base,) = [one for one in result.sensitivity if one.kind == "dependence"], result.estimates
    assert base.estimate > 1.5
    assert_agrees(found, 1 / base.estimate - 1, error=base.std_error / base.estimate**2)


def test_a_share_moves_at_the_cost_of_the_others():
    service = {"type": "discrete", "values": [1, 3], "probabilities": [0.25, 0.75]}
    found = effects(mm1(0.1, service=service), "mean(service)", only="service")
    assert_agrees(found["service.probabilities.0", "elasticity"], -2 * 0.25 / 2.5, within=0.1)
    assert found["service.values", "elasticity"].estimate == pytest.approx(1)


def test_a_users_whole_number_has_a_count_and_no_slope(tmp_path):
    (file := tmp_path / "own.py").write_text(
        "def f(rng, n, m, size):\n    return {'x': size**2 * (int(n) + len(range(m))) * rng.random()}\n"
    )
    found = effects({"type": "python", "function": f"{file}:f", "parameters": {"n": 3, "m": 2, "size": 2.0}}, "mean(x)")
    assert {key: one.estimate for key, one in found.items()} == pytest.approx(
        {("parameters.n", "count"): 0.2, ("parameters.m", "count"): 0.2, ("parameters.size", "elasticity"): 2}
    )


def test_overload_is_a_finding(simrun):
    reply = simrun("sensitivity", "spec.yaml", "--seconds", 0.5, spec={"model": mm1(0.985), "measures": ["mean(wait)"]})
    assert reply.status == 0 and "arrivals.rate: 2% more would make the model unstable" in reply.out


def test_the_chart_says_what_matters_and_what_cannot_be_told(simrun, tmp_path):
    """Erlang's loss formula depends on the service only through its mean."""
    spec = {"model": mm1(1, capacity=2, servers=2), "measures": {"lost": "prob(lost)", "curve": "cdf(service, at=[1])"}}
    reply = simrun("sensitivity", "spec.yaml", "--report", spec=spec)
    text = " ".join(reply.out.split())
    assert "The spread of arrivals matters; the spread of service does not." in text
    assert "may be zero" in next(line for line in reply.out.splitlines() if line.startswith("no spread in service"))
    assert "left out: curve" in text and "What lost depends on" in (tmp_path / "results/spec/report.html").read_text()
    assert "Did you mean 'service'" in simrun("sensitivity", "spec.yaml", "--only", "servise").err


def test_a_rise_is_positive_and_only_the_periods_reached_are_averaged():
    model = mm1(1, arrivals={"type": "poisson", "rates": [1, 9, 100], "period": 10}, servers="inf", horizon=20)
    found = effects(model, "50 - total(arrived)", only="arrivals")
    assert_agrees(found["arrivals.rates", "elasticity"], -100 / 50)
    assert_agrees(found["arrivals", "time_of_day"], 0)
