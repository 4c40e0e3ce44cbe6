"""A value means what its field declares, whatever its key is called."""

import inspect
import json
import math
import pkgutil
import re
from importlib import import_module

import jsonschema
import pytest
import typer

import simrun
from simrun.api.given import GivenSpec
from simrun.cli.app import app
from simrun.core import plugins, units
from simrun.core.config import ByType, Config, Kind, describe
from simrun.core.config.declarations import KeysOf, ListOf, MappingOf, NestingOf, SectionOf, declared_keys
from simrun.core.errors import InputError
from simrun.inputs.arrivals import Arrivals, read_arrivals
from simrun.modeling.customers import read_duration
from simrun.output.catalog import example_model
from simrun.spec.json_schema import json_schema
from simrun.spec.loader import read_spec
from simrun.spec.schema import Settings
from simrun.spec.yaml_reader import Document
from simrun.tables.options import TableOptions
from tests.support import ONE_PLACE, exponential, mm1, poisson


def loaded(data, folder, to_optimize=False):
    return read_spec(Document(data, "spec"), folder, "spec", to_optimize)


def undeclared_in(declaration, place, seen):
    """Yield each place, in or below this one, at which a value has no kind."""
    if not declaration.forms:
        yield place
    for form in declaration.forms:
        if isinstance(form, ListOf | MappingOf):
            yield from undeclared_in(form.item, place, seen)
        elif isinstance(form, NestingOf):
            yield from undeclared_in(form.innermost, place, seen)
        elif isinstance(form, KeysOf):
            for key, inner in form.keys.items():
                yield from undeclared_in(inner, f"{place}.{key}", seen)
        elif isinstance(form, SectionOf):
            yield from undeclared_keys(form.section, seen)
        elif isinstance(form, ByType):
            for name in form.names():
                yield from undeclared_keys(form.load(name), seen)


def undeclared_keys(section, seen):
    if section not in seen:
        seen.add(section)
        for key, declaration in declared_keys(section).items():
            yield from undeclared_in(declaration, f"{section.__name__}.{key}", seen)


def test_every_key_that_a_user_can_write_has_a_kind():
    for module in pkgutil.walk_packages(import_module("simrun.fitting").__path__, "simrun.fitting."):
        import_module(module.name)
    import_module("simrun.spec.recording")
    requests = TableOptions.__subclasses__()
    for request in requests:  # The list grows as it is read.
        requests += request.__subclasses__()
    seen = set()
    roots = [Settings, *(request for request in requests if request.__module__.startswith("simrun."))]
    assert [place for root in roots for place in undeclared_keys(root, seen)] == []
    assert {"Ems", "Fork", "Lognormal", "Repairs", "Shift", "Spectral", "SeriesRequest"} <= {
        section.__name__ for section in seen
    }


def test_that_rule_finds_a_bare_number():
    class Careless(Config):
        wait: simrun.Time
        sizes: dict[str, list[float]]

    assert list(undeclared_keys(Careless, set())) == ["Careless.sizes"]


@pytest.mark.parametrize("name", plugins.registered("model"))
def test_a_model_and_its_stored_form_have_the_same_kinds(name):
    model = example_model(name)
    validated = {leaf.path: leaf.kind for leaf in describe(model).leaves()}
    assert validated == {leaf.path: leaf.kind for leaf in describe(model.as_spec(), plugins.MODELS).leaves()}
    assert None not in validated.values()


NETWORK = {
    "type": "network",
    "classes": {"a": {"share": 0.4, "priority": 1}, "b": {"share": 0.6}},
    "stations": {
        "rate": {
            "arrivals": poisson(0.5),
            "service": {"by_class": {"a": 0.3, "b": {"type": "gamma", "mean": 0.7, "variance": 0.1}}},
            "servers": {"counts": [1, 2], "period": 8},
            "routing": {"file": 0.25},
        },
        "file": {"service": 1, "servers": 2},
    },
}


