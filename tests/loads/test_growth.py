"""A queue that grows though no formula says so stops the run, and one that does not is left alone."""

import pytest

from simrun.core.errors import RunError
from tests.support import ONE_PLACE, assert_agrees, exponential, load, mm1, network, poisson, row


def verdict(model):
    return load({"model": model}).scenarios[0].model.stability()


def lu_kumar(slow):
    """The route is a, b, b, a. The second and the last visit are slow and go first, and are never served together.

    So it is unstable if those two take more than the gap between arrivals, though each station has only one of them.
    """
    means = {"first": 0.1, "second": slow, "third": 0.1, "last": slow}

    def station(classes, routing, changes):
        services = {name: exponential(means[name]) for name in classes}
        changes = {before: {after: 1} for before, after in changes.items()}
        return {"service": {"by_class": services}, "routing": {"by_class": routing}, "class_change": changes}

    a = station(["first", "last"], {"second": "b"}, {"first": "second"})
    b = station(["second", "third"], {"third": "b", "last": "a"}, {"second": "third", "third": "last"})
    a["arrivals"] = {"by_class": {"first": poisson(1)}}
    classes = {name: {"priority": 0 if mean == slow else 1} for name, mean in means.items()}
    return network(a=a, b=b) | {"classes": classes}


def blocking_line(rate):
    """With no room between two servers of rate 1, at most 2/3 get through."""
    first = {"arrivals": poisson(rate), "service": exponential(1), "routing": "paint"}
    return network(press=first, paint={"service": exponential(1), "capacity": 1})


STARVED = mm1(
    1,
    arrivals={"by_class": {"hasty": poisson(1.5), "calm": poisson(0.01)}},
    classes={"hasty": {"priority": 0}, "calm": {"priority": 1}},
    patience={"by_class": {"hasty": 20}},
)
# A service of 1 is cut short at rate 1/2 and starts again, so it takes 2 (√e − 1) = 1.3.
RESTARTED = mm1(0.85, service=1, breakdowns={"uptime": exponential(2), "repair": 0, "interrupted": "restart"})
# Overtime adds at most 1 to the 20 calls of a shift; the bound on it allows 2.
FLEET = ONE_PLACE | {"arrivals": poisson(0.549), "scene_time": exponential(1)}
FLEET["ambulances"] = {"A": {"counts": [1, 0], "period": 20}}


@pytest.mark.parametrize(
    ("model", "queue"),
    [
        (blocking_line(0.75), "the queue at 'press'"),
        (lu_kumar(0.55), "the queue at '[ab]'"),
        (lu_kumar(0.8), "the queue at '[ab]'"),
        (STARVED, "the queue"),
        (RESTARTED, "the queue"),
        (FLEET, "the queue of calls"),
    ],
)
def test_an_overload_that_no_formula_shows_stops_even_a_short_run(model, queue):
    assert verdict(model).stable is None
    with pytest.raises(RunError, match=f"{queue} keeps growing"):
        row(model, "prob(wait > 1)", steps=2000)


@pytest.mark.parametrize(("model", "rate"), [(blocking_line(0.65), 0.65), (lu_kumar(0.45), 1)])
def test_the_same_networks_run_when_they_can_keep_up(model, rate):
    assert verdict(model).stable is None
    assert_agrees(row(model, "rate(served)", steps=1e6), rate, within=0.02)
