"""Loads, verdicts, settling times and tails, against cases worked by hand."""

import math

import pytest

from simrun.sampling.demands import Demand
from tests.support import AMBULANCE, ONE_PLACE, assert_agrees, exponential, load, mm1, network, poisson, refusal, row


def pareto(power):
    return {"type": "scipy", "name": "pareto", "parameters": {"b": power}}


def process(rate, *steps, attributes=None, **resources):
    entity = {"arrivals": poisson(rate), "attributes": attributes or {}, "steps": list(steps)}
    return {"type": "process", "resources": resources or {"desk": 1}, "entities": {"job": entity}}


def held(*steps):
    return {"hold": "desk", "do": list(steps)}


def read(model):
    return load({"model": model}).scenarios[0].model


def faults(model, measure):
    (scenario,) = load({"model": model, "measures": {"measure": measure}}).scenarios
    return Demand.of(scenario.model, [], scenario.measures["measure"]).faults


def settling_time(rate, mean, square):
    """That of M/G/1: the work in hand, and the variance of the backlog over its squared drift."""
    return square / mean + rate * square / (1 - rate * mean) ** 2


RARE_DELAY = {"chance": 0.01, "then": [{"delay": 50}]}
COIN = {"type": "discrete", "values": [1, 3], "probabilities": [0.5, 0.5]}


@pytest.mark.parametrize(
    ("steps", "mean", "square"),
    [
        ([held({"delay": 2})], 2, 4),
        ([held({"delay": exponential(1)}, {"delay": exponential(2)})], 3, 5 + 9),
        ([held({"delay": exponential(1)}, RARE_DELAY)], 1.5, 2 + 2 * 0.5 + 25),
        ([held({"delay": 1}, {"chance": 0.5, "then": "leave"}, {"delay": 2})], 2, (1 + 9) / 2),
        ([held({"repeat": COIN, "do": {"delay": exponential(1)}})], 2, (2 + 12) / 2),
        ([held({"delay": "size"}, {"delay": "2 * size"})], 6, 9 * 5),
        ([held({"delay": "size"}, {"delay": "size"})], 4, 4 * 5),
        ([{"seize": "desk"}, {"delay": 1}, {"delay": exponential(1)}], 2, 5),
        ([{"if": "size > 2", "then": {"use": "desk", "for": "size"}, "else": {"use": "desk", "for": 2}}], 2.5, 6.5),
    ],
)
def test_a_holding_time_has_the_moments_of_its_steps(steps, mean, square):
    model = read(process(0.1, *steps, attributes={"size": COIN}))
    assert (model.stability().stable, model.stability().load) == (True, pytest.approx(0.1 * mean))
    assert model.relaxation_time() == pytest.approx(settling_time(0.1, mean, square))


@pytest.mark.parametrize(("rate", "backlog"), [(0.95, 0.95 * 2 / 0.05**2), (1.5, 2000)])
def test_a_process_with_patience_has_a_load_a_verdict_and_a_settling_time(rate, backlog):
    model = read(process(rate, {"use": "desk", "for": exponential(1), "patience": exponential(2000)}))
    assert (model.stability().stable, model.stability().load) == (True, pytest.approx(rate))
    assert model.relaxation_time() == pytest.approx(2 + backlog)


def test_patience_does_not_save_a_shared_server():
    """All are served at once, so nobody's patience runs out."""
    rules = {"discipline": "processor_sharing"}
    assert "is 1.5, which is not below 1" in refusal({"model": mm1(1.5, patience=1, **rules)})
    assert "is 1.5, which" in refusal({"model": process(1.5, {"use": "desk", "for": 1, "patience": 1}, desk=rules)})


@pytest.mark.parametrize(
    ("priority", "discipline", "stable"), [(0, "fifo", True), (0, "random", True), (1, "fifo", None), (0, "lifo", None)]
)
def test_those_who_never_give_up_may_be_starved_by_those_who_do(priority, discipline, stable):
    arrivals = {"by_class": {"hasty": poisson(1.5), "calm": poisson(0.01)}}
    classes = {"hasty": {"priority": 0}, "calm": {"priority": priority}}
    model = mm1(1, arrivals=arrivals, classes=classes, patience={"by_class": {"hasty": 20}}, discipline=discipline)
    assert read(model).stability().stable is stable


