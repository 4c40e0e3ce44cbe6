"""Each kind of effect against theory."""

import math

import pytest
from pydantic import Field, model_validator

from simrun import InputError, Model
from simrun.experiment.sensitivity.screening import asked_for
from simrun.experiment.sensitivity.sensitivity import Options, sensitivity
from simrun.experiment.sensitivity.variations import variations
from tests.support import assert_agrees, exponential, load, mm1, poisson


def effects(model, measure, workers=1, **options):
    found = sensitivity(load({"model": model, "measures": {"m": measure}}), Options.read(options), workers)
    return {(one.path, one.kind): one for one in found.sensitivity}


def test_a_single_server():
    found = effects(mm1(0.5), "mean(wait)")
    root = 0.2031878700  # Of x = exp(−2 (1 − x)), for D/M/1.
    theory = {
        ("arrivals.rate", "elasticity"): 2,
        ("service.mean", "elasticity"): 3,
        ("service", "shape"): -0.5,
        ("arrivals", "shape"): root / (1 - root) - 1,
        ("servers", "count"): 1 / 15 - 1,
    }
    assert set(found) == set(theory) and not any(one.warnings for one in found.values())
    for key, value in theory.items():
        assert_agrees(found[key], value)
    assert effects(mm1(0.5), "mean(wait)", workers=2) == found


def test_dependence_and_the_time_of_day():
    """A day's count has the variance 40 + 40² v with one busyness, and 40 + (10² + 30²) v with one for each period."""
    arrivals = {"type": "poisson", "rates": [10, 30], "period": 1, "busyness": {"type": "gamma", "mean": 1, "sd": 0.5}}
    model = mm1(1, arrivals=arrivals, servers="inf", horizon=2)
    found = effects(model, "var(each(total(arrived)))", only="arrivals")
    assert_agrees(found["arrivals.busyness", "dependence"], 290 / 440 - 1, within=0.2)
    assert_agrees(found["arrivals.busyness", "shape"], 40 / 440 - 1)
    found = effects(model, "prob(arrival_time < 1)", only="arrivals")
    assert_agrees(found["arrivals", "time_of_day"], 1)


def test_a_series_made_independent_is_the_plain_queue():
    series = {"type": "series", "marginal": exponential(1), "autocorrelations": [0.6]}
    spec = load({"model": mm1(0.5, service=series), "measures": {"m": "mean(wait)"}})
    result = sensitivity(spec, Options(only=["service"]), 1)
    (found,), (base,) = [one for one in result.sensitivity if one.kind == "dependence"], result.estimates
    assert base.estimate > 1.5
    assert_agrees(found, 1 / base.estimate - 1, error=base.std_error / base.estimate**2)


def test_a_share_moves_at_the_cost_of_the_others():
    service = {"type": "discrete", "values": [1, 3], "probabilities": [0.25, 0.75]}
    found = effects(mm1(0.1, service=service), "mean(service)", only="service")
    assert_agrees(found["service.probabilities.0", "elasticity"], -2 * 0.25 / 2.5, within=0.1)
    assert found["service.values", "elasticity"].estimate == pytest.approx(1)


def test_a_users_whole_number_has_a_count_and_no_slope(tmp_path):
    (file := tmp_path / "own.py").write_text(
        "def f(rng, n, m, size):\n    return {'x': size**2 * (int(n) + len(range(m))) * rng.random()}\n"
    )
    found = effects({"type": "python", "function": f"{file}:f", "parameters": {"n": 3, "m": 2, "size": 2.0}}, "mean(x)")
    assert {key: one.estimate for key, one in found.items()} == pytest.approx(
        {("parameters.n", "count"): 0.2, ("parameters.m", "count"): 0.2, ("parameters.size", "elasticity"): 2}
    )


def test_overload_is_a_finding(simrun):
    reply = simrun("sensitivity", "spec.yaml", "--seconds", 0.5, spec={"model": mm1(0.985), "measures": ["mean(wait)"]})
    assert reply.status == 0 and "arrivals.rate: 2% more would make the model unstable" in reply.out


def test_the_chart_says_what_matters_and_what_cannot_be_told(simrun, tmp_path):
    """Erlang's loss formula depends on the service only through its mean."""
    spec = {"model": mm1(1, capacity=2, servers=2), "measures": {"lost": "prob(lost)", "curve": "cdf(service, at=[1])"}}
    reply = simrun("sensitivity", "spec.yaml", "--report", spec=spec)
    text = " ".join(reply.out.split())
    assert "The spread of arrivals matters; the spread of service does not." in text
    assert "may be zero" in next(line for line in reply.out.splitlines() if line.startswith("no spread in service"))
    assert "left out: curve" in text and "What lost depends on" in (tmp_path / "results/spec/report.html").read_text()
    assert "Did you mean 'service'" in simrun("sensitivity", "spec.yaml", "--only", "servise").err


def test_a_rise_is_positive_and_only_the_periods_reached_are_averaged():
    model = mm1(1, arrivals={"type": "poisson", "rates": [1, 9, 100], "period": 10}, servers="inf", horizon=20)
    found = effects(model, "50 - total(arrived)", only="arrivals")
    assert_agrees(found["arrivals.rates", "elasticity"], -100 / 50)
    assert_agrees(found["arrivals", "time_of_day"], 0)


def process(steps, name="job", horizon=20, **keys):
    entity = {"arrivals": poisson(5), "attributes": {"size": {"labels": {"big": 0.2, "small": 0.8}}}, "steps": steps}
    return {"type": "process", "horizon": horizon, "entities": {name: entity}, **keys}


def tried(model):
    model = model if isinstance(model, Model) else load({"model": model}).scenarios[0].model
    return {(change.label, change.kind) for change in variations(model)}


