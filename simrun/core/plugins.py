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


def _in_files(role: Role) -> dict[str, type[Config]]:
    """The plugins that the spec's own files define, by name."""
    plugins = {}
    for section in _from_files.get():
        if getattr(section, "plugin_kind", None) != role:
            continue
        name = section.model_fields["type"].default
        if isinstance(name, str):  # A base class of the user's has none.
            plugins[name.lower()] = section
    return plugins


@contextmanager
def from_files(paths: Iterable[str]) -> Iterator[None]:
    """While validating, also know the plugins that these Python files define."""
    sections = []
    for path in paths:
        module = load_module(path)
        for value in vars(module).values():
            if isinstance(value, type) and value.__module__ == module.__name__ and issubclass(value, Config):
                sections.append(value)
    token = _from_files.set(tuple(sections))
    try:
        yield
    finally:
        _from_files.reset(token)


def registered(role: Role) -> list[str]:
    """The names of the installed plugins, and of those in the spec's own files."""
    return list(dict.fromkeys([*_installed(role), *_in_files(role)]))


def load(role: Role, name: str) -> Any:
    """The plugin's class."""
    try:
        plugin = _in_files(role).get(name) or _loaded(_installed(role)[name])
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
