"""From a document to a validated spec, with all of its faults reported at once."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simrun.core import plugins
from simrun.core.config import parse_text
from simrun.core.errors import InputError, Problem, Problems, brief
from simrun.estimators.base import Estimator
from simrun.inputs.data_files import relative_to
from simrun.measures.aggregates import read_measure
from simrun.measures.syntax import Node, parse
from simrun.models.protocols import KnowsStability, Model, OffersSubstitutes
from simrun.spec.expect import Expectations, read_expectations
from simrun.spec.overrides import apply_setting
from simrun.spec.schema import BASE_SCENARIO, MOST_ESTIMATORS, MOST_MEASURES, Scenario, Settings, Spec
from simrun.spec.yaml_reader import Document, read_file

DEFAULT_ESTIMATORS = [{"type": "auto"}]


def load_spec(path: Path, settings: Iterable[str] = ()) -> Spec:
    """Read a spec file, changed by settings of the form PATH=VALUE."""
    document = read_file(path)
    for setting in settings:
        apply_setting(document, setting)
    return read_spec(document, path.parent, path.stem)


def read_spec(document: Document, folder: Path, name: str) -> Spec:
    problems = Problems()
    with problems.at(), relative_to(folder) as files:
        spec = _read(document.data, name, files.hashes)
    if found := document.faults + problems.found:
        placed = [replace(problem, place=problem.place or document.place(problem.path)) for problem in found]
        raise InputError(sorted(placed, key=_line_of))
    return spec


def _line_of(problem: Problem) -> int:
    line = problem.place.rpartition(":")[2]
    return int(line) if line.isdecimal() else 0


def _read(data: Any, name: str, hashes: dict[str, str]) -> Spec:
    if not isinstance(data, dict):
        raise InputError(f"a spec must be a mapping with at least a model, not {brief(data)}")
    problems = Problems()
    with problems.at():
        settings = Settings.read(data | {"name": name} if data.get("name") is None else data)
    model: Model | None = None
    if "model" in data:
        with problems.at("model"):
            model = plugins.read_plugin("model", data["model"])
            _check_stable(model)
    texts = _measure_texts(data.get("measures"), model, problems)
    measures = _read_measures(texts, model, problems)
    scenarios = [Scenario(BASE_SCENARIO, model, measures)] if model else []
    estimators = _read_estimators(data.get("estimators"), scenarios, problems)
    expectations: Expectations = {}
    if scenarios:
        unread = set(texts) - set(measures)
        expect = data.get("expect")
        if isinstance(expect, dict):
            expect = {key: entry for key, entry in expect.items() if key not in unread}
        with problems.at("expect"):
            expectations = read_expectations(expect, {one.name: (one.model, one.measures) for one in scenarios})
    problems.raise_any()
    filled = settings.model_copy(update={"model": model, "measures": texts, "estimators": estimators})
    return Spec(filled, scenarios, estimators, expectations, hashes)


def _check_stable(model: Model | None) -> None:
    stability = model.stability() if isinstance(model, KnowsStability) and not model.terminating else None
    if stability and stability.stable is False:
        advice = "Lower the load, or give it a horizon."
        raise InputError(f"is unstable, so it has no steady state: {stability.reason}. {advice}")


def _measure_texts(data: Any, model: Model | None, problems: Problems) -> dict[str, Any]:
    if data is None:
        return model.usual_measures() if model else {}
    if isinstance(data, list) and all(isinstance(text, str) for text in data):
        data = {text: text for text in data}
    if not isinstance(data, dict) or not 1 <= len(data) <= MOST_MEASURES:
        rule = f"must map from 1 to {MOST_MEASURES:,} names to expressions, like mean_wait: mean(wait)"
        problems.add(rule, "measures")
        return {}
    return data


def _read_measures(texts: Mapping[str, Any], model: Model | None, problems: Problems) -> dict[str, Node]:
    measures, columns = {}, model.columns() if model else {}
    for name, text in texts.items():
        with problems.at("measures", name):
            if model:
                measures[name] = read_measure(parse_text(text), columns, model.terminating)
            else:
                parse(parse_text(text))
    return measures


def _read_estimators(data: Any, scenarios: list[Scenario], problems: Problems) -> list[Estimator]:
    entries = DEFAULT_ESTIMATORS if data is None else data if isinstance(data, list) else [data]
    if not 1 <= len(entries) <= MOST_ESTIMATORS:
        problems.add(f"must list from 1 to {MOST_ESTIMATORS} estimators", "estimators")
        return []
    estimators: list[Estimator] = []
    for index, entry in enumerate(entries):
        with problems.at("estimators", index):
            estimator = plugins.read_plugin("estimator", {"type": entry} if isinstance(entry, str) else entry)
            estimators.append(_labelled(estimator, [other.label for other in estimators]))
            for scenario in scenarios:
                check_suits(estimator, scenario)
    return estimators


def _labelled(estimator: Estimator, taken: list[str]) -> Estimator:
    if estimator.name in taken:
        raise InputError(f"{estimator.name!r} already names another estimator", "name")
    labels = (estimator.label, *(f"{estimator.label}_{number}" for number in range(2, len(taken) + 3)))
    return estimator.model_copy(update={"name": next(label for label in labels if label not in taken)})


def check_suits(estimator: Estimator, scenario: Scenario) -> None:
    model = scenario.model
    if obstacle := estimator.obstacle_as_set(model):
        message = f"{estimator.type} does not suit this model: {obstacle}."
        raise InputError(f"{message} These do: {', '.join(_suitable(model))}.", "type")
    offered = model.substitutes() if isinstance(model, OffersSubstitutes) else {}
    for technique in estimator.techniques:
        if technique not in offered:
            message = f"this model cannot use {technique}. It can use: {', '.join(offered) or 'none'}."
            raise InputError(message, "variance_reduction")
    estimator.check(model, scenario.measures)


def _suitable(model: Model) -> list[str]:
    names = []
    for name in plugins.registered("estimator"):
        with Problems().at():  # A broken plugin is simply not suggested.
            names += [] if plugins.load("estimator", name).obstacle(model) else [name]
    return names
