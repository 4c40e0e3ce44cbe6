import numpy as np

from tests.support import assert_all_agree, columns, exponential, mm1, row


def arrivals(process, horizon):
    return {"type": "queue", "arrivals": process, "service": 0, "horizon": horizon}


def test_a_rate_that_rises_takes_effect_at_once():
    model = arrivals({"type": "poisson", "rates": [0.1] * 7 + [0.4], "period": 1}, 8)
    assert_all_agree(model, {"total(arrival_time >= 7)": 0.4, "total(arrived)": 1.1}, replications=40_000)


def test_nothing_arrives_at_rate_zero():
    model = arrivals({"type": "poisson", "rates": [5, 0], "period": 1}, 4)
    assert row(model, "total(floor(arrival_time) % 2)", replications=2000).estimate == 0
    assert_all_agree(model, {"total(arrived)": 10}, replications=2000)


def test_busyness_is_shared_by_a_whole_pass():
    """The count is mixed Poisson, here geometric with mean 6."""
    process = {"type": "poisson", "rates": [2, 4], "period": 1, "busyness": exponential(1)}
    simulation = columns(arrivals(process, 2), ["@steps"], 50_000)["@steps"]
    assert abs((simulation == 0).mean() - 1 / 7) < 4 * np.sqrt(6 / 49 / 50_000)


def test_arrival_times_do_not_depend_on_the_service():
    models = mm1(0.5), mm1(0.5, service={"type": "gamma", "mean": 1, "sd": 0.1})
    np.testing.assert_array_equal(*(columns(model, ["arrival_time"], 40_000)["arrival_time"] for model in models))
