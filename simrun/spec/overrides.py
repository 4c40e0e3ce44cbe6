"""Settings from the command line."""

from simrun.core.errors import InputError, Problem
from simrun.core.paths import changed
from simrun.spec.yaml_reader import Document, read_text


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
