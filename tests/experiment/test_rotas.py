"""Staffing for places that never close."""

import numpy as np
import pytest

from simrun.experiment.decisions.staffing import roster
from simrun.experiment.decisions.staffing.day import Day
from simrun.sampling.executor import Executor
from tests.support import Z, exponential, load, refusal, run, trace

WARD = {
    "type": "queue",
    "horizon": 24,
    "arrivals": {"type": "poisson", "rates": [0.5, 1, 3], "period": 8},
    "service": {"type": "lognormal", "mean": 5, "sd": 2},
}
DESK = WARD | {"arrivals": {"type": "poisson", "rates": [20], "period": 24}, "service": exponential(0.1)}
THREE_SHIFTS = [{"start": ["7:00", "15:00", "23:00"], "length": 8, "cost": 10}]


def spec(model, shifts=THREE_SHIFTS, **keys):
    staffing = {"shifts": shifts, "within": "1min", "target": 0.8, "replications": 150} | keys
    return {"time_unit": "hour", "model": model, "staffing": staffing}


def staff(simrun, *arguments, **keys):
    return simrun("staff", "spec.yaml", "--json", "--workers", 1, spec=spec(*arguments, **keys)).json


def long_run_levels(model, servers):
    measure = f"prob(wait <= 1 / 60, every={servers['period']}, cycle=24)"
    return run(model | {"horizon": None, "servers": servers}, measure, {"type": "auto", "steps": 3e5}, seed=5).estimates


def test_the_night_inherits_the_evenings_patients(simrun):
    shifts = [{"start": [0, 8, 16], "length": 8, "cost": 10}]
    found, apart = (staff(simrun, WARD, shifts, replications=500, **keys) for keys in ({}, {"repeats": False}))
    assert found["repeats"] and found["confirmed"] and not apart["repeats"]
    assert all(one.upper > 0.8 for one in long_run_levels(WARD, found["plan"]["servers"]))
    assert long_run_levels(WARD, apart["plan"]["servers"])[0].upper < 0.6


def test_a_shift_wraps_and_shrinkage_is_rounded_down(simrun):
    """Erlang C at a load of 2: three answer 62% within a minute, and four 87.5%."""
    found = staff(simrun, DESK, period="1h")
    assert [one["people"] for one in found["plan"]["shifts"]] == [4, 4, 4]
    plan = staff(simrun, DESK, shrinkage="30%")["plan"]
    assert (set(plan["rostered"]), set(plan["servers"]["counts"]), plan["cost"]) == ({6}, {4}, 180)


def test_a_week_with_shifts_on_named_days(simrun):
    """The desk is shut at night. Saturday's load of 0.5 needs two, and Sunday nobody."""
    rates = np.outer([20] * 5 + [5, 0], [0, 1, 0]).ravel().tolist()
    week = DESK | {"horizon": "1week", "arrivals": {"type": "poisson", "rates": rates, "period": 8}}
    shifts = [
        {"name": "day", "start": 8, "length": 8, "cost": 10, "days": "weekdays", "most": 4},
        {"name": "weekend", "start": 8, "length": 8, "cost": 15, "days": ["Sat", "sunday"]},
    ]
    plan = staff(simrun, week, shifts, replications=60)["plan"]
    assert [(one["start"], one["people"]) for one in plan["shifts"]] == [(8 + 24 * k, 4) for k in range(5)] + [(128, 2)]
    assert "Sat 8:00" in simrun("staff", "spec.yaml").out
    assert "unknown day 'payday'" in refusal(spec(week, [shifts[0] | {"days": ["payday"]}]))


def test_noise_is_not_called_unreachable(simrun):
    """Four, the most allowed, answer 87.54%."""
    shifts = [{"start": 0, "length": 24, "cost": 10, "most": 4}]
    near = staff(simrun, DESK, shifts, target=0.875, replications=20, period=6)
    assert near["confirmed"] is False and "noise" in near["notes"][0] and near["plan"]["cost"] == 40
    reply = simrun("staff", "spec.yaml", spec=spec(DESK, shifts, target=0.95))
    assert reply.status == 2 and "unreachable" in reply.err and "4 on duty serve 87." in " ".join(reply.err.split())


def test_the_solvers_time_limit_is_not_called_unreachable(simrun, monkeypatch):
    monkeypatch.setitem(roster._SOLVER, "time_limit", 1e-9)
    monkeypatch.setitem(roster._SOLVER, "presolve", False)
    shifts = [{"start": list(range(24)), "length": length, "cost": 3 + length} for length in (5, 7, 9)]
    reply = simrun("staff", "spec.yaml", spec=spec(DESK, shifts))
    assert reply.status == 3 and "time limit" in " ".join(reply.err.split()) and "unreachable" not in reply.err


