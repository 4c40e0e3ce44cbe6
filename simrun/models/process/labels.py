"""Finding the labels of a process's attributes, which must be known before any value that names one is read."""

from collections.abc import Iterator, Mapping
from typing import Any

from simrun.core.config import parse_text
from simrun.core.errors import Problems
from simrun.engine.steps.verbs.catalog import STEP_TYPES
from simrun.models.process.values import DEEPEST

_ASSIGNING_KEYS = [key for step_type in STEP_TYPES.values() for key in step_type.assigning_keys]


def find_labels(entities: Mapping[str, Any], problems: Problems) -> dict[str, tuple[str, ...]]:
    """Return the labels of each attribute that has any, from the entities as they were written.

    Those under `attributes` come first; a step may bring in another attribute, with labels of its own.
    """
    readable = {name: keys for name, keys in entities.items() if isinstance(keys, dict)}
    labels_of: dict[str, tuple[str, ...]] = {}
    for entity, keys in readable.items():
        for attribute, value in _named_values(keys.get("attributes")):
            labels = _labels_in(value)
            earlier = labels_of.get(attribute, ())
            # A label's number is its position, so one list may only continue the other.
            if labels[: len(earlier)] != earlier[: len(labels)]:
                message = f"must list its labels as the other kinds do ({', '.join(earlier)}); a chance may be 0"
                problems.add(message, "entities", entity, "attributes", attribute)
            elif len(labels) > len(earlier):
                labels_of[attribute] = labels
    for keys in readable.values():
        for attribute, value in _assigned_in([keys.get("steps"), keys.get("forever")]):
            labels = _labels_in(value)
            if labels:
                labels_of.setdefault(attribute, labels)
    return labels_of


def _named_values(data: Any) -> list[tuple[str, Any]]:
    """Return the entries of a mapping. Anything else has none, and is for its reader to report."""
    return [(parse_text(name), value) for name, value in data.items()] if isinstance(data, dict) else []


def _parts(data: Any) -> list[Any]:
    if isinstance(data, dict):
        return list(data.values())
    return data if isinstance(data, list) else []


def _assigned_in(steps: Any) -> Iterator[tuple[str, Any]]:
    """Yield each name that these steps give a value, with that value, in the order of writing."""
    unvisited = [steps]  # No recursion, since their depth is not yet checked.
    while unvisited:
        data = unvisited.pop()
        if isinstance(data, dict):
            for key in _ASSIGNING_KEYS:
                yield from _named_values(data.get(key))
        unvisited += reversed(_parts(data))


def _labels_in(value: Any, depth: int = 0) -> tuple[str, ...]:
    """Return the labels that a value may draw: each once, in the order of their first mention."""
    if not isinstance(value, dict):
        return ()
    if isinstance(value.get("labels"), dict):
        return tuple(map(parse_text, value["labels"]))
    if depth > DEEPEST:
        return ()
    of_cases = (label for case in _parts(value.get("cases")) for label in _labels_in(case, depth + 1))
    return tuple(dict.fromkeys(of_cases))
