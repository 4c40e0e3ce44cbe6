"""Putting back an input as it was written, where a scenario changes something that validation did not keep.

Validation splits a file with `by` into an input for each class, turns `{type: constant, value: 2}` into 2, and forgets
which of an input's times had units of their own, which a new `unit` must leave alone.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from simrun.core.config import listed, written_keys
from simrun.core.errors import InputError, KeyPath
from simrun.core.paths import changed, keys_in_model, section_of, value_at
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.distributions.atomic import Constant
from simrun.inputs.distributions.base import Distribution
from simrun.modeling.customers import ByClass
from simrun.modeling.model import Model


def with_inputs_restored(model: Model, spec: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the model's plain data with the inputs that its spec's scenarios need as written; None if none do."""
    inputs: dict[KeyPath, Any] = {}
    for path in sorted(_paths_set(spec)):
        # A faulty path is for its scenario to report.
        with suppress(InputError):
            keys = keys_in_model(model, path)
            place = keys[:-1]
            written_input = value_at(spec["model"], place)
            if isinstance(written_input, dict) and _is_lost(keys[-1], value_at(model, place), written_input):
                inputs[place] = written_input
    if not inputs:
        return None
    data = model.as_spec()
    for place, written_input in inputs.items():
        data = changed(data, place, written_input)
    return data


def _paths_set(spec: Mapping[str, Any]) -> set[str]:
    """Return the paths that scenarios and the sweep set. Some keys of an input, without its type, set just those."""
    settings: list[tuple[str, Any]] = []
    for changes in _mapping(spec.get("scenarios")).values():
        settings += _mapping(changes).items()
    for path, values in _mapping(spec.get("sweep")).items():
        settings += [(path, value) for value in listed(values)]
    paths = set()
    for path, value in settings:
        paths.add(str(path))
        if isinstance(value, dict) and "type" not in value:
            paths.update(f"{path}.{key}" for key in value)
    return paths


def _mapping(section: Any) -> dict[str, Any]:
    return section if isinstance(section, dict) else {}


def _is_lost(key: str | int, validated: Any, written: dict[str, Any]) -> bool:
    """Whether a change to this key of an input needs more than its validated form holds."""
    section = section_of(validated)
    if isinstance(section, ByClass):
        return "by_class" not in written and key != "by_class"
    if not isinstance(section, Distribution | ArrivalProcess) or written_keys(section):
        return False
    return isinstance(section, Constant) or (key == "unit" and "file" not in written)