@pytest.mark.parametrize("is_validated", [False, True])
@pytest.mark.parametrize(
    ("path", "kind", "is_fixed"),
    [
        ("stations.rate.arrivals.rate", Kind.RATE, False),
        ("stations.rate.service.by_class.a", Kind.TIME, False),
        ("stations.rate.service.by_class.b.variance", Kind.SQUARED_TIME, False),
        ("stations.rate.servers.counts", Kind.COUNT, False),
        ("stations.rate.servers.period", Kind.TIME, True),
        ("stations.rate.routing.file", Kind.SHARE, False),
        ("stations.file.servers", Kind.COUNT, False),
        ("stations.file.patience", Kind.TIME, False),
        ("classes.a.priority", Kind.QUANTITY, True),
        ("horizon", Kind.TIME, True),
    ],
)
def test_the_kind_at_a_path(path, kind, is_fixed, is_validated):
    model = plugins.read_plugin("model", NETWORK) if is_validated else NETWORK
    entry = describe(model, plugins.MODELS).at(*path.split("."))
    assert {(leaf.kind, leaf.is_fixed) for leaf in entry.leaves()} == {(kind, is_fixed)}


def test_shares_make_a_whole_within_the_nearest_collection():
    shares = [leaf for leaf in describe(NETWORK, plugins.MODELS).leaves() if leaf.kind is Kind.SHARE]
    assert [leaf.collection.path for leaf in shares] == [("classes",), ("classes",), ("stations", "rate", "routing")]


def test_raw_data_is_changed_by_kind():
    written = {"type": "empirical", "file": "pace", "where": "pace", "values": ["pace"], "unknown": "pace"}
    filled = describe(written, Arrivals).with_leaves(lambda leaf: 2 if leaf.kind is Kind.TIME else leaf.value)
    assert filled == written | {"values": [2]}


@pytest.mark.parametrize(
    ("written", "mean"),
    [
        ("5min", 5),
        ({"type": "constant", "value": "90s"}, 1.5),
        ({"type": "exponential", "mean": "8min"}, 8),
        ({"type": "exponential", "rate": "6/h"}, 10),
        ({"type": "scipy", "name": "expon", "parameters": {"scale": "1h"}}, 60),
        ({"type": "exponential", "rate": 0.5, "unit": "hour"}, 120),
        ({"type": "lognormal", "log_mean": 0, "log_sd": 1, "unit": "hour"}, 60 * math.exp(0.5)),
        ({"type": "mixture", "components": [30, exponential("1min")], "weights": [1, 1], "unit": "second"}, 0.75),
        ({"type": "daily", "base": 30, "effect": exponential(2), "unit": "second"}, 1),
        ({"type": "component", "index": 0, "of": {"marginals": [exponential(30)]}, "unit": "second"}, 0.5),
    ],
)
def test_times_and_rates_come_to_the_specs_unit(written, mean):
    with units.measured_in("minute"):
        assert read_duration(written).average == pytest.approx(mean)


def test_a_unit_scales_a_variance_twice_and_a_multiplier_not_at_all():
    with units.measured_in("minute"):
        gamma = read_duration({"type": "gamma", "mean": 2, "variance": 1, "unit": "hour"})
        arrivals = read_arrivals({"type": "poisson", "rates": [6], "period": 1, "busyness": 2, "unit": "hour"})
    assert gamma.moments() == pytest.approx((120, 3600))
    assert (arrivals.rates, arrivals.period, arrivals.busyness.average) == ([0.1], 60, 2)


def process_with(**entity):
    return {"type": "process", "horizon": 60, "entities": {"call": {"arrivals": 9, "steps": [{"delay": 1}]} | entity}}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (mm1(0.5, service="6/h"), "service: must be a time"),
        (mm1(0.5, service=exponential("6/h")), "mean: must be a time"),
        (mm1(0.5, arrivals=poisson("5min")), "rate: must be a rate"),
        (mm1(0.5, service={"type": "gamma", "mean": 1, "variance": "2min"}), "variance: must be a number without"),
        (mm1(0.5, arrivals={"type": "poisson", "rates": [1], "period": 1, "trend": "1/d"}), "trend: must be a number"),
        (mm1(0.5, classes=["a"], service={"by_class": {"a": "6/h"}}), "by_class.a: must be a time"),
        (mm1(0.5, classes=["a"], arrivals={"by_class": {"a": "6/h"}}), "{type: poisson, rate: 6/h}"),
        (process_with(arrivals="6/h"), "arrivals: must be a time"),
    ],
)
def test_a_unit_of_the_wrong_kind_is_refused(model, message, tmp_path):
    with pytest.raises(InputError, match=message):
        loaded({"time_unit": "minute", "model": model}, tmp_path)