@pytest.mark.parametrize(
    ("rate", "discipline", "power", "stable"),
    [(2, "lifo", 0.3, None), (2, "lifo", 1.5, True), (0.5, "lifo", 0.3, True), (2, "fifo", 0.3, True)],
)
def test_those_passed_over_pile_up_if_their_patience_has_no_mean(rate, discipline, power, stable):
    queue = mm1(rate, patience=pareto(power), discipline=discipline)
    step = {"use": "desk", "for": exponential(1), "patience": pareto(power)}
    for model in (queue, process(rate, step, desk={"discipline": discipline})):
        assert read(model).stability().stable is stable


@pytest.mark.parametrize("keys", [{}, {"initial": 1}, {"batch": 5}])
def test_a_number_at_which_all_balk_is_never_passed(keys):
    """It is M/M/1/1, since only the first of a batch joins."""
    model = mm1(3, balking=[0, 1, 0], **keys)
    assert read(model).stability().stable
    assert_agrees(row(model, "mean(in_system)", steps=1e5), 3 / 4)


def test_a_number_at_which_all_balk_is_no_limit_to_a_line_that_gets_past_it():
    assert "which is not below 1" in refusal({"model": mm1(3, balking=[0, 1, 0], initial=2)})
    desk = {"arrivals": poisson(3), "service": 1, "balking": [0, 1, 0]}
    door = {"arrivals": poisson(0.1), "service": 1, "routing": "desk"}
    assert "which is not below 1" in refusal({"model": network(door=door, desk=desk)})


@pytest.mark.parametrize(
    ("route", "stable"), [("aab", True), ("abb", True), ("aabb", True), ("aba", None), ("abca", None), ("abba", None)]
)
def test_loads_below_one_are_enough_unless_classes_go_round(route, stable):
    steps = [{"use": name, "for": 1} for name in route]
    assert read(process(0.2, *steps, a=1, b=1, c=1)).stability().stable is stable


def test_one_class_that_goes_round_is_stable():
    steps = [
        {"use": "a", "for": 1, "name": "first"},
        {"use": "b", "for": 2},
        {"chance": 0.5, "then": {"goto": "first"}},
    ]
    stability = read(process(0.2, *steps, a=1, b=1)).stability()
    assert (stability.stable, stability.load) == (True, pytest.approx(0.8))


def test_those_who_give_up_may_overload_another_pool():
    overflow = {"use": "desk", "for": 1, "patience": 1, "else": [{"use": "spare", "for": 50}]}
    assert read(process(0.9, overflow, desk=1, spare=1)).stability().stable is None


def test_a_duration_by_period_is_weighed_by_the_arrivals_in_each():
    """Most come while it is quick, so the load is 0.55, though the rate times the mean of the periods is 1.45."""
    arrivals = {"type": "poisson", "rates": [0.95, 0.05], "period": 10}
    service = {"type": "by_period", "period": 10, "distributions": [0.9, 4.9]}
    model = process(1, {"use": "desk", "for": service})
    model["entities"]["job"]["arrivals"] = arrivals
    assert (read(model).stability().stable, read(model).stability().load) == (True, pytest.approx(0.55))


def test_a_delay_is_judged_as_a_station_with_a_server_for_everyone():
    service = {"type": "lognormal", "mean": 1, "sd": 4}
    station = read(mm1(5, service=service, servers="inf"))
    delay = read(process(5, {"delay": service}))
    assert delay.relaxation_time() == station.relaxation_time() == pytest.approx(17)
    lengths = [[(scale.time, scale.steps, scale.needed) for scale in model.time_scales()] for model in (station, delay)]
    assert lengths[0] == lengths[1] and len(lengths[0]) == 3


def test_a_long_line_needs_a_run_of_many_stays():
    stations = {f"s{number}": {"service": 1, "routing": f"s{number + 1}"} for number in range(30)}
    stations["s0"]["arrivals"] = poisson(0.01)
    scales = read(network(**stations, s30={"service": 1})).time_scales()
    assert max(scale.time for scale in scales) == pytest.approx(31)


def test_a_heavy_tail_under_a_hold_is_warned():
    model = process(0.3, held({"delay": pareto(3.5)}))
    assert "infinite_variance" in row(model, "mean(wait)", steps=20_000).warnings
    assert not faults(model, "prob(wait > 1)")


@pytest.mark.parametrize(("rate", "is_heavy"), [(0.5, False), (1, True)])
def test_a_heavy_tail_holds_up_two_servers_if_one_cannot_keep_up(rate, is_heavy):
    """The mean service is 1.4."""
    calls = {"arrivals": poisson(rate), "scene_time": pareto(3.5)}
    models = [
        mm1(rate, service=pareto(3.5), servers=2),
        process(rate, {"use": "desk", "for": pareto(3.5)}, desk=2),
        ONE_PLACE | calls | {"ambulances": {"A": 2}},
    ]
    assert [bool(faults(model, "mean(wait)")) for model in models] == [is_heavy] * 3


