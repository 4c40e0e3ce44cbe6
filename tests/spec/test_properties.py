"""What must hold of every system: its stored spec repeats it, and its names mean nothing."""

import json
import re
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from simrun.core.config import describe
from simrun.core.errors import InputError
from simrun.core.paths import changed
from simrun.core.progress import Progress
from simrun.experiment.runner import run_on
from simrun.experiment.sensitivity.variations import variations
from simrun.experiment.workers import Workers
from simrun.inputs.distributions.base import Distribution
from simrun.measures.aggregates import aggregates_in
from simrun.spec.loader import read_spec
from simrun.spec.yaml_reader import Document
from tests.random_systems import FAMILIES, NEUTRAL_NAMES, SEEDS, SIMRUN_WORDS, random_spec, write_data

RUN = {"measures": {"stay": "mean(sojourn)", "wait": "mean(wait)"}, "estimators": {"type": "auto", "steps": 2000}}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_data(tmp_path_factory.mktemp("data"))


def read(data, folder):
    return read_spec(Document(data, "spec.yaml"), folder, "spec")


def read_if_stable(data, folder):
    try:
        return read(data, folder)
    except InputError as error:
        assume("unstable" not in str(error))
        raise


def digits(result):
    return [(row.scenario, row.measure, row.estimate, row.lower, row.upper, row.warnings) for row in result.estimates]


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=20)
@given(seed=SEEDS)
def test_the_stored_spec_gives_the_same_digits_from_another_folder(family, file, seed):
    data = random_spec(seed, file.name, family=family) | RUN
    # An unchanged scenario is a model that was changed by path, and must give the same digits too.
    data["scenarios"] = {"written": {}, "changed": {"at_horizon": None}}
    original = run_on(read_if_stable(data, file.parent), Workers(1, Progress(), ()))
    stored = json.loads(json.dumps(original.spec, allow_nan=False))
    repeated = run_on(read(stored, Path(file.anchor)), Workers(1, Progress(), ()))
    assert digits(repeated) == digits(original)
    assert repeated.spec == stored
    written, unchanged = ([row[1:] for row in digits(original) if row[0] == name] for name in ("written", "changed"))
    assert written == unchanged and all(estimate is not None for _, estimate, *_ in written)


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=30)
@given(seed=SEEDS)
def test_a_change_by_path_equals_the_spec_with_that_value_written_in(family, file, seed):
    data = random_spec(seed, file.name, family=family) | RUN
    model = read_if_stable(data, file.parent).scenarios[0].model
    # Every duration's own numbers; a smaller one keeps the system stable, unless it is a gap.
    for leaf in describe(data["model"]).leaves():
        if leaf.key in ("mean", "sd") and "arrivals" not in leaf.path and not isinstance(leaf.value, str):
            written = read(changed(data, ("model", *leaf.path), leaf.value * 0.99), file.parent).scenarios[0].model
            by_path = model.with_changes({leaf.path: leaf.value * 0.99})
            assert inputs_of(by_path) == inputs_of(written) != inputs_of(model)


def inputs_of(model):
    """The moments of each distribution, which do not depend on how it is stored."""
    return [section.moments() for section in model.sections() if isinstance(section, Distribution)]


def verdicts(data, folder):
    """All that is said of a spec before it runs, as lines of text."""
    try:
        spec = read(data, folder)
    except InputError as error:
        return [str(error)]
    scenario = spec.scenarios[0]
    model = scenario.model
    lines = [*spec.notices, model.stability(), model.obstacle_to_regeneration()]
    lines += [(scale.name, scale.time, scale.steps, scale.replications, scale.needed) for scale in model.time_scales()]
    for measure in scenario.measures.values():
        lines += [(model.known_faults(part), model.has_finite_variance(part)) for part in aggregates_in(measure)]
    # Which name looks like a slip for another does depend on the names.
    return [re.sub(r" Did you mean '\w+'\?", "", str(line)) for line in lines]


def inputs(data, folder):
    model = read_if_stable(data, folder).scenarios[0].model
    return [(change.path, change.kind, list(change.changes), change.label) for change in variations(model)]


def renamed(value, names):
    """The text of a value, with each neutral name replaced by the name in its position."""
    return re.sub("Q[a-z]Q", lambda name: names[NEUTRAL_NAMES.index(name[0])], str(value))


NAMES = st.lists(st.sampled_from(SIMRUN_WORDS), min_size=len(NEUTRAL_NAMES), max_size=len(NEUTRAL_NAMES), unique=True)


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=30)
@given(seed=SEEDS, names=NAMES)
def test_names_change_no_verdict_warning_or_input(family, file, seed, names):
    neutral = random_spec(seed, file.name, family=family) | RUN
    named = random_spec(seed, file.name, names, family) | RUN
    assert verdicts(named, file.parent) == [renamed(line, names) for line in verdicts(neutral, file.parent)]
    expected, found = inputs(neutral, file.parent), inputs(named, file.parent)
    assert [str(change[:3]) for change in found] == [renamed(change[:3], names) for change in expected]
    # A label grows longer only where the new name would make two alike.
    labels = {path: label for path, _, _, label in found}
    assert len(set(labels.values())) == len(labels)
    wanted = {renamed(path, names): renamed(label, names) for path, _, _, label in expected}
    if len(set(wanted.values())) == len(wanted):
        assert labels == wanted


def test_stations_named_like_the_keys_of_a_file_input_are_routed_to():
    stations = {"in": {"arrivals": 2, "service": 1, "routing": {"file": 0.5, "by": 0.25}}}
    stations |= {"file": {"service": 3}, "by": {"service": 2}}
    model = read({"model": {"type": "network", "stations": stations}}, Path()).scenarios[0].model
    assert model.stability().load == pytest.approx(0.75)