def test_times_that_sum_to_one_are_no_shares():
    """The mean is 0.2 * 0.6 + 0.8 * 0.4 = 0.44, and each term's share of it is that time's elasticity."""
    found = effects(process([{"delay": {"by": "size", "cases": {"big": 0.6, "small": 0.4}}}]), "mean(sojourn)")
    assert_agrees(found["entities.job.steps.0.delay.cases.big", "elasticity"], 0.12 / 0.44)
    assert_agrees(found["entities.job.steps.0.delay.cases.small", "elasticity"], 0.32 / 0.44)
    assert_agrees(found["entities.job.attributes.size.labels.big", "elasticity"], 0.04 / 0.44, within=0.1)


def test_a_users_names_win_in_what_is_tried_and_in_its_label():
    steps = [{"use": "steps", "for": exponential(1), "priority": 2}, {"delay": 3, "name": "for"}]
    assert tried(process(steps, name="initial", resources={"steps": 9})) == {
        ("steps", "count"),
        ("initial.arrivals", "shape"),
        ("initial.arrivals.rate", "elasticity"),
        ("initial.attributes.size.labels.big", "elasticity"),
        ("initial.attributes.size.labels.small", "elasticity"),
        ("steps.time", "shape"),
        ("steps.time.mean", "elasticity"),
        ("for.delay", "elasticity"),
    }


def test_one_more_is_tried_of_every_count_even_from_zero():
    resources = {"own": 1, "hired": 0, "lent": "spare", "rota": {"counts": [0, 1], "period": 5}}
    steps = [{"use": {"any": list(resources)}, "for": 0.1}]
    model = process(steps, resources=resources, parameters={"spare": 0})
    model["entities"]["job"]["batch"] = 2
    counts = {label for label, kind in tried(model) if kind == "count"}
    assert counts == {"own", "hired", "spare", "rota.servers.counts", "job.batch"}


def test_two_steps_with_one_resource_have_labels_of_their_own():
    labels = {label for label, _ in tried(process([{"use": "desk", "for": 0.1}] * 2, resources={"desk": 2}))}
    assert {"entities.job.steps.0.for", "entities.job.steps.1.for"} <= labels


def test_an_input_that_is_written_with_a_parameter_still_has_a_shape():
    model = process([{"delay": {"type": "gamma", "mean": "pace", "sd": 0.5}, "name": "rest"}], parameters={"pace": 1.5})
    found = {change for change in tried(model) if change[0].startswith(("rest", "pace"))}
    assert found == {("pace", "elasticity"), ("rest.delay", "shape"), ("rest.delay.sd", "elasticity")}


def test_only_takes_a_label_or_a_path_by_name_or_by_position():
    model = load({"model": process([{"delay": 1}, {"delay": 2, "name": "rest"}])}).scenarios[0].model
    for prefix in ("rest", "entities.job.steps.1", "model.entities.job.steps.rest"):
        assert [change.label for change in asked_for(variations(model), [prefix], model)] == ["rest.delay"]


class Undeclared(Model):
    """A plugin from before fields had kinds."""

    type: str = "undeclared"
    horizon: float = 10.0
    x: float = 0.5
    period: int = 3
    weights: tuple[float, ...] = (0.25, 0.75)

    def columns(self):
        return {}

    def start(self, streams, wanted):
        raise NotImplementedError


def test_a_plugins_undeclared_numbers_are_all_tried():
    slopes = {(name, "elasticity") for name in ("x", "period", "weights")}
    assert tried(Undeclared()) == slopes | {("period", "count")}


class SumsToOne(Undeclared):
    """Only its validator says that its fractions are shares."""

    mix: dict[str, float] = Field({"rare": 0.01, "usual": 0.99})

    @model_validator(mode="after")
    def _check(self):
        if not (math.isclose(sum(self.weights), 1) and math.isclose(sum(self.mix.values()), 1)):
            raise ValueError("must sum to 1")
        return self


def test_undeclared_fractions_are_shares_if_the_plugin_requires_their_sum():
    """The elasticities of w₀ + 2 w₁ = 1.75 are −0.25 / 1.75 and 0.75 / 1.75."""
    model = SumsToOne()
    by_path = {variation.path: variation for variation in variations(model)}
    assert set(by_path) == {"x", "period", "weights.0", "weights.1", "mix.rare", "mix.usual"}
    for path, elasticity in {"weights.0": -1 / 7, "weights.1": 3 / 7}.items():
        upper = model.with_changes(by_path[path].changes).weights
        lower = model.with_changes(by_path[path].lower).weights
        rise = math.log((upper[0] + 2 * upper[1]) / (lower[0] + 2 * lower[1]))
        position = int(path[-1])
        assert rise / math.log(upper[position] / lower[position]) == pytest.approx(elasticity, rel=1e-3)


def test_no_undeclared_share_is_made_negative():
    model = SumsToOne()
    (usual,) = [variation for variation in variations(model) if variation.path == "mix.usual"]
    assert model.with_changes(usual.lower).mix["usual"] < 0.99
    with pytest.raises(InputError):
        model.with_changes(usual.changes)


def test_odds_move_as_the_shares_that_they_stand_for():
    """The mean is 0.75 * 1 + 0.25 * 5 = 2, and it rises by 4 for each unit of the second share."""
    delay = {"type": "mixture", "components": [1, 5], "weights": [3, 1]}
    found = effects(process([{"delay": delay, "name": "rest"}]), "mean(sojourn)", only="rest.delay.weights.1")
    assert_agrees(found["entities.job.steps.0.delay.weights.1", "elasticity"], 0.25 * 4 / 2, within=0.1)
