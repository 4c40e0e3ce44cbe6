"""A time or a rate in a key of another kind draws a warning, and the spec still runs."""

import pytest
import yaml

from simrun.experiment.sensitivity.variations import variations
from tests.support import load

PROCESS = """time_unit: minute
model:
  type: process
  parameters: {m: 2min, r: 30/h, same: r, c: 2}
  resources: {desk: c}
  entities:
    job:
      arrivals: {type: poisson, rate: 0.01}
      steps:
        - {delay: m * r * same * c}
        - STEP
measures: {s: mean(sojourn)}
"""


def notices(step="{delay: 1}", rest="", old="", new=""):
    return load(PROCESS.replace("STEP", step).replace(old, new) + rest).notices


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("{delay: r}", "the parameter r is a rate, but a time is due"),
        ("{delay: same}", "the parameter same is a rate, but a time is due"),
        ("{delay: {by: 0, cases: [r, 1]}}", "r is a rate, but a time is due"),
        ("{use: desk, for: {type: exponential, mean: r}}", "r is a rate, but a time is due"),
        ("{delay: {type: exponential, rate: m}}", "m is a time, but a rate is due"),
        ("{delay: {type: gamma, mean: 1, shape: m}}", "m is a time, but a plain number is due"),
        ("{use: {desk: m}, for: 1}", "m is a time, but a count is due"),
        ("{chance: r, then: []}", "r is a rate, but a chance is due"),
        ("{repeat: 2min, do: [{delay: 1}]}", "2min is a time, but a count is due"),
    ],
)
@pytest.mark.parametrize("rest", ["", "sweep: {parameters.c: [3, 4]}"])
def test_a_step_is_told_once_with_its_line(step, cause, rest):
    (notice,) = notices(step, rest)
    assert notice.startswith("spec.yaml:11:")
    assert cause in notice


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("rate: 0.01", "rate: m", 8, "m is a time, but a rate is due"),
        ("desk: c", "desk: m", 5, "m is a time, but a count is due"),
        ("      steps:", "      batch: 2min\n      steps:", 9, "2min is a time, but a count is due"),
        ("  entities:", "  horizon: r\n  entities:", 6, "r is a rate, but a time is due"),
    ],
)
@pytest.mark.parametrize("rest", ["", "sweep: {parameters.c: [3, 4]}"])
def test_so_is_any_other_key(old, new, line, cause, rest):
    (notice,) = notices(rest=rest, old=old, new=new)
    assert notice.startswith(f"spec.yaml:{line}:")
    assert cause in notice


@pytest.mark.parametrize(
    "step",
    [
        "{delay: m}",
        "{delay: c}",
        "{delay: 1/r}",
        "{delay: 60/r}",
        "{delay: {type: exponential, rate: r}}",
        "{delay: {type: exponential, mean: 1 / r, times: r}}",
        "{repeat: c, do: [{delay: 90s}]}",
    ],
)
def test_a_unit_in_its_place_or_in_an_expression_draws_none(step):
    assert notices(step) == ()


def test_a_scenario_that_changes_the_unit_is_named():
    (notice,) = notices("{delay: m}", "scenarios: {a: {}, b: {parameters.m: 6/h}, c: {parameters.m: 3}}")
    assert "in b, the parameter m is a rate, but a time is due" in notice


def test_the_number_is_still_used_and_stored_as_plain_data():
    model = load(PROCESS.replace("STEP", "{delay: r}")).scenarios[0].model
    stored = yaml.safe_load(yaml.safe_dump(model.as_spec()))
    assert stored["parameters"] == {"m": 2, "r": 0.5, "same": "r", "c": 2}


def test_sensitivity_still_counts_a_batch_that_has_a_unit():
    def tried(batch):
        text = PROCESS.replace("STEP", "{delay: 1}").replace("      steps:", f"      batch: {batch}\n      steps:")
        return [(change.path, change.changes) for change in variations(load(text).scenarios[0].model)]

    assert tried("2min") == tried("2")


def test_a_queues_batch_is_no_time():
    model = "{type: queue, arrivals: {type: poisson, rate: 6/h}, service: 1, batch: 2min}"
    (notice,) = load(f"time_unit: minute\nmodel: {model}").notices
    assert notice.startswith("spec.yaml:2:")
    assert "is neither a time nor a rate, and 2min is read as the number 2" in notice