@pytest.mark.parametrize(
    ("model", "measure", "is_heavy"),
    [
        (AMBULANCE | {"arrivals": poisson(0.2), "scene_time": pareto(3.5)}, "mean(response)", True),
        (AMBULANCE | {"scene_time": pareto(3.5), "when_busy": "lose"}, "mean(response)", False),
        (process(0.1, {"delay": pareto(1.5)}), "mean(job.in_system)", True),
        (process(0.1, {"delay": pareto(1.5)}), "prob(sojourn > 2)", False),
        (mm1(0.1, service=pareto(1.5)), "prob(wait > 0)", True),
        (mm1(0.1, service=pareto(1.5)), "quantile(service, 0.9)", False),
        (mm1(0.1, service=pareto(1.5), horizon=50), "prob(wait > 0)", False),
        (process(0.1, {"delay": pareto(1.5)}, {"delay": 1, "name": "after"}), "mean(after.sojourn)", False),
        (process(0.1, {"delay": pareto(1.5) | {"times": 2}}), "mean(sojourn)", True),
        (process(0.1, {"use": "desk", "for": "talk"}, attributes={"talk": pareto(3.5)}), "mean(wait)", True),
        (process(0.1, {"delay": pareto(1.5)}, attributes={"service": 1}), "mean(service)", False),
    ],
)
def test_a_heavy_tail_is_laid_only_to_the_columns_that_feel_it(model, measure, is_heavy):
    assert bool(faults(model, measure)) is is_heavy


@pytest.mark.parametrize("servers", [2, {"counts": [3, 1], "period": 30}])
def test_a_fleet_that_never_drives_is_judged_as_a_queue(servers):
    arrivals = {"type": "poisson", "rates": [1, 2], "period": 60, "busyness": {"type": "gamma", "mean": 1, "sd": 0.2}}
    service = {"type": "lognormal", "mean": 1, "sd": 3}
    fleet = read(ONE_PLACE | {"arrivals": arrivals, "scene_time": service, "ambulances": {"A": servers}})
    queue = read(mm1(1, arrivals=arrivals, service=service, servers=servers))
    assert fleet.stability().load == queue.stability().load == pytest.approx(0.75)
    lengths = [sorted(scale.needed * (scale.time + scale.steps) for scale in m.time_scales()) for m in (fleet, queue)]
    assert lengths[0] == pytest.approx(lengths[1])


def test_a_system_that_is_never_empty_does_not_regenerate():
    gaps = {"type": "uniform", "min": 0.5, "max": 1}
    model = process(1, held({"delay": 1.2}), desk=2)
    model["entities"]["job"]["arrivals"] = gaps
    for same in (model, mm1(1, arrivals=gaps, service=1.2, servers=2)):
        assert "never empty" in read(same).obstacle_to_regeneration()
    assert read(mm1(1, arrivals=gaps, service=0.9, servers=2)).obstacle_to_regeneration() is None


def test_a_scale_in_a_process_holds_only_what_is_downstream():
    breaking = {"breakdowns": {"uptime": exponential(20_000), "repair": exponential(60)}}
    steps = [{"use": name, "for": exponential(1)} for name in "abc"]
    scales = read(process(0.5, *steps, a=1, b=breaking, c=1)).time_scales()
    slowest = max(scales, key=lambda scale: scale.time)
    assert math.isclose(slowest.time, 20_060)
    assert [slowest.bears_on([name]) for name in ("a.wait", "b.wait", "c.wait", "sojourn")] == [False, True, True, True]


def test_a_station_that_is_never_the_shortest_queue_is_not_waited_for():
    door = {"arrivals": poisson(2), "service": 0.1, "routing": {"type": "shortest_queue", "stations": ["hall", "desk"]}}
    model = read(network(door=door, hall={"service": 1, "servers": "inf"}, desk={"service": 1}))
    assert not any(scale.steps for scale in model.time_scales())


def test_a_loop_that_the_shortest_queue_never_leaves_can_be_run_to_a_horizon():
    routing = {"type": "shortest_queue", "stations": ["hall", "desk"]}
    hall = {"arrivals": poisson(2), "service": 1, "servers": "inf", "routing": routing}
    model = network(hall=hall, desk={"service": 1})
    assert read(model).stability().stable is None
    model |= {"horizon": 10, "at_horizon": "stop"}
    assert_agrees(row(model, "mean(in_system)", replications=2000), 10)