def test_a_time_where_a_plain_number_is_due_draws_a_notice(tmp_path):
    [notice] = loaded({"time_unit": "minute", "model": {"type": "wind_race", "memory": "5min"}}, tmp_path).notices
    assert "model.memory" in notice
    assert "the number 5" in notice


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"model": process_with(attributes={"start": "3:30"}, steps=[{"delay": "start"}])}, "attributes.start"),
        ({"model": mm1(0.001), "scenarios": {"name": {"service.mean": "0:10"}}}, "scenarios.name.service.mean"),
        ({"model": mm1(0.001), "sweep": {"patience": [1, "0:10"]}}, "sweep.patience.1"),
        ({"model": mm1(0.5), "measures": {"where": "prob(wait > 3:30)"}}, "measures.where"),
        ({"model": mm1(0.5), "description": "From 7:30"}, None),
        (
            {
                "model": mm1(0.5),
                "staffing": {"shifts": [{"start": "7:30", "length": 1, "cost": 1}], "within": 1, "budget": 1},
            },
            None,
        ),
        (
            {
                "model": mm1(0.5),
                "sweep": {"service": [{"type": "daily", "base": 1, "effect": 1, "period": 9, "shared": "7:30"}]},
            },
            None,
        ),
    ],
)
def test_hours_and_minutes_are_doubted_only_where_a_duration_is_due(keys, place, tmp_path):
    notices = [text for text in loaded({"time_unit": "second"} | keys, tmp_path).notices if "hours and min" in text]
    assert [f"{place}: " in text for text in notices] == ([True] if place else [])


FROM_FILE = {"type": "empirical", "file": "talk.csv"}
ZONES = {"type": "matrix", "times": {"A": {"A": 1}}}
SERVICE = ONE_PLACE | {"arrivals": poisson(0.01), "scene_time": 1, "transport_probability": 0, "horizon": 99}


@pytest.mark.parametrize(
    "keys",
    [
        {"model": mm1(0.1), "scenarios": {"a": {"service": FROM_FILE}}},
        {"model": mm1(0.1, service=FROM_FILE), "scenarios": {"a": {"service": {"file": "talk.csv"}}}},
        {
            "model": process_with(steps=[{"delay": FROM_FILE}]),
            "sweep": {"entities.call.steps.0.delay": [{"file": "talk.csv"}]},
        },
        {"model": mm1(0.1, service=FROM_FILE), "sweep": {"service.file": ["talk.csv"]}},
        {"model": mm1(0.1, service={"file": "talk.csv"}), "scenarios": {"a": {"service.type": "empirical"}}},
        {"model": process_with(), "scenarios": {"a": {"entities.call.steps.0.delay": FROM_FILE}}},
        {"model": process_with(), "scenarios": {"a": {"entities.call.steps": [{"delay": FROM_FILE}]}}},
        {"model": SERVICE, "scenarios": {"a": {"stations": "bases.csv"}}},
        {
            "model": SERVICE | {"travel": ZONES, "demand": [{"zone": "A"}]},
            "scenarios": {"a": {"travel": {"type": "matrix", "table": "trips.csv"}}},
        },
    ],
)
def test_a_stored_spec_finds_its_files_from_anywhere(keys, tmp_path):
    (tmp_path / "talk.csv").write_text("talk\n1\n2\n")
    (tmp_path / "bases.csv").write_text("name,x,y,ambulances\nB,0,0,2\n")
    (tmp_path / "trips.csv").write_text("from,to,time\nA,A,2\n")
    spec = loaded(keys, tmp_path)
    stored = json.loads(json.dumps(spec.settings.as_spec()))
    again = loaded(stored, tmp_path / "elsewhere")
    assert [scenario.model.as_spec() for scenario in again.scenarios] == [
        scenario.model.as_spec() for scenario in spec.scenarios
    ]


@pytest.mark.parametrize("name", ["analyze", "fit_distribution", "fit_arrivals", "fit_series", "fit_process"])
def test_each_table_option_reaches_the_commands_and_the_functions(name):
    command = typer.main.get_command(app)
    for word in name.split("_"):
        command = command.commands[word]
    flags = {flag for parameter in command.get_params(typer.Context(command)) for flag in parameter.opts}
    assert {f"--{key.replace('_', '-')}" for key in TableOptions.spec_keys()} <= flags
    assert set(TableOptions.spec_keys()) <= set(inspect.signature(getattr(simrun, name)).parameters)
    assert all(field.title and field.description for field in TableOptions.model_fields.values())


