import pytest

from tests.support import (
    AMBULANCE,
    SAN13,
    assert_agrees,
    assert_covers,
    exact,
    exponential,
    mm1,
    network,
    poisson,
    refusal,
    row,
    run,
)

FEEDBACK = network(
    a={"arrivals": poisson(0.4), "service": exponential(1), "routing": {"b": 0.5}},
    b={"service": exponential(2), "servers": 2, "routing": {"a": 0.4}},
)
CLOSED = network(a={"service": exponential(1), "routing": "b"}, b={"service": exponential(1.5), "routing": "a"}) | {
    "population": {"a": 3}
}
REPAIR = {
    "type": "gsmp",
    "state": {"n": 0},
    "events": {
        "fail": {"when": "n < 2", "clock": exponential(4), "speed": "2 - n", "then": {"n": "n + 1"}},
        "fix": {"when": "n > 0", "clock": exponential(1), "then": {"n": "n - 1"}},
    },
}
IPA, RATIO, DIFFERENCE = "ipa", "likelihood_ratio", "finite_difference"
WAIT = "gradient(mean(wait), service.mean)"


def test_exact_gradients():
    assert exact(mm1(0.5), WAIT) == pytest.approx(3)
    assert exact(SAN13, "gradient(mean(completion_time), activities.0.duration.mean)") == pytest.approx(
        0.993091, abs=1e-6
    )


@pytest.mark.parametrize(
    ("model", "measure", "methods"),
    [
        (mm1(0.5), WAIT, [IPA, RATIO, DIFFERENCE, None]),
        (mm1(0.5), "gradient(sd(sojourn), arrivals.rate)", [IPA, DIFFERENCE]),
        (mm1(0.3), "gradient(mean(in_system), arrivals.rate)", [IPA, RATIO, DIFFERENCE]),
        (mm1(1, servers=2), WAIT, [IPA]),
        (mm1(0.3, service={"type": "gamma", "mean": 1, "sd": 0.5}), "gradient(mean(wait), service.sd)", [IPA, RATIO]),
        (mm1(0.5), "gradient(prob(wait > 1), service.mean)", [RATIO, DIFFERENCE, None]),
        (FEEDBACK, "gradient(mean(sojourn), stations.b.service.mean)", [IPA, RATIO, DIFFERENCE]),
        (FEEDBACK, "gradient(mean(in_system), stations.a.routing.b)", [RATIO]),
        (CLOSED, "gradient(rate(a.served), stations.b.service.mean)", [IPA]),
        (CLOSED, "gradient(mean(a.in_system), stations.b.service.mean)", [IPA]),
        (REPAIR, "gradient(mean(n), events.fix.clock.mean)", [RATIO]),
        (AMBULANCE | {"transport_probability": 1}, "gradient(mean(response), scene_time.mean)", [RATIO, None]),
        (SAN13, "gradient(mean(completion_time), activities.0.duration.mean)", [IPA, RATIO, DIFFERENCE]),
    ],
)
def test_each_method_meets_the_exact_gradient(model, measure, methods):
    for method in methods:
        found = row(model, measure, steps=2e6, gradient=method)
        assert_agrees(found, found.truth, within=0.25)


def test_finite_differences_serve_any_model():
    chain = {"type": "markov_chain", "probabilities": [[0.7, 0.3], [0.2, 0.8]]}
    assert_agrees(
        row(chain, "gradient(mean(state), probabilities.0.1)", steps=2e6, gradient_step=0.03), 0.8, within=0.1
    )
    series = {"type": "autoregression", "coefficients": [0.5]}
    assert_agrees(row(series, "gradient(var(x), coefficients.0)", steps=1e6), 16 / 9)


def test_the_three_methods_agree_over_a_day():
    estimators = [
        {"type": "auto", "name": one, "replications": 1e5, "gradient": one} for one in (IPA, RATIO, DIFFERENCE)
    ]
    measures = [WAIT, "gradient(total(in_system), service.mean)"]
    rows = run(mm1(1, horizon=5), measures, estimators).estimates
    for found, first in zip(rows[2:], rows[:2] * 2, strict=True):
        assert_agrees(found, first.estimate, first.std_error, within=0.1)


@pytest.mark.parametrize(
    "estimator",
    [{"type": "regenerative", "cycles": 20_000, "gradient": one} for one in (IPA, RATIO)]
    + [{"type": "auto", "steps": 4e4, "gradient": DIFFERENCE}],
)
def test_intervals_on_gradients_hold(estimator):
    assert_covers(run(mm1(0.3), WAIT, estimator, coverage={"trials": 200}).estimates[0])


@pytest.mark.parametrize(
    ("model", "measure", "estimator", "message"),
    [
        (
            mm1(0.5),
            "gradient(prob(wait > 1), service.mean)",
            {"gradient": IPA},
            "misses that. Valid here: finite_difference",
        ),
        (FEEDBACK, "gradient(mean(sojourn), stations.a.routing.b)", {"gradient": IPA}, "such as routing"),
        (mm1(0.5, classes={"a": {"share": 0.5}, "b": {"share": 0.5}}), WAIT, {"gradient": IPA}, "several classes"),
        (mm1(0.5), WAIT, {"type": "batch_means", "gradient": RATIO}, "needs the regenerative estimator"),
        (mm1(0.5, service=1), "gradient(mean(wait), service)", {"gradient": RATIO}, "moves the values"),
        (mm1(0.5), "gradient(mean(wait), service.maen)", {}, "Did you mean 'mean'"),
        (mm1(0.5, servers=2), "gradient(mean(wait), servers)", {}, "compare scenarios instead"),
    ],
)
def test_invalid_gradients_are_refused(model, measure, estimator, message):
    assert message in refusal(
        {"model": model, "measures": {"m": measure}, "estimators": [{"type": "auto"} | estimator]}
    )
