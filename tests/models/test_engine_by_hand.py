"""Small deterministic cases, each worked by hand."""

import numpy as np
import pytest

from simrun.core.errors import RunError
from tests.support import network, refusal, row, run, trace, visits

TWO_CLASSES = {"urgent": {"priority": 0}, "routine": {"priority": 1}}


def queue(arrivals, service, **keys):
    arrivals = trace(*arrivals) if isinstance(arrivals, list) else arrivals
    return {"type": "queue", "arrivals": arrivals, "service": service, "horizon": 50, **keys}


def by_class(**values):
    return {"by_class": values}


def value(model, measure):
    return row(model, measure, "replications", replications=3).estimate


def test_utilization_under_a_schedule():
    arrivals, services = by_class(a=trace(0), b=trace(1), c=trace(10)), by_class(a=3, b=1, c=4)
    model = queue(arrivals, services, classes=["a", "b", "c"], servers={"counts": [2, 2, 1], "period": 5}, horizon=15)
    assert value(model, "mean(busy)") == pytest.approx(8 / 25)


@pytest.mark.parametrize("keys", [{}, {"preempt": "resume"}, {"discipline": "processor_sharing"}])
@pytest.mark.parametrize("kind", list(TWO_CLASSES))
def test_nobody_on_duty_until_ten(kind, keys):
    servers = {"counts": [0, 1], "period": 10}
    model = queue(by_class(**{kind: trace(1)}), 2, classes=TWO_CLASSES, servers=servers, horizon=20, **keys)
    assert (value(model, "mean(wait)"), value(model, "mean(busy)")) == pytest.approx((9, 0.2))


def test_services_finish_when_the_count_drops_and_the_last_count_stays():
    model = queue([0, 0, 0, 0], 6, servers={"counts": [2, 1], "period": 5}, horizon=10)
    assert visits(model)["wait"] == [0, 0, 6, 12]


def test_customers_left_with_nobody_on_duty_end_the_run():
    with pytest.raises(RunError, match="nobody is on duty"):
        value(queue([7], 1, servers={"counts": [1, 0], "period": 5}, horizon=10), "mean(wait)")


def test_the_second_customer_gives_up():
    seen = visits(queue([0, 3], 10, patience=5))
    assert (seen["outcome"], seen["wait"], seen["departure"]) == (["served", "abandoned"], [0, 5], [10, 8])


def test_ties_favour_service():
    assert visits(queue([0, 5], 10, patience=5))["outcome"] == ["served"] * 2
    assert visits(queue([0, 10], 10, capacity=1))["outcome"] == ["served"] * 2


def test_a_lost_customer_has_no_wait():
    model = queue([0, 1, 2], 10, capacity=2)
    assert (value(model, "mean(wait)"), value(model, "total(lost)"), value(model, "total(arrived)")) == (4.5, 1, 3)


def test_initial_customers_on_the_engine():
    assert visits(queue([], 2, initial=3, capacity=5))["wait"] == [0, 2, 4]


@pytest.mark.parametrize(
    ("discipline", "departures"), [("fifo", [4, 8, 12]), ("lifo", [4, 12, 8]), ("processor_sharing", [9.5, 11.5, 12])]
)
def test_disciplines(discipline, departures):
    assert visits(queue([0, 1, 2], 4, discipline=discipline))["departure"] == pytest.approx(departures)


@pytest.mark.parametrize(
    ("preempt", "departures"), [("never", [5, 12, 7]), ("resume", [7, 12, 4]), ("restart", [9, 14, 4])]
)
def test_preemption(preempt, departures):
    arrivals, services = by_class(routine=trace(0, 1), urgent=trace(2)), by_class(routine=5, urgent=2)
    seen = visits(queue(arrivals, services, classes=TWO_CLASSES, preempt=preempt))
    assert (seen["departure"], seen["wait"][0]) == (departures, 0)


@pytest.mark.parametrize(("rule", "departure"), [("resume", 8), ("restart", 10)])
def test_a_breakdown_interrupts_service(rule, departure):
    model = queue([3], 3, breakdowns={"uptime": 5, "repair": 2, "interrupted": rule}, horizon=14)
    assert (visits(model)["departure"], value(model, "mean(down)")) == ([departure], pytest.approx(2 / 7))


def test_batches_and_balking():
    assert visits(queue([1], 2, batch=4, balking=[0, 0, 1]))["outcome"] == ["served", "served", "balked", "balked"]


def test_a_line_with_no_buffers_and_tied_events():
    stations = {"a": {"arrivals": trace(0, 1, 2, 3), "service": 1, "routing": "b"}}
    stations |= {"b": {"service": 1, "capacity": 1, "routing": "c"}, "c": {"service": 1, "capacity": 1}}
    seen = visits(network(**stations) | {"horizon": 10})
    assert (seen["station"], seen["departure"]) == (list("abc" * 4), [1, 2, 3, 2, 3, 4, 3, 4, 5, 4, 5, 6])


def test_a_blocked_customer_holds_its_server():
    model = network(a={"arrivals": trace(0, 0, 0), "service": 1, "routing": "b"}, b={"service": 5, "capacity": 1})
    model["horizon"] = 20
    assert visits(model)["departure"] == [1, 6, 6, 11, 11, 16]
    assert value(model, "total(a.blocked)") == pytest.approx(8)


