"""What the names in a process stand for, and which of them each expression may read."""

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from simrun.core.errors import KeyPath, Problems, unknown
from simrun.engine.compiler.registers import derived_names
from simrun.engine.steps.base import BATCH_SIZE, Nesting, Steps, walk_steps
from simrun.engine.steps.description import Description
from simrun.expressions.syntax import names_in
from simrun.models.process.values import ValueReader

_RESERVED = ("now", "arrival_time", "in_system", "sojourn", "wait", "abandoned", BATCH_SIZE, "inf")
_RESERVED_FOR_ENTITIES = ("arrived", "served")
_MOST_ATTRIBUTES = 200  # Every entity has room for all of them.


class _Noun(StrEnum):
    """What a name may stand for, as a message says it."""

    PARAMETER = "parameter"
    VARIABLE = "variable"
    STOCK = "stock"
    ENTITY = "kind of entity"
    ATTRIBUTE = "attribute"


class _Definition(NamedTuple):
    """A place where a name gets its meaning."""

    name: str
    noun: _Noun
    path: KeyPath
    is_set_by_step: bool = False


_ADVICE_ON_SETTING = {_Noun.STOCK: "use take or put", _Noun.PARAMETER: "make it a variable"}


def check_names(process: Description, values: ValueReader) -> None:
    """Note each name that has two meanings, and each that an expression may not read."""
    problems = values.problems
    _check_clashes(process, problems)
    scopes = _Scopes(process)
    for path, expression in values.expressions:
        for name in names_in(expression):
            if not scopes.may_read(name, path):
                problems.add(scopes.why_unknown(name, path), *path)
    for path, unit in values.rates:
        if unit in scopes.shared or unit in process.attributes:
            problems.add(f"could be a rate, or a division by {unit}; write `{unit}` in backticks, or a number", *path)


def _definitions(process: Description) -> Iterator[_Definition]:
    """Yield each definition of a name that an expression can spell alone."""
    for name in process.parameters:
        yield _Definition(name, _Noun.PARAMETER, ("parameters", name))
    for name in process.variables:
        yield _Definition(name, _Noun.VARIABLE, ("variables", name))
    for name in process.stocks:
        yield _Definition(name, _Noun.STOCK, ("stocks", name))
    for name in process.entities:
        yield _Definition(name, _Noun.ENTITY, ("entities", name))
    for owner, entity in process.entities.items():
        for name in entity.attributes:
            yield _Definition(name, _Noun.ATTRIBUTE, ("entities", owner, "attributes", name))
    for _, step in process.steps():
        effects = step.effects
        for name, path in effects.sets.items():
            if name not in process.variables:
                yield _Definition(name, _Noun.ATTRIBUTE, path, is_set_by_step=True)
        for name, path in effects.gives.items():
            yield _Definition(name, _Noun.ATTRIBUTE, path)


def _check_clashes(process: Description, problems: Problems) -> None:
    first_definitions: dict[str, _Definition] = {}
    for definition in _definitions(process):
        first = first_definitions.setdefault(definition.name, definition)
        if _is_reserved(definition):
            problems.add("is the name of a column; choose another", *definition.path)
        elif first.noun is not definition.noun:
            advice = _ADVICE_ON_SETTING.get(first.noun) if definition.is_set_by_step else None
            problems.add(f"is already a {first.noun}; {advice or 'choose another name'}", *definition.path)
    if "any" in process.resources:
        problems.add("is the word for a choice of resources; choose another name", "resources", "any")
    # Each of these has columns like NAME.wait, which could not be told from the labels of an attribute.
    places = {*process.resources, *(step.name for _, step in process.steps())}
    for name, labels in process.attributes.items():
        if labels and name in places:
            message = "has labels, so it cannot share its name with a resource or a step"
            problems.add(message, *first_definitions[name].path)
    if len(process.attributes) > _MOST_ATTRIBUTES:
        problems.add(f"may have at most {_MOST_ATTRIBUTES} attributes in all", "entities")


def _is_reserved(definition: _Definition) -> bool:
    if definition.noun in (_Noun.ATTRIBUTE, _Noun.ENTITY) and definition.name in _RESERVED_FOR_ENTITIES:
        return True
    return definition.name in _RESERVED


class _Scopes:
    """Says which names the expression at a path may read."""

    def __init__(self, process: Description) -> None:
        self._process = process
        self._attribute_of_flag = {
            f"{attribute}.{label}": attribute for attribute, labels in process.attributes.items() for label in labels
        }
        derived = [name for name in derived_names(process) if name not in self._attribute_of_flag]
        self.shared = dict.fromkeys([*process.variables, *process.stocks, *process.parameters, *derived])
        """What every entity may read."""

    def may_read(self, name: str, path: KeyPath) -> bool:
        if path[0] == "entities" and name in self.shared:
            return True  # Most names end here, which spares a walk through the steps.
        return name in self._readable_at(path)

    def _readable_at(self, path: KeyPath) -> list[str]:
        process = self._process
        if path[0] == "variables":
            earlier = _before(str(path[1]), list(process.variables))
            return [*earlier, *process.stocks, *process.parameters]
        attributes = self._attributes_at(path)
        flags = [flag for flag, attribute in self._attribute_of_flag.items() if attribute in attributes]
        return [*attributes, *flags, *self.shared]

    def _attributes_at(self, path: KeyPath) -> list[str]:
        """List the attributes that may have been set by the time that an entity works out this expression."""
        _, owner, key, *rest = path
        entity = self._process.entities[str(owner)]
        given = [name for step in self._process.starters_of(str(owner)) for name in step.effects.gives]
        if key == "attributes":
            return ["arrival_time", *_before(str(rest[0]), list(entity.attributes)), *given]
        set_by_steps = [name for step in walk_steps(entity.steps) for name in step.effects.sets]
        names = ["arrival_time", *entity.attributes, *set_by_steps, *given]
        if _is_within_batch(path, entity.steps):
            names.append(BATCH_SIZE)
        return names

    def why_unknown(self, name: str, path: KeyPath) -> str:
        """Say why the expression at this path cannot read a name."""
        attributes = self._process.attributes
        readable = self._readable_at(path)
        stem, _, label = name.rpartition(".")
        attribute = stem or name
        if attribute in attributes and attribute not in readable and path[0] == "entities":
            cause = "is not yet worked out here" if path[2] == "attributes" else f"is never set for {path[1]!r}"
            return f"the attribute {attribute!r} {cause}"
        if attributes.get(stem):
            return unknown(f"label of {stem}", label, attributes[stem])
        if name == BATCH_SIZE:
            return f"{BATCH_SIZE} is known only within a batch's steps"
        message = unknown("name", name, dict.fromkeys(readable))
        for owner, labels in attributes.items():
            if name in labels:
                return f"{message} For the label, write {owner}.{name}."
        return message


def _before(name: str, names: list[str]) -> list[str]:
    return names[: names.index(name)]


def _is_within_batch(path: KeyPath, steps: Steps) -> bool:
    for step in walk_steps(steps):
        for body in step.bodies:
            if body.nesting is Nesting.BATCH and any(path[: len(inner.path)] == inner.path for inner in body.steps):
                return True
    return False
