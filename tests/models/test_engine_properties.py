"""Conditionals that hold on every path of every network, and agreement with the fast path and with Ciw."""

import json

import ciw
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simrun.core import plugins
from simrun.inputs.streams import Streams
from simrun.models.stations.simulation import RunningStations
from tests.support import ROOT, assert_agrees, columns, exponential, mm1, network, poisson, run, visits

NAMES = ["a", "b", "c"]
DURATIONS = st.sampled_from([0.5, 1, exponential(0.7), {"type": "uniform", "min": 0, "max": 1}])
CLASSES = {"x": {"priority": 0, "share": 0.4}, "y": {"priority": 1, "share": 0.6}}


@st.composite
def stations(draw, onward):
    optional = {
        "servers": st.sampled_from([2, "inf", {"counts": [2, 0, 1], "period": 2}]),
        "capacity": st.integers(1, 4),
        "patience": DURATIONS,
        "discipline": st.sampled_from(["lifo", "random", "processor_sharing"]),
        "preempt": st.sampled_from(["resume", "restart"]),
        "breakdowns": st.just({"uptime": exponential(4), "repair": 0.5}),
        "class_change": st.just({"x": {"y": 0.5}}),
        "batch": st.just(2),
        "balking": st.just([0, 0.5]),
    }
    required = {"service": DURATIONS, "arrivals": st.sampled_from([1, poisson(0.8)])}
    station = draw(st.fixed_dictionaries(required, optional=optional))
    if station.get("discipline") == "processor_sharing":
        station.pop("preempt", None)
    if station.get("servers") == "inf":
        station.pop("breakdowns", None)
    routes = [dict.fromkeys(onward, 0.4), {"type": "shortest_queue", "stations": onward}]
    return station | ({"routing": draw(st.sampled_from(routes))} if onward else {})


NETWORKS = st.tuples(*(stations(NAMES[k + 1 :]) for k in range(3))).map(
    lambda found: network(**dict(zip(NAMES, found, strict=True))) | {"classes": CLASSES, "horizon": 30}
)


@settings(max_examples=150)
@given(NETWORKS)
def test_conservation_capacity_and_littles_law(model):
    over_time = [f"{name}.{key}" for name in NAMES for key in ("in_system", "in_queue", "busy_servers")]
    each = [f"{name}.{key}" for name in NAMES for key in ("arrival_time", "sojourn", "lost")]
    wanted = {*over_time, *each, "in_system", "served", "abandoned", "lost"}
    chunk = plugins.read_plugin("model", model).start(Streams(1), wanted).advance(5)
    seen, lengths = chunk.columns, chunk.rows["time"].weight
    assert chunk.observations == 5 and lengths.sum() == pytest.approx(150)
    assert (seen["served"] + seen["abandoned"] + seen["lost"] == 1).all()
    assert (seen["in_system"] == sum(seen[f"{name}.in_system"] for name in NAMES)).all()
    assert seen["lost"].sum() == sum(seen[f"{name}.lost"].sum() for name in NAMES)
    for name, station in model["stations"].items():
        present, came = seen[f"{name}.in_system"], seen[f"{name}.arrival_time"]
        stays = np.minimum(came + seen[f"{name}.sojourn"], 30) - np.minimum(came, 30)
        assert present @ lengths == pytest.approx(np.nansum(stays))
        assert present.max() <= station.get("capacity", np.inf)
        assert seen[f"{name}.busy_servers"].max() <= {"None": 1, "inf": np.inf}.get(str(station.get("servers")), 2)
        if station.get("discipline") != "processor_sharing":
            assert (present == seen[f"{name}.in_queue"] + seen[f"{name}.busy_servers"]).all()


@settings(max_examples=25)
@given(NETWORKS, st.booleans())
def test_chunk_size_changes_nothing(model, steady):
    model, observations = (model | {"horizon": None}, 700) if steady else (model, 12)
    names = ["sojourn", "b.wait", "c.in_system"]
    np.testing.assert_equal(columns(model, names, observations, chunk=3), columns(model, names, observations))


