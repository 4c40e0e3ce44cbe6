"""The engine against queueing theory, and the formulas against textbook values."""

import pytest

from tests.support import (
    assert_agrees,
    assert_all_agree,
    assert_meets_theory,
    exact,
    exponential,
    mm1,
    network,
    poisson,
    refusal,
    row,
)

GAMMA = {"type": "gamma", "mean": 1, "sd": 0.5}
CLASSES = {"classes": {"high": {"priority": 0, "share": 0.3}, "low": {"priority": 1, "share": 0.7}}}
BY_CLASS = ["mean(wait, given=high)", "mean(wait, given=low)", "mean(sojourn, given=low)", "mean(in_system)"]
UNEQUAL = {"by_class": {"high": exponential(2), "low": GAMMA}}
JACKSON = network(
    a={"arrivals": poisson(1), "service": exponential(0.4), "routing": {"b": 0.6, "c": 0.3}},
    b={"service": exponential(1.2), "servers": 2, "routing": {"a": 0.3}},
    c={"arrivals": poisson(0.2), "service": GAMMA, "discipline": "processor_sharing"},
)
CENTRAL = network(
    cpu={"service": exponential(1), "routing": {"disk": 0.7, "think": 0.3}},
    disk={"service": exponential(2), "servers": 2, "routing": "cpu"},
    think={"service": GAMMA, "servers": "inf", "routing": "cpu"},
) | {"population": {"cpu": 5}}
CYCLE = network(a={"service": exponential(1), "routing": "b"}, b={"service": exponential(2), "routing": "a"})


@pytest.mark.parametrize(
    ("model", "measures"),
    [
        (mm1(3, servers=3, capacity=6), ["prob(lost)", "mean(wait)", "prob(wait > 1)", "mean(busy)", "sd(in_system)"]),
        (mm1(4, servers=5, capacity=5, service=GAMMA), ["prob(lost)", "mean(sojourn)", "rate(served)"]),
        (mm1(5, servers=4, patience=exponential(2)), ["prob(abandoned)", "mean(wait)", "cdf(wait, at=[0, 1])"]),
        (mm1(2, balking=[0, 0.3, 0.8]), ["prob(balked)", "mean(wait)", "prob(wait > 2)", "mean(in_system)"]),
        (mm1(0.7, discipline="lifo", service=GAMMA), ["mean(wait)", "mean(in_queue)"]),
        (mm1(1.4, discipline="random", servers=2), ["mean(wait)", "prob(in_system > 3)"]),
        (mm1(1.4, discipline="processor_sharing", servers=2, service=GAMMA), ["mean(sojourn)", "mean(busy)"]),
        (mm1(0.5, service=UNEQUAL, **CLASSES), BY_CLASS),
        (mm1(0.5, service=UNEQUAL, preempt="resume", **CLASSES), BY_CLASS),
        (mm1(2.2, servers=3, **CLASSES), BY_CLASS),
        (
            JACKSON,
            ["mean(sojourn)", "mean(wait)", "prob(b.wait > 1)", "mean(a.in_system + c.in_system)", "rate(c.served)"],
        ),
        (CENTRAL, ["rate(cpu.served)", "mean(disk.wait)", "prob(cpu.in_system == 0)", "mean(think.in_system)"]),
    ],
)
def test_simulation_meets_the_formulas(model, measures):
    assert_meets_theory(model, measures, steps=6e5)


@pytest.mark.parametrize("model", [JACKSON, CYCLE | {"population": {"a": 6}}, mm1(2, capacity=4)])
def test_regeneration_on_the_engine(model):
    column = "in_system" if model["type"] == "queue" else "a.in_system"
    assert_meets_theory(model, [f"mean({column})"], kind="regenerative", cycles=30_000)


