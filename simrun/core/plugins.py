"""Models and estimators by name. The built-in ones are entry points like anyone else's."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal

from simrun.core.config import ByType, Config, read_typed
from simrun.core.errors import InputError
from simrun.core.user_code import load_module

Role = Literal["model", "estimator"]
_from_files: ContextVar[tuple[type[Config], ...]] = ContextVar("plugins from files", default=())


@cache
def _installed(role: Role) -> dict[str, EntryPoint]:
    points = sorted(entry_points(group=f"simrun.{role}s"), key=lambda point: point.name)
    return {point.name.lower(): point for point in points}


def _own(role: Role) -> dict[str, type[Config]]:
    found = (one for one in _from_files.get() if getattr(one, "plugin_kind", None) == role)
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


def registered(role: Role) -> list[str]:
    """The names of the installed plugins, and of those in the spec's own files."""
    return list(dict.fromkeys([*_installed(role), *_own(role)]))


def load(role: Role, name: str) -> Any:
    """The plugin's class."""
    try:
        plugin = _own(role).get(name) or _loaded(_installed(role)[name])
    except (Exception, SystemExit) as error:
        raise InputError(f"the {role} plugin {name!r} failed to load: {error!r}") from error
    if getattr(plugin, "plugin_kind", None) != role:
        raise InputError(f"the {role} plugin {name!r} is not a subclass of simrun.{role.title()}")
    return plugin


@cache
def _loaded(entry: EntryPoint) -> Any:
    return entry.load()


def read_plugin(role: Role, data: object) -> Any:
    """Validate a mapping as the plugin that its `type` names."""
    return read_typed(data, role, registered(role), lambda name: load(role, name))


MODELS = ByType("model", lambda: registered("model"), lambda name: load("model", name))
ESTIMATORS = ByType("estimator", lambda: registered("estimator"), lambda name: load("estimator", name))