def test_fork_and_join_waits_for_the_slower_part():
    fork = {"type": "fork", "stations": ["x", "y"], "join": "end"}
    parts = {"x": {"service": 2, "routing": "end"}, "y": {"service": 3}, "end": {"service": 1}}
    model = network(start={"arrivals": trace(0, 0), "service": 1, "routing": fork}, **parts) | {"horizon": 20}
    assert [value(model, one) for one in ("mean(sojourn)", "total(end.served)", "total(in_system)")] == [6.5, 2, 13]


def test_nested_forks_that_join_together():
    def fork(*names):
        return {"service": 1, "routing": {"type": "fork", "stations": list(names), "join": "end"}}

    parts = {"a": fork("c", "d"), "b": {"service": 2}, "c": {"service": 5}, "d": {"service": 1}, "end": {"service": 1}}
    model = network(start=fork("a", "b") | {"arrivals": trace(0)}, **parts) | {"horizon": 20}
    assert (value(model, "mean(sojourn)"), value(model, "total(end.served)")) == (8, 1)


def test_shortest_queue_balances():
    door = {"arrivals": trace(*range(6)), "service": 0, "routing": {"type": "shortest_queue", "stations": ["x", "y"]}}
    model = network(door=door, x={"service": 40}, y={"service": 40}) | {"horizon": 10}
    assert value(model, "total(x.served)") == value(model, "total(y.served)") == 3


def test_a_class_change_comes_before_routing():
    desk = {"arrivals": by_class(new=trace(0)), "service": 1, "class_change": {"new": {"old": 1}}}
    model = network(desk=desk | {"routing": by_class(old="back")}, back={"service": by_class(old=2)})
    seen = visits(model | {"classes": ["new", "old"], "horizon": 5})
    assert (seen["class"], seen["departure"]) == (["new", "old"], [1, 3])


def test_returning_to_a_full_station_keeps_the_place():
    model = network(a={"service": 1, "capacity": 2, "routing": "a"}) | {"population": {"a": 2}}
    assert row(model, "mean(a.wait)", "batch_means", steps=100, warmup=2).estimate == 1


@pytest.mark.parametrize("horizon", [{}, {"horizon": 1000}])
def test_a_deadlock_names_its_stations(horizon):
    left = {"arrivals": 0.5, "service": 1, "capacity": 1, "routing": "right"}
    free = {"arrivals": 2, "service": 1}
    model = network(left=left, right={"service": 1, "capacity": 1, "routing": {"left": 0.9}}, free=free) | horizon
    with pytest.raises(RunError, match=r"deadlock.*'left', 'right' are full"):
        run(model, "mean(in_system)", {"type": "auto", "steps": 1e4})


def test_time_that_stops_advancing_is_reported():
    model = network(a={"service": 0, "routing": "a"}) | {"population": {"a": 1}, "horizon": 1}
    with pytest.raises(RunError, match=r"time stopped advancing.*'a'"):
        value(model, "mean(a.in_system)")


def test_a_queue_that_outgrows_the_limit_ends_the_run():
    with pytest.raises(RunError, match="more than 2,000,000 customers"):
        value(queue(1e-7, 1, discipline="lifo", horizon=1), "mean(wait)")


SOURCE = {"arrivals": 2, "service": 1}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            network(a=SOURCE | {"routing": {"a": 0.5, "b": 0.6}}, b=SOURCE),
            "stations.a.routing: the probabilities sum to 1.1",
        ),
        (
            network(desk=SOURCE | {"routing": {"dsek": 0.1}}),
            "desk.routing: unknown station 'dsek'. Did you mean 'desk'",
        ),
        (network(a=SOURCE | {"routing": "a"}), "stations.a.routing: leads to no way out"),
        (network(a=SOURCE | {"routing": {"a": 0.5}}), "at 'a', arrival rate × mean service / servers, is 1, which"),
        (network(a={"service": 1}), "nobody ever comes"),
        (network(a={"service": 1}) | {"population": {"a": 1}}, "stations.a.routing: must sum to 1"),
        (queue(by_class(urgnt=1), 1, classes=TWO_CLASSES), "arrivals.by_class.urgnt: unknown class"),
        (queue(2, 1, classes=TWO_CLASSES), "must be given by_class"),
        (queue(by_class(urgent=2), by_class(routine=1), classes=TWO_CLASSES), "service: has no entry for 'urgent'"),
        (queue(2, 1, classes=["wait"]), "is the name of a column"),
        (queue(2, 1, batch=1.5), "batch: must give whole numbers"),
        (queue(2, 1, initial=3, capacity=2), "initial: is more than the capacity"),
        (queue(2, 1, servers={"counts": [0], "period": 1}), "nobody on duty"),
        ({"type": "queue", "service": 1}, "arrivals: nobody ever comes"),
    ],
)
def test_bad_models_are_refused_by_place(model, message):
    assert message in refusal({"model": model})


def test_the_trace_is_written_beside_the_result(simrun, tmp_path):
    spec = {"model": queue([0, 3], 10, patience=5), "estimators": [{"type": "replications", "replications": 2}]}
    assert simrun("run", "spec.yaml", "--trace", 5, spec=spec).status == 0
    table = np.genfromtxt(tmp_path / "results/spec/trace.csv", delimiter=",", names=True)
    assert table["departure"].tolist() == [10, 8]
