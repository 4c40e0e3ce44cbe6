"""Models and estimators by name. The built-in ones are entry points like anyone else's."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from simrun.core.config import Config, read_typed
from simrun.core.errors import InputError
from simrun.core.user_code import load_module

Kind = Literal["model", "estimator"]
_from_files: ContextVar[tuple[type[Config], ...]] = ContextVar("plugins from files", default=())


@cache
def _installed(kind: Kind) -> dict[str, EntryPoint]:
    points = sorted(entry_points(group=f"simrun.{kind}s"), key=lambda point: point.name)
    return {point.name.lower(): point for point in points}


def _own(kind: Kind) -> dict[str, type[Config]]:
    found = (one for one in _from_files.get() if getattr(one, "plugin_kind", None) == kind)
    return {name.lower(): one for one in found if isinstance(name := one.model_fields["type"].default, str)}


@contextmanager
def from_files(paths: Iterable[str]) -> Iterator[None]:
    """While validating, also know the plugins that these Python files define."""
    modules = list(map(load_module, paths))
    classes = (
        one
        for module in modules
        for one in vars(module).values()
        if isinstance(one, type) and one.__module__ == module.__name__
    )
    token = _from_files.set(tuple(one for one in classes if issubclass(one, Config)))
    try:
        yield
    finally:
        _from_files.reset(token)


def registered(kind: Kind) -> list[str]:
    return list(dict.fromkeys([*_installed(kind), *_own(kind)]))


def load(kind: Kind, name: str) -> Any:
    try:
        plugin = _own(kind).get(name) or _installed(kind)[name].load()
    except (Exception, SystemExit) as error:
        raise InputError(f"the {kind} plugin {name!r} failed to load: {error!r}") from error
    if getattr(plugin, "plugin_kind", None) != kind:
        raise InputError(f"the {kind} plugin {name!r} is not a subclass of simrun.{kind.title()}")
    return plugin


def read_plugin(kind: Kind, data: object) -> Any:
    return read_typed(data, kind, registered(kind), lambda name: load(kind, name))
