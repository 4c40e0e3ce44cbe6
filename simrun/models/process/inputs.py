"""A process's values with their kinds and their labels, for `sensitivity`.

A process's fields hold its own language, so the kind of a value in a step comes from the role that the step gives it.
"""

from collections.abc import Iterator
from typing import Annotated, Any

from simrun.core.config import Chance, Kind, Parameters, Quantity, Share, Text, Time, Whole, describe
from simrun.core.errors import KeyPath
from simrun.core.paths import children, value_at
from simrun.engine.steps.base import Step, Steps
from simrun.engine.steps.description import Description
from simrun.engine.steps.values import Role
from simrun.modeling.labels import Label, LabelledEntry

_DECLARED_AS: dict[Role, Any] = {
    Role.DURATION: Time,
    Role.PATIENCE: Time,
    Role.TIME_LIMIT: Time,
    Role.CHANCE: Chance,
    Role.COUNT: Whole,
    Role.AMOUNT: Quantity,
    Role.ASSIGNED: Quantity,
    # These only choose or order, so a little more of one means nothing.
    Role.CONDITION: None,
    Role.CHOICE: None,
    Role.PRIORITY: None,
}
_Request = Annotated[Any, Kind.COUNT]  # Its names are text, so its only numbers are counts of servers.
# How a label shows some of simrun's own keys. They are replaced only where no name of the user's can stand.
_SHOWN_AS: dict[str | int, tuple[str, ...]] = {"steps": (), "do": (), "then": (), "cases": (), "for": ("time",)}


def labelled_entries(process: Description, stored: dict[str, Any]) -> list[LabelledEntry]:
    """List the values of a process. `stored` holds its keys, as its reading stored them."""
    return list(_Lister(process, stored).entries())


class _Lister:
    def __init__(self, process: Description, stored: dict[str, Any]) -> None:
        self._process = process
        self._stored = stored

    def _at(self, path: KeyPath, label: Label, annotation: Any = Any) -> LabelledEntry:
        return LabelledEntry(describe(value_at(self._stored, path), annotation), path, label)

    def entries(self) -> Iterator[LabelledEntry]:
        for name in self._process.parameters:
            yield self._at(("parameters", name), Label((name,)), Parameters[Quantity])
        for name in self._process.resources:
            yield from self._of_resource(name)
        for name in self._process.stocks:
            yield self._at(("stocks", name), Label(("stocks", name)))
        for name in self._process.variables:
            yield from self._of_value(("variables", name), Label(("variables", name)), Quantity)
        for name in self._process.entities:
            yield from self._of_entity(name)

    def _of_resource(self, name: str) -> Iterator[LabelledEntry]:
        for entry in describe(value_at(self._stored, ("resources", name))).children():
            # "One more in nurse" needs no word for servers.
            is_its_size = entry.kind is Kind.COUNT
            label = Label((name,)) if is_its_size else Label((name, entry.key))
            yield LabelledEntry(entry, ("resources", name, entry.key), label)

    def _of_entity(self, name: str) -> Iterator[LabelledEntry]:
        entity = self._process.entities[name]
        path = ("entities", name)
        label = Label((name,))
        if entity.arrivals:
            yield self._at((*path, "arrivals"), label.then("arrivals"))
        if entity.batch:
            yield self._at((*path, "batch"), label.then("batch"), Whole)
        for attribute in entity.attributes:
            yield from self._of_assigned((*path, "attributes", attribute), label.then("attributes", attribute))
        yield from self._of_steps(entity.steps, path, label)

    def _of_steps(self, steps: Steps, outer_path: KeyPath, outer_label: Label) -> Iterator[LabelledEntry]:
        """The values of the steps that lie directly within an entity, or within another step."""
        for step in steps:
            label = _step_label(step, outer_path, outer_label)
            if step.effects.asks:
                yield self._at((*step.path, step.verb), label.then(step.verb), _Request)
            for path, _, role in step.values():
                value_label = label.then(*_shown(path[len(step.path) :]))
                if role is Role.ASSIGNED:
                    yield from self._of_assigned(path, value_label)
                elif _DECLARED_AS[role] is not None:
                    yield from self._of_value(path, value_label, _DECLARED_AS[role])
            for body in step.bodies:
                yield from self._of_steps(body.steps, step.path, label)
            yield from self._of_steps(step.otherwise or (), step.path, label)

    def _of_assigned(self, path: KeyPath, label: Label) -> Iterator[LabelledEntry]:
        has_labels = bool(self._process.attributes.get(str(path[-1])))
        return self._of_value(path, label, Text if has_labels else Quantity)  # A label's number is only its name.

    def _of_value(self, path: KeyPath, label: Label, annotation: Any) -> Iterator[LabelledEntry]:
        """A value, or each of its cases. A stored distribution is a section, so a mapping is labels or cases."""
        written = value_at(self._stored, path)
        if not isinstance(written, dict):
            yield self._at(path, label, annotation)
        elif "labels" in written:
            yield self._at((*path, "labels"), label.then("labels"), dict[Text, Share])
        else:
            for key, _ in children(written["cases"]):
                yield from self._of_value((*path, "cases", key), label.then(key), annotation)


def _step_label(step: Step, outer_path: KeyPath, outer_label: Label) -> Label:
    """A step goes by its name, or else by the one resource that it asks for, or else by its position."""
    keys = step.path[len(outer_path) :]
    name = step.name
    if name is None and step.effects.asks and len(step.resources) == 1:
        name = step.resources[0]
    if name is None:
        return outer_label.then(*_shown(keys))
    if isinstance(keys[-1], int):
        keys = keys[:-1]
    return outer_label.then(*_shown(keys)).then_named(name)


def _shown(keys: KeyPath) -> KeyPath:
    """The keys that lead from a step or an entity to something in it, of which only the first is surely simrun's."""
    first, *others = keys
    return (*_SHOWN_AS.get(first, (first,)), *others)
