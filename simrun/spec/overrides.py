"""Changing a spec's data at a dotted path, such as model.service.mean or estimators.0.steps."""

from typing import Any

from simrun.core.errors import InputError, Problem, brief
from simrun.spec.yaml_reader import DEEPEST_SPEC, Document, read_text


def changed(data: Any, path: str, value: Any) -> Any:
    """A copy of the data with the value at the path. An empty value removes the key."""
    if not all(path.split(".")) or path.count(".") >= DEEPEST_SPEC:
        raise InputError(f"{brief(path)} is not a path of keys, like model.servers")
    key, rest = _first_key(data, path)
    if isinstance(data, list):
        if not (key.isascii() and key.isdecimal() and len(key) < 9 and int(key) < len(data)):
            raise InputError(f"{brief(key)} is not a position in this list, from 0 to {len(data) - 1}")
        items = list(data)
        items[int(key)] = changed(items[int(key)], rest, value) if rest else value
        return items
    if data is not None and not isinstance(data, dict):
        raise InputError(f"the value {brief(data)} has no key {brief(key)}; set the whole value instead")
    mapping = dict(data or {})
    mapping[key] = changed(mapping.get(key), rest, value) if rest else value
    if mapping[key] is None:
        del mapping[key]
    return mapping


def _first_key(data: Any, path: str) -> tuple[str, str]:
    """A key may hold dots itself, so the longest one that exists is taken."""
    keys = [key for key in data if f"{path}.".startswith(f"{key}.")] if isinstance(data, dict) else []
    key = max(keys, key=len, default=path.partition(".")[0])
    return key, path[len(key) + 1 :]


def apply_setting(document: Document, setting: str) -> None:
    """Apply PATH=VALUE from the command line; later errors at that path name the setting."""
    path, equals, text = (part.strip() for part in setting.partition("="))
    place, keys = f"{document.source} (--set {path})", tuple(path.split("."))
    try:
        if not equals:
            raise InputError("needs the form PATH=VALUE, like model.servers=2")
        value = read_text(text, "value")
        document.data = changed(document.data, path, value.data)
    except InputError as error:
        document.faults.append(Problem(str(error), (), place))
        return
    document.faults += [Problem(fault.message, keys + fault.path, place) for fault in value.faults]
    document.places = {at: line for at, line in document.places.items() if at[: len(keys)] != keys}
    for size in range(1, len(keys) + 1):
        document.places.setdefault(keys[:size], place)
