"""From a process as it was written to the engine's description of it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from simrun.core.config import Whole, builtin, parse_text
from simrun.core.errors import InputError, KeyPath
from simrun.engine.steps.base import walk_steps
from simrun.engine.steps.description import Description, EntityType
from simrun.engine.steps.resources import Resource, Stock
from simrun.engine.steps.values import Value
from simrun.inputs.arrivals import read_arrivals
from simrun.inputs.poisson import check_shared_days
from simrun.modeling.customers import check_batch, read_duration
from simrun.modeling.servers import MOST_SERVERS
from simrun.models.process.checks import check_steps
from simrun.models.process.names import check_names
from simrun.models.process.steps import StepReader, read_name
from simrun.models.process.values import ValueReader, check_keys, labels_in, mapping

_ENTITY_KEYS = ("arrivals", "batch", "initial", "attributes", "steps", "forever")
_Initial = Annotated[Whole, Field(le=MOST_SERVERS)]


class Reading(NamedTuple):
    """`plain` is what was written, in a form that reads the same anywhere."""

    description: Description
    plain: dict[str, Any]
    used: set[str]
    """The names that its expressions read."""


def read_parameters(data: Mapping[Any, Any]) -> ValueReader:
    """A reader that knows these parameters. Each may be written with those before it."""
    values = ValueReader()
    for name, value in _named(data, values, "parameters"):
        values.parameters[name] = values.number(value, ("parameters", name))
    return values


def read_process(data: Mapping[str, Any], horizon: float | None, stops_dead: bool, measure_from: float) -> Reading:
    """Read and check the sections of a process, and raise all of their faults at once."""
    values = read_parameters(data["parameters"])
    _find_labels(data["entities"], values)
    resources = {
        name: _pool(one, ("resources", name), values, Resource, "servers")
        for name, one in _named(data["resources"], values, "resources")
    }
    stocks = {
        name: _pool(one, ("stocks", name), values, Stock, "initial")
        for name, one in _named(data["stocks"], values, "stocks")
    }
    written = _named(data["variables"], values, "variables")
    variables = {name: values.value(one, ("variables", name)) for name, one in written}
    steps = StepReader(values, {"resource": resources, "stock": stocks, "entity": data["entities"]})
    entities = {}
    for name, one in _named(data["entities"], values, "entities"):
        with values.problems.at("entities", name):
            entities[name] = _entity(one, ("entities", name), values, steps, horizon)
    with values.problems.at("entities"):
        check_shared_days(one.arrivals for one in entities.values())
    values.problems.raise_any()
    attributes = {name: values.labels.get(name, ()) for name in _attribute_names(entities, variables)}
    entities = _with_someone_to_start(entities, data["entities"], values)
    process = Description(
        resources, entities, variables, stocks, values.parameters, attributes, horizon, stops_dead, measure_from
    )
    check_names(process, values)
    check_steps(process, values.problems)
    values.problems.raise_any()
    return Reading(process, _rewritten(builtin(data), values.plain), values.used)


def _named(data: Mapping[Any, Any], values: ValueReader, *path: str) -> list[tuple[str, Any]]:
    found = []
    for key, value in data.items():
        with values.problems.at(*path, parse_text(key)):
            found.append((read_name(key), value))
    return found


def _pool(data: Any, path: KeyPath, values: ValueReader, section: Any, key: str) -> Any:
    """A resource or a stock, for which a bare number stands for its main key."""
    is_short = "counts" in data if isinstance(data, dict) else data is not None
    faults = len(found := values.problems.found)
    pool = values.section({key: data} if is_short else data or {}, path, section.read)
    if is_short:
        found[faults:] = [replace(one, path=path + one.path[len(path) + 1 :]) for one in found[faults:]]
    return pool or section()


def _find_labels(entities: Mapping[str, Any], values: ValueReader) -> None:
    """Those that are declared come first; a step may bring in an attribute with labels of its own."""
    for entity, keys in entities.items():
        declared = keys.get("attributes") if isinstance(keys, dict) else None
        for name, value in declared.items() if isinstance(declared, dict) else ():
            own = tuple(dict.fromkeys(label for labels in labels_in(value) for label in labels))
            known = values.labels.get(parse_text(name), ())
            if own[: len(known)] != known[: len(own)]:
                message = f"must list its labels as the other kinds do ({', '.join(known)}); a chance may be 0"
                values.problems.add(message, "entities", entity, "attributes", name)
            elif own:
                values.labels[parse_text(name)] = max(own, known, key=len)
    for name, value in _assigned_in(entities):
        if own := tuple(dict.fromkeys(label for labels in labels_in(value) for label in labels)):
            values.labels.setdefault(name, own)


def _assigned_in(data: Any) -> Iterator[tuple[str, Any]]:
    waiting = [data]
    while waiting:
        if isinstance(item := waiting.pop(), dict):
            for key in ("set", "with"):
                own = item.get(key)
                yield from ((parse_text(name), one) for name, one in own.items()) if isinstance(own, dict) else ()
        waiting += reversed(item.values() if isinstance(item, dict) else item if isinstance(item, list) else [])


def _entity(data: Any, path: KeyPath, values: ValueReader, steps: StepReader, horizon: float | None) -> EntityType:
    keys = mapping(data, f"some of {', '.join(_ENTITY_KEYS)} to values")
    check_keys(keys, (), _ENTITY_KEYS)
    given = {key: (value, (*path, key)) for key, value in keys.items() if value is not None}
    if ("steps" in given) == ("forever" in given):
        raise InputError("needs steps or forever, and not both")
    if "batch" in given and "arrivals" not in given:
        raise InputError("is how many come at each arrival, and there are no arrivals", "batch")
    arrivals = values.section(*given["arrivals"], read_arrivals) if "arrivals" in given else None
    with values.problems.at(*path, "arrivals"):
        if arrivals:
            arrivals.check_horizon(horizon)
    batch = values.section(*given["batch"], lambda one: check_batch(read_duration(one))) if "batch" in given else None
    attributes: dict[str, Value] = {}
    with values.problems.at(*path, "attributes"):
        written = mapping(keys["attributes"], "names to values") if keys.get("attributes") not in (None, {}) else {}
        for name, value in _named(written, values, *map(str, path), "attributes"):
            attributes[name] = values.value(value, (*path, "attributes", name), attribute=name)
    initial = values.number(*given["initial"], _Initial) if "initial" in given else 0
    own = steps.steps(*given["forever" if "forever" in given else "steps"])
    return EntityType(own, "forever" in given, arrivals, batch, initial, attributes)


def _attribute_names(entities: Mapping[str, EntityType], variables: Mapping[str, Value]) -> list[str]:
    names = [name for entity in entities.values() for name in entity.attributes]
    for step in (step for entity in entities.values() for step in walk_steps(entity.steps)):
        names += [name for name in step.effects.sets if name not in variables]
        names += step.effects.gives
    return list(dict.fromkeys(names))


def _with_someone_to_start(
    entities: Mapping[str, EntityType], written: Mapping[str, Any], values: ValueReader
) -> dict[str, EntityType]:
    """There is one of a `forever` kind that nothing else brings."""
    found = dict(entities)
    for name, entity in entities.items():
        others = (step for owner, one in entities.items() if owner != name for step in walk_steps(one.steps))
        is_started = any(step.effects.starts == name for step in others)
        if entity.arrivals or is_started or written[name].get("initial") is not None:
            continue
        found[name] = replace(entity, initial=1)
        if not entity.forever:
            message = "never comes, so its steps cannot be reached; give it arrivals or initial, or `start` it"
            values.problems.add(message, "entities", name)
    return found


def _rewritten(data: dict[str, Any], changes: Mapping[KeyPath, Any]) -> dict[str, Any]:
    for path, value in changes.items():
        holder: Any = data
        for key in path[:-1]:
            holder = holder[key]
        holder[path[-1]] = builtin(value)
    return data