@pytest.mark.parametrize("keys", [{}, {"servers": 3, "initial": 4}, {"servers": "inf"}])
def test_the_engine_and_the_fast_path_agree_on_the_same_variates(keys):
    model, wanted = plugins.read_plugin("model", mm1(0.9, horizon=200, **keys)), {"arrival_time", "wait", "in_system"}
    found = []
    for simulation in (model.start(Streams(3), wanted), RunningStations(model.layout(), Streams(3), wanted)):
        chunk = simulation.advance(30)
        (observation, _), (span_observation, length), seen = chunk.rows["customer"], chunk.rows["time"], chunk.columns
        order = np.lexsort((seen["wait"], seen["arrival_time"], observation))[: np.sum(observation < 20)]
        found.append(np.append(seen["wait"][order], np.bincount(span_observation, length * seen["in_system"])[:20]))
    np.testing.assert_allclose(*found, atol=1e-9)


def _ciw_waits(seed, preempt):
    rate = ciw.dists.Exponential
    system = ciw.create_network(
        arrival_distributions={"x": [rate(0.6), None], "y": [rate(0.9), None]},
        service_distributions={"x": [ciw.dists.Uniform(0.2, 1.2), rate(1.5)], "y": [rate(1), rate(2)]},
        routing={"x": [[0.0, 0.8], [0.0, 0.0]], "y": [[0.0, 0.5], [0.0, 0.0]]},
        number_of_servers=[2, 1],
        priority_classes=({"x": 0, "y": 1}, [False, preempt]),
        queue_capacities=[4, float("inf") if preempt else 1],
        reneging_time_distributions={"x": [None, None], "y": [rate(0.5), None]},
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(system)
    simulation.simulate_until_max_time(700)
    records = [one for one in simulation.get_all_records() if 20 < one.arrival_date < 660]
    first = [one for one in records if one.node == 1]
    second = [one for one in records if one.node == 2 and one.record_type == "service" and one.customer_class == "y"]
    return [
        np.mean([one.waiting_time for one in first if one.record_type == "service" and one.customer_class == "y"]),
        np.mean([one.record_type == "renege" for one in first]),
        np.mean([one.exit_date - one.arrival_date for one in first if one.record_type == "service"]),
        np.mean([one.exit_date - one.arrival_date for one in second]),
    ]


@pytest.mark.parametrize("preempt", [False, "resume"])
def test_priorities_patience_and_blocking_against_ciw(preempt):
    first = {
        "arrivals": {"by_class": {"x": poisson(0.6), "y": poisson(0.9)}},
        "service": {"by_class": {"x": {"type": "uniform", "min": 0.2, "max": 1.2}, "y": exponential(1)}},
        "routing": {"by_class": {"x": {"b": 0.8}, "y": {"b": 0.5}}},
        "patience": {"by_class": {"y": exponential(2)}},
        "servers": 2,
        "capacity": 6,
    }
    second = {"service": {"by_class": {"x": exponential(2 / 3), "y": exponential(0.5)}}}
    model = network(a=first, b=second | ({"preempt": preempt} if preempt else {"capacity": 2}))
    model["classes"] = {"x": {"priority": 0}, "y": {"priority": 1}}
    measures = ["mean(a.wait, given=a.y and a.served)", "prob(a.abandoned)", "mean(a.sojourn, given=a.served)"]
    ours = run(model, [*measures, "mean(b.sojourn, given=b.y)"], {"type": "auto", "steps": 1e6}).estimates
    theirs = np.array([_ciw_waits(seed, preempt) for seed in range(24)])
    for found, peer in zip(ours, theirs.T, strict=True):
        assert_agrees(found, peer.mean(), peer.std(ddof=1) / np.sqrt(peer.size))


def test_networks_with_every_feature_give_the_times_of_an_engine_written_for_stations_alone():
    """The fixture holds that engine's sums of each visit's time, times its customer's number."""
    for case in map(json.loads, (ROOT / "tests/fixtures/networks.jsonl").read_text().splitlines()):
        found = visits(case["model"], 40)
        assert len(found["customer"]) == case["visits"], case
        assert "".join(one[0] for one in found["outcome"] if one != "served") == case["outcomes"], case
        for key in ("wait", "departure"):
            assert np.nansum(np.multiply(found[key], found["customer"])) == pytest.approx(case[f"{key}s"]), case
