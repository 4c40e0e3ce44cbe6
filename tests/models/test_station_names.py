"""What a network allows does not turn on what its stations and classes are called."""

import pytest

from simrun.core import plugins
from simrun.measures.aggregates import aggregates_in, read_measure
from tests.support import exact, exponential, network, poisson


def _aggregates(model, measure):
    return aggregates_in(read_measure(measure, model.columns(), terminating=False))


def _closed_network(customer_class):
    service = {"by_class": {customer_class: exponential(1)}}
    routing = {"by_class": {customer_class: {"a": 0.5, "b": 0.5}}}
    model = network(a={"service": service, "routing": routing}, b={"service": exponential(1), "routing": "a"})
    return plugins.read_plugin("model", model | {"classes": [customer_class], "population": {"a": 2}})


@pytest.mark.parametrize("name", ["x", "routing", "reserved"])
@pytest.mark.parametrize(
    ("key", "measure", "is_allowed"),
    [
        ("routing", "rate(a.served)", True),
        ("routing", "mean(a.in_system)", True),
        ("routing", "rate(a.served * a.wait)", False),
        ("routing", "rate(a.{name})", False),
        ("service", "rate(a.served)", False),
    ],
)
def test_scores_over_a_closed_networks_cycles_are_only_for_routing_and_counts(name, key, measure, is_allowed):
    model = _closed_network(name)
    aggregates = _aggregates(model, measure.format(name=name))
    obstacle = model.obstacle_to_scores(f"stations.a.{key}.by_class.{name}", aggregates)
    assert (obstacle is None) == is_allowed


def test_a_class_is_not_taken_for_an_arrival_time():
    keys = network(a={"arrivals": poisson(0.5), "service": exponential(1)}) | {"classes": ["no_arrival_time"]}
    model = plugins.read_plugin("model", keys)

    def obstacle(measure):
        return model.obstacle_to_path_derivatives("stations.a.service", _aggregates(model, measure))

    assert obstacle("mean(a.wait, given=a.no_arrival_time)") is None
    assert "arrival times" in obstacle("mean(a.arrival_time)")


def test_stations_may_be_called_type_and_stations():
    door = {"arrivals": poisson(1), "service": exponential(0.1), "routing": {"type": "30%", "stations": "70%"}}
    model = network(door=door, type={"service": exponential(1)}, stations={"service": exponential(1)})
    assert exact(model, "mean(type.busy)") == pytest.approx(0.3)
