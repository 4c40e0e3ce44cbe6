"""From a document to a validated spec, with all of its faults reported at once."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from simrun.core import plugins
from simrun.core.config import as_list, parse_text, parse_whole
from simrun.core.errors import InputError, Problem, Problems, UserCodeError, blaming_scenario, brief, under, unknown
from simrun.core.units import measured_in, unit_name
from simrun.core.user_files import locate, relative_to
from simrun.expressions.syntax import Node
from simrun.inputs.bootstrap import resampling_paths
from simrun.intervals.design import design
from simrun.intervals.estimator import Estimator
from simrun.measures.aggregates import aggregates_in
from simrun.modeling.model import Model
from simrun.models.python import probe_seed
from simrun.spec.changes import with_files_anchored
from simrun.spec.expect import Expectations, read_expectations
from simrun.spec.goal_reader import read_search
from simrun.spec.measures import MeasureReader
from simrun.spec.notices import notices_of
from simrun.spec.optimize import paths_by_name
from simrun.spec.overrides import apply_setting
from simrun.spec.scenarios import read_models
from simrun.spec.schema import MOST_ESTIMATORS, MOST_MEASURES, Scenario, Select, Settings, Spec
from simrun.spec.yaml_reader import Document, read_file

DEFAULT_ESTIMATORS = [{"type": "auto"}]
_NOT_OF_A_SEARCH = ("scenarios", "sweep", "select", "expect", "coverage", "trace", "input_uncertainty")


def read_document(path: Path, settings: Iterable[str] = ()) -> Document:
    """A spec file, changed by settings of the form PATH=VALUE."""
    document = read_file(path)
    for setting in settings:
        apply_setting(document, setting)
    return document


def load_spec(path: Path, settings: Iterable[str] = (), to_optimize: bool = False) -> Spec:
    """Read and validate a spec file."""
    try:
        return read_spec(read_document(path, settings), path.parent, path.stem, to_optimize)
    except UserCodeError as error:
        error.spec = path
        raise


def read_spec(document: Document, folder: Path, name: str, to_optimize: bool = False) -> Spec:
    """Validate a document whose files lie in this folder. To optimize, only the model as written counts."""
    problems = Problems()
    read = _read_search if to_optimize else _read
    with relative_to(folder) as files, reading(document), ExitStack() as with_plugins:
        with problems.at():
            with_plugins.enter_context(_own_plugins(document.data))
            spec = read(document.data, name, files.hashes)
        placed(document, problems)
        table_notes = tuple(dict.fromkeys(files.notes))
        notices = (*dict.fromkeys(files.warnings), *notices_of(document, spec))
    return replace(spec, notices=notices, table_notes=table_notes)


def reading(document: Document) -> AbstractContextManager[None]:
    """Read times within in the document's own unit."""
    return measured_in(_unit(document.data))


def placed(document: Document, problems: Problems) -> None:
    """Raise the faults, if there are any, each with its line."""
    if found := document.faults + problems.found:
        located = [replace(problem, place=problem.place or document.place(problem.path)) for problem in found]
        raise InputError(sorted(located, key=_line_of))


@contextmanager
def _own_plugins(data: Any) -> Iterator[None]:
    names = as_list(data.get("plugins")) if isinstance(data, dict) else None
    with ExitStack() as stack:
        try:
            stack.enter_context(
                plugins.from_files(locate(parse_text(one)) for one in (names if isinstance(names, list) else ()))
            )
        except InputError as error:
            raise InputError(error.problems, "plugins") from None
        yield


def _unit(data: Any) -> str | None:
    """A wrong unit is reported once, and not at every time that uses it."""
    if not isinstance(data, dict) or data.get("time_unit") is None:
        return None
    with suppress(InputError):
        return unit_name(data["time_unit"])
    return "second"


def _line_of(problem: Problem) -> int:
    line = problem.place.rpartition(":")[2]
    return int(line) if line.isdecimal() else 0


def _read_search(data: Any, name: str, hashes: dict[str, str]) -> Spec:
    if isinstance(data, dict):
        if data.get("optimize") is None:
            raise InputError("is required: it names what to minimize or maximize, and the decisions", "optimize")
        data = {key: value for key, value in data.items() if key not in _NOT_OF_A_SEARCH}
    spec = _read(data, name, hashes, to_optimize=True)
    with under("optimize"):
        search = read_search(spec.settings.optimize, spec.scenarios[0].model, spec.settings.measures)
    models = {scenario.name: scenario.model for scenario in spec.scenarios}
    section = with_files_anchored({"optimize": search.section.as_spec()}, models)["optimize"]
    return replace(spec, settings=spec.settings.model_copy(update={"optimize": section}), search=search)