def test_mean_value_analysis_with_two_classes():
    stations = {
        "cpu": {"service": {"by_class": {"x": GAMMA, "y": 0.3}}, "discipline": "processor_sharing", "routing": "disk"},
        "disk": {"service": exponential(0.6), "routing": "cpu"},
    }
    model = network(**stations) | {"classes": ["x", "y"], "population": {"cpu": {"by_class": {"x": 2, "y": 3}}}}
    assert_meets_theory(model, ["mean(cpu.in_system)", "rate(disk.served)", "mean(disk.wait)"], 0.03, steps=5e5)


def test_a_closed_network_over_a_horizon():
    model = CYCLE | {"population": {"a": 4}, "horizon": 5}
    assert_meets_theory(model, ["mean(a.in_system)", "mean(b.busy)"], 0.03, replications=40_000)


@pytest.mark.parametrize(
    ("model", "measure", "value"),
    [
        (mm1(2, servers=2, capacity=2), "prob(lost)", 0.4),
        (mm1(1, capacity=4), "mean(in_system)", 2),
        # With patience as long as service, the number present is Poisson.
        (mm1(1, patience=exponential(1)), "prob(abandoned)", 0.36787944),
        (mm1(0.5, discipline="processor_sharing", service=1), "mean(sojourn)", 2),
        (CYCLE | {"population": {"a": 2}}, "mean(a.busy)", 3 / 7),
        (CYCLE | {"population": {"a": 3000}}, "mean(a.in_system)", 1),
    ],
)
def test_textbook_values(model, measure, value):
    assert exact(model, measure) == pytest.approx(value)


def test_the_disciplines_differ_in_variance():
    """In M/M/1, E[W²] is that of first come first served over 1 − ρ for last come, and over 1 − ρ/2 at random."""
    for discipline, divisor in (("lifo", 0.5), ("random", 0.75)):
        assert_agrees(row(mm1(0.5, discipline=discipline), "mean(wait ** 2)", steps=2e6), 4 / divisor, within=0.1)


def test_batch_arrivals():
    """M[X]/M/1 holds ρ (E X + E X²) / (2 E X (1 − ρ))."""
    batch = {"type": "discrete", "values": [1, 3], "probabilities": [0.5, 0.5]}
    assert_all_agree(mm1(0.25, batch=batch), {"mean(in_system)": 1.75}, kind="regenerative", cycles=200_000)


def test_breakdowns():
    """With failure rate f, repair rate r: L = (λ + λ f μ / (f + r)²) / (μ r / (f + r) − λ) (Gaver 1962)."""
    model = mm1(0.4, breakdowns={"uptime": exponential(8), "repair": exponential(2)})
    assert_all_agree(model, {"mean(in_system)": 1.32, "mean(down)": 0.2, "mean(busy)": 0.4}, steps=1e6)


def test_two_stations_with_no_buffer():
    """A saturated line of two equal exponential stations makes 2/3."""
    first = {"arrivals": poisson(5), "service": exponential(1), "capacity": 20, "routing": "b"}
    model = network(a=first, b={"service": exponential(1), "capacity": 1})
    assert_all_agree(model, {"rate(b.served)": 2 / 3, "mean(a.blocked)": 1 / 3}, 0.02, steps=3e5)


def test_fork_and_join_of_two_queues():
    """Nelson and Tantawi (1988): the mean response is (12 − ρ) / 8 times that of M/M/1."""
    door = {"arrivals": poisson(0.5), "service": 0, "routing": {"type": "fork", "stations": ["x", "y"]}}
    model = network(door=door, x={"service": exponential(1)}, y={"service": exponential(1)})
    assert_all_agree(model, {"mean(sojourn)": 11.5 / 4}, 0.03, steps=1.5e6)


def test_services_that_outlast_a_shift_can_make_an_overloaded_schedule_stable():
    """Two servers on for 4 and off for 4 finish 8 + 2 customers a cycle when busy."""
    shifts = {"counts": [2, 0], "period": 4}
    assert_agrees(row(mm1(1.1, servers=shifts), "rate(served)", steps=4e5), 1.1)
    assert "unstable" in refusal({"model": mm1(1.6, servers=shifts)})