def test_arrivals_that_cannot_repeat(simrun):
    model, shifts = DESK | {"arrivals": trace(1, 2)}, [{"start": 0, "length": 24, "cost": 1}]
    assert "starts empty" in staff(simrun, model, shifts, period=24)["notes"][0]
    assert "does not repeat" in simrun("staff", "spec.yaml", spec=spec(model, shifts, period=24, repeats=True)).err


@pytest.mark.parametrize(("text", "rate"), [("50/30min", 100), ("3 / 1.5h", 2), ("48/2days", 1), ("6/h", 6)])
def test_a_rate_over_any_length_of_time(text, rate):
    model = DESK | {"arrivals": {"type": "poisson", "rate": text}}
    assert load({"time_unit": "hour", "model": model}).scenarios[0].model.arrivals.rate == rate
    assert "above zero" in refusal(
        {"time_unit": "hour", "model": DESK | {"arrivals": {"type": "poisson", "rate": "5/0h"}}}
    )


def test_a_time_with_one_colon_is_warned_of_in_seconds(simrun):
    text = "time_unit: second\nmodel:\n  type: queue\n  arrivals: 1day\n  service: 3:30\n"
    reply = simrun("check", "spec.yaml", spec=text)
    assert reply.status == 0 and "spec.yaml:5" in reply.err and "0:03:30" in reply.err
    assert load(text).scenarios[0].model.service.average == 12_600
    assert not load(text.replace("3:30", "0:03:30")).notices and not load(text.replace("second", "minute")).notices


@pytest.mark.parametrize("repeats", [True, False])
def test_a_target_is_not_confirmed_on_too_few_days_for_the_rare_ones(simrun, repeats):
    storms = {"type": "discrete", "values": [1, 20], "probabilities": [0.999, 0.001]}
    model = DESK | {"arrivals": DESK["arrivals"] | {"rates": [2], "busyness": storms}}
    found = staff(simrun, model, [{"start": 0, "length": 24, "cost": 1}], repeats=repeats, replications=50)
    assert found["confirmed"] is False and "busyness" in found["notes"][-1]


def test_a_budget_round_the_clock_leaves_no_backlog(simrun):
    """Three on each shift cost 90, and Erlang C gives them 62%."""
    assert staff(simrun, DESK, budget=90)["plan"]["service"]["upper"] > 0.6
    assert "grows for ever" in staff(simrun, DESK, budget=30)["notes"][0]


def day_of(model, **keys):
    loaded = load(spec(model, **keys))
    return Day(loaded, loaded.settings.staffing, Executor())


def as_process(queue, resource="nurse"):
    patient = {"arrivals": queue["arrivals"], "steps": [{"delay": 0.5}, {"use": resource, "for": queue["service"]}]}
    return {"type": "process", "horizon": 24, "resources": {resource: 1}, "entities": {"patient": patient}}


@pytest.mark.parametrize("model", [DESK, as_process(DESK)], ids=["queue", "process"])
def test_a_cycles_sample_covers_as_many_days_as_were_asked_for(model):
    """A step of either is one of the day's 480 calls."""
    assert day_of(model).steps_a_day == pytest.approx(480, abs=Z * np.sqrt(480 / 50))


@pytest.mark.parametrize("resource", ["nurse", "counts"])
def test_inputs_within_inputs_are_made_to_repeat_whatever_the_names(resource):
    daily = {"type": "daily", "base": exponential(0.1), "effect": {"type": "gamma", "mean": 1, "sd": 0.1}}
    by_period = {"type": "by_period", "period": 8, "distributions": [exponential(0.2), exponential(0.1)]}
    queue = {"arrivals": {"type": "poisson", "rates": [1, 2, 3, 4], "period": 8}, "service": by_period}
    model = as_process(queue, resource)
    model["entities"]["patient"]["steps"][0] = {"delay": daily}
    patient = day_of(model).subject.model.as_spec()["entities"]["patient"]
    assert patient["arrivals"]["rates"] == [1, 2, 3]
    assert patient["steps"][0]["delay"]["period"] == 24
    assert [one["mean"] for one in patient["steps"][1]["for"]["distributions"]] == [0.2, 0.1, 0.2]


def test_a_period_in_which_hardly_anyone_waits_does_not_bar_confirmation(simrun):
    """The shifts that the day needs leave the night far overstaffed, and so rare a wait makes its run look short."""
    model = WARD | {
        "arrivals": WARD["arrivals"] | {"rates": [1, 4, 3]},
        "service": WARD["service"] | {"mean": 2, "sd": 1},
    }
    shifts = [{"start": [6, 14, 22], "length": 8, "cost": 100}]
    found = staff(simrun, model, shifts, within="15min", replications=300)
    assert found["confirmed"] and max(one["level"] for one in found["plan"]["service_by_period"]) > 0.999