def _read(data: Any, name: str, hashes: dict[str, str], to_optimize: bool = False) -> Spec:
    if not isinstance(data, dict):
        raise InputError(f"a spec must be a mapping with at least a model, not {brief(data)}")
    problems = Problems()
    with problems.at():
        settings = Settings.read(data | {"name": name} if data.get("name") is None else data)
    model, models = None, dict[str, Model]()
    if "model" in data:
        with problems.at():
            model, models, data = read_models(data, may_be_unstable=to_optimize)
    problems.found[:] = (_misplaced(problem, model) for problem in problems.found)
    with suppress(InputError):
        probe_seed.set(abs(parse_whole(data.get("seed", 0))))
    for scenario_name, one in models.items():
        with blaming_scenario(scenario_name):
            one.columns()
    texts = _measure_texts(data.get("measures"), next(iter(models.values()), None), problems)
    reader = MeasureReader(texts, paths_by_name(data.get("optimize")))
    scenarios = [Scenario(name, one, reader.read(one, problems)) for name, one in models.items()]
    measures = scenarios[0].measures if scenarios else reader.check_syntax(problems)
    usual = scenarios[0].model.usual_estimator if scenarios and data.get("measures") is None else None
    estimators = _read_estimators(usual if data.get("estimators") is None else data["estimators"], scenarios, problems)
    expectations: Expectations = {}
    if scenarios:
        unread = set(texts) - set(measures)
        expect = data.get("expect")
        if isinstance(expect, dict):
            expect = {key: entry for key, entry in expect.items() if key not in unread}
        with problems.at("expect"):
            expectations = read_expectations(expect, {one.name: (one.model, one.measures) for one in scenarios})
    problems.raise_any()
    for index, estimator in enumerate(estimators):
        if missing := [name for name in estimator.measures or () if name not in texts]:
            raise InputError(unknown("measure", missing[0], texts), "estimators", index, "measures")
        if estimator.stops_on_differences and len(scenarios) < 2 and not to_optimize:
            raise InputError("needs at least two scenarios, to have differences", "estimators", index, "precision_of")
    if settings.select:
        _check_select(settings.select, estimators[0].own(scenarios[0].measures), len(scenarios))
    if settings.input_uncertainty and not any(map(resampling_paths, models.values())):
        raise InputError("needs an input that resamples a file: empirical or records", "input_uncertainty")
    as_written = {"scenarios": data.get("scenarios"), "sweep": data.get("sweep")}
    if not isinstance(model, Model):
        as_written["model"] = model
    as_read = {"model": model, "measures": texts, "estimators": estimators, "optimize": data.get("optimize")}
    filled = settings.model_copy(update=as_read | with_files_anchored(as_written, models))
    return Spec(filled, scenarios, estimators, expectations, hashes)


def _misplaced(problem: Problem, model: Any) -> Problem:
    """Say so where an unknown key at the top is one of the model's."""
    key = problem.path[0] if len(problem.path) == 1 else None
    if not isinstance(model, Model) or key in Settings.spec_keys() or key not in model.spec_keys():
        return problem
    return replace(problem, message=f"unknown key {key!r} here. Indent it under `model`; in --set, write model.{key}")


def _check_select(select: Select, measures: Mapping[str, Node], scenarios: int) -> None:
    if select.measure not in measures:
        raise InputError(unknown("measure", select.measure, measures), "select", "measure")
    if any(part.is_curve for part in aggregates_in(measures[select.measure])):
        raise InputError("must be a single number, not a curve", "select", "measure")
    if scenarios < 2:
        raise InputError("needs at least two scenarios", "select")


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
    """Raise InputError unless the estimator can serve the scenario."""
    model = scenario.model
    if obstacle := estimator.obstacle_as_set(model):
        message = f"{estimator.type} does not suit this model: {obstacle}."
        raise InputError(f"{message} These do: {', '.join(suitable_estimators(model))}.", "type")
    measures = estimator.own(scenario.measures)
    estimator.check(estimator.stand_in(model, measures)[0], measures)
    design(estimator, model, measures)


def suitable_estimators(model: Model) -> list[str]:
    """The names of the estimators that can serve the model."""
    names = []
    for name in plugins.registered("estimator"):
        with Problems().at():  # A broken plugin is simply not suggested.
            names += [] if plugins.load("estimator", name).obstacle(model) else [name]
    return names
