"""What the names in a process stand for, and which of them each expression may read."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import reduce

from simrun.core.errors import KeyPath, Problems, unknown
from simrun.engine.compiler.tables import BATCH_SIZE, derived_names
from simrun.engine.steps.description import Description, Step, Steps, walk_steps
from simrun.expressions.syntax import Call, Name, Node, Number, call, names_in
from simrun.models.process.values import ValueReader

_RESERVED = ("now", "arrival_time", "in_system", "sojourn", "wait", "abandoned", BATCH_SIZE, "inf")
_MOST_ATTRIBUTES = 200


def _declarations(process: Description) -> Iterator[tuple[str, str, KeyPath]]:
    """Each name that an expression can spell alone: what it is, and where that is said."""
    sections = {"parameter": "parameters", "variable": "variables", "stock": "stocks", "kind of entity": "entities"}
    for noun, section in sections.items():
        yield from ((name, noun, (section, name)) for name in getattr(process, section))
    for owner, entity in process.entities.items():
        yield from ((name, "attribute", ("entities", owner, "attributes", name)) for name in entity.attributes)
    for _, step in process.steps():
        key = {"set": "set", "start": "with"}.get(step.verb)
        names = (name for name in step.assignments if key == "with" or (key and name not in process.variables))
        yield from ((name, "attribute", (*step.path, str(key), name)) for name in names)


def _check_clashes(process: Description, problems: Problems) -> None:
    taken: dict[str, str] = {}
    for name, noun, path in _declarations(process):
        follows_entity = noun in ("attribute", "kind of entity")
        if name in _RESERVED or (follows_entity and name in ("arrived", "served")):
            problems.add("is the name of a column; choose another", *path)
        elif taken.setdefault(name, noun) != noun:
            advice = {"stock": "use take or put", "parameter": "make it a variable"} if "set" in path[-2:] else {}
            problems.add(f"is already a {taken[name]}; {advice.get(taken[name], 'choose another name')}", *path)
    if "any" in process.resources:
        problems.add("is the word for a choice of resources; choose another name", "resources", "any")
    for name in (name for name, labels in process.attributes.items() if labels):
        if name in process.resources or any(step.name == name for _, step in process.steps()):
            path = next(path for own, _, path in _declarations(process) if own == name)
            problems.add("has labels, so it cannot share its name with a resource or a step", *path)
    if len(process.attributes) > _MOST_ATTRIBUTES:
        problems.add(f"may have at most {_MOST_ATTRIBUTES} attributes in all", "entities")


def _given(process: Description, owner: str) -> list[list[str]]:
    """For each step that starts this kind, the attributes that it gives."""
    return [list(step.assignments) for _, step in process.steps() if step.verb == "start" and step.target == owner]


def _attributes_at(process: Description, path: KeyPath) -> list[str]:
    """Those that may have been set by the time that the expression at this path is worked out."""
    if path[0] != "entities":
        return []
    entity = process.entities[str(path[1])]
    names, steps = list(entity.attributes), list(walk_steps(entity.steps))
    given = [name for names in _given(process, str(path[1])) for name in names]
    if path[2] == "attributes":
        return ["arrival_time", *names[: names.index(str(path[3]))], *given]
    names += [name for step in steps if step.verb == "set" for name in step.assignments]
    batched = any(step.verb == "batch" and path[: len(step.path) + 1] == (*step.path, "do") for step in steps)
    return ["arrival_time", *names, *given, *[BATCH_SIZE] * batched]


def check_names(process: Description, values: ValueReader) -> None:
    """Note each name that is used twice, and each that an expression may not read."""
    problems, derived = values.problems, derived_names(process)
    _check_clashes(process, problems)
    flags = {f"{name}.{label}": name for name, labels in process.attributes.items() for label in labels}
    shared = [*process.variables, *process.stocks, *process.parameters, *(one for one in derived if one not in flags)]
    for path, node in values.expressions:
        if not (names := [name for name in names_in(node) if name not in shared or path[0] == "variables"]):
            continue
        own = _attributes_at(process, path)
        allowed = [*own, *(flag for flag, name in flags.items() if name in own), *shared]
        if path[0] == "variables":
            variables = list(process.variables)
            allowed = [*variables[: variables.index(str(path[1]))], *process.stocks, *process.parameters]
        for name in (name for name in names if name not in allowed):
            problems.add(_why_unknown(process, name, path, allowed), *path)
    for path, unit in values.rates:
        if unit in shared or unit in process.attributes:
            problems.add(f"could be a rate, or a division by {unit}; write `{unit}` in backticks, or a number", *path)


def _why_unknown(process: Description, name: str, path: KeyPath, allowed: Collection[str]) -> str:
    stem, _, last = name.rpartition(".")
    if (stem or name) in process.attributes and (stem or name) not in allowed and path[0] == "entities":
        cause = "is not yet worked out here" if path[2] == "attributes" else f"is never set for {path[1]!r}"
        return f"the attribute {stem or name!r} {cause}"
    if process.attributes.get(stem):
        return unknown(f"label of {stem}", last, process.attributes[stem])
    if name == BATCH_SIZE:
        return f"{BATCH_SIZE} is known only within a batch's steps"
    owner = next((key for key, labels in process.attributes.items() if name in labels), None)
    hint = f" For the label, write {owner}.{name}." if owner else ""
    return unknown("name", name, dict.fromkeys(allowed)) + hint


def guard_conditions(process: Description) -> Description:
    """The process, with each condition missing, and so a fault, where it turns on an attribute that is not yet set."""
    entities = {}
    for owner, entity in process.entities.items():
        given = [] if entity.arrivals or entity.initial else list(map(set, _given(process, owner)))
        sure = {*entity.attributes, *(set.intersection(*given) if given else ())}
        entities[owner] = replace(entity, steps=_guarded(entity.steps, set(process.attributes) - sure))
    return replace(process, entities=entities)


def _guarded(steps: Steps, unsure: set[str]) -> Steps:
    def guarded(step: Step) -> Step:
        value = step.value
        if isinstance(value, Node) and step.verb != "until" and (known := _known(value, unsure)):
            value = call("if", known, value, Number(math.nan))
        otherwise = step.otherwise and _guarded(step.otherwise, unsure)
        bodies = tuple(_guarded(body, unsure) for body in step.bodies)
        return replace(step, value=value, bodies=bodies, otherwise=otherwise)

    return tuple(map(guarded, steps)) if unsure else steps


def _known(node: Node, unsure: set[str]) -> Node | None:
    """When an expression has a value, as in a measure: `false and missing` is false. None if it always has."""
    if isinstance(node, Name):
        stem = Name(node.text.partition(".")[0])
        return call("==", stem, stem) if stem.text in unsure else None
    parts = [_known(part, unsure) for part in node.arguments] if isinstance(node, Call) else []
    if not (isinstance(node, Call) and any(parts)):
        return None
    first, *others = (part or Number(1) for part in parts)
    if node.function == "if":
        return call("and", first, call("if", node.arguments[0], *others))
    if node.function in ("and", "or"):
        left, right = (call("not", one) if node.function == "and" else one for one in node.arguments)
        return call("if", first, call("or", left, others[0]), call("and", others[0], right))
    return reduce(lambda one, other: call("and", one, other), filter(None, parts))
