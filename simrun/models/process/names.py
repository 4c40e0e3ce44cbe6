"""What the names in a process stand for, and which of them each expression may read."""

from collections.abc import Collection, Iterator

from simrun.core.errors import KeyPath, Problems, unknown
from simrun.engine.compiler.tables import derived_names
from simrun.engine.steps.base import BATCH_SIZE, Nesting, walk_steps
from simrun.engine.steps.description import Description
from simrun.expressions.syntax import names_in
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
        effects = step.effects
        yield from ((name, "attribute", path) for name, path in effects.sets.items() if name not in process.variables)
        yield from ((name, "attribute", path) for name, path in effects.gives.items())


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


def _attributes_at(process: Description, path: KeyPath) -> list[str]:
    """Those that may have been set by the time that the expression at this path is worked out."""
    if path[0] != "entities":
        return []
    entity = process.entities[str(path[1])]
    names, steps = list(entity.attributes), list(walk_steps(entity.steps))
    given = [name for step in process.starters_of(str(path[1])) for name in step.effects.gives]
    if path[2] == "attributes":
        return ["arrival_time", *names[: names.index(str(path[3]))], *given]
    names += [name for step in steps for name in step.effects.sets]
    in_batches = (
        inner for step in steps for body in step.bodies if body.nesting is Nesting.BATCH for inner in body.steps
    )
    batched = any(path[: len(step.path)] == step.path for step in in_batches)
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
