"""Models and estimators by name. The built-in ones are entry points like anyone else's."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from simrun.core.config import read_typed
from simrun.core.errors import InputError

Kind = Literal["model", "estimator"]


@cache
def registered(kind: Kind) -> dict[str, EntryPoint]:
    points = sorted(entry_points(group=f"simrun.{kind}s"), key=lambda point: point.name)
    return {point.name: point for point in points}


def load(kind: Kind, name: str) -> Any:
    try:
        return registered(kind)[name].load()
    except Exception as error:
        raise InputError(f"the {kind} plugin {name!r} failed to load: {error!r}") from error


def read_plugin(kind: Kind, data: object) -> Any:
    return read_typed(data, kind, registered(kind), lambda name: load(kind, name))