def test_the_schema_follows_the_declarations():
    validator = jsonschema.Draft202012Validator(json_schema())
    examples = [example_model(name).as_spec() for name in plugins.registered("model")]
    shorthands = [NETWORK, SERVICE | {"travel": ZONES, "classes": ["a"], "move_up": ["A"]}, process_with()]
    assert [model["type"] for model in examples + shorthands if not validator.is_valid({"model": model})] == []
    for misspelt in (
        SERVICE | {"scene_time": {"by_class": {"a": {"type": "gamma", "meen": 1}}}},
        SERVICE | {"travel": {"type": "straight", "sped": 60}},
        mm1(0.5, servers={"count": [1], "period": 1}),
    ):
        assert not validator.is_valid({"model": misspelt})


def test_a_parameter_that_is_called_file_is_no_file(tmp_path):
    (tmp_path / "own.py").write_text("def day(rng, file, pace):\n    return {'x': len(file + pace)}\n")
    model = {"type": "python", "function": "own.py:day", "parameters": {"file": "a", "pace": "6/h"}}
    spec = loaded({"time_unit": "minute", "model": model, "sweep": {"parameters.file": ["b", "c"]}}, tmp_path)
    assert spec.settings.sweep == {"parameters.file": ["b", "c"]}
    assert spec.scenarios[1].model.parameters == {"file": "c", "pace": "6/h"}


def test_a_resource_that_is_called_file_is_no_table():
    model = process_with(steps=[{"use": "file", "for": 1}]) | {"resources": {"file": 2}}
    assert GivenSpec({"model": model}, None).document.data == {"model": model}


NORMAL = {"type": "normal", "mean": 100, "sd": 10}
PAIR = {"marginals": [NORMAL, NORMAL], "correlations": 0.6}


@pytest.mark.parametrize(
    "durations",
    [
        [{"type": "component", "index": index, "of": PAIR} for index in (0, 1)],
        [
            {"type": "component", "index": index, "of": PAIR | {"marginals": [NORMAL | {"min": 0}, NORMAL]}}
            for index in (0, 1)
        ],
    ],
)
def test_a_normal_that_is_a_duration_alone_is_one_in_a_vector(durations):
    activities = [{"name": "a", "duration": durations[0]}, {"name": "b", "after": "a", "duration": durations[1]}]
    spec = {
        "model": {"type": "activity_network", "activities": activities},
        "measures": {"sd": "sd(completion_time)"},
        "estimators": {"type": "auto", "replications": 20_000},
    }
    result = simrun.run(spec, workers=1, quiet=True)
    [row] = result.estimates
    assert row.std_error < 0.15
    assert abs(row.estimate - math.sqrt(100 + 100 + 2 * 0.6 * 100)) < 4 * row.std_error
    assert simrun.run(result.spec, workers=1, quiet=True).estimates[0].estimate == row.estimate


@pytest.mark.parametrize(
    ("read", "within"),
    [
        (read_duration, lambda normal: {"type": "component", "index": 0, "of": {"marginals": [normal]}}),
        (read_duration, lambda normal: {"type": "series", "marginal": normal, "autocorrelations": [0.5]}),
        (
            read_arrivals,
            lambda normal: {"type": "poisson", "rates": [1], "period": 1, "period_busyness": {"marginals": [normal]}},
        ),
    ],
)
def test_a_normal_within_an_input_is_judged_as_it_is_alone(read, within):
    read(within(NORMAL))
    with pytest.raises(InputError, match=r"marginal.*Add min: 0"):
        read(within(NORMAL | {"sd": 50}))


@pytest.mark.parametrize(
    ("tables", "unused"),
    [
        ({"stations": [{"name": "A", "x": 0, "y": 0, "ambulances": 1, "skill": "basic"}]}, "stations: .*: skill\\."),
        ({"demand": [{"x": 0, "y": 0, "class": "high", "hour": 3}]}, "demand: .*: class, hour\\."),
        ({"demand": [{"easting": 0, "northing": 0, "name": "centre"}]}, None),
        (
            {
                "demand": {
                    "rows": [{"x": 0, "y": 0, "n": 2, "year": 1}],
                    "columns": {"weight": "2 * n"},
                    "where": "year == 1",
                }
            },
            None,
        ),
        ({"travel": {"type": "matrix", "times": [{"zone": "A", "A": 1}]}, "demand": [{"zone": "A"}]}, None),
    ],
)
def test_unused_columns_of_rows_in_the_spec_are_named(tables, unused, tmp_path):
    notices = [text for text in loaded({"model": SERVICE | tables}, tmp_path).notices if "not used" in text]
    assert [bool(re.match(unused or "", text)) for text in notices] == ([True] if unused else [])
