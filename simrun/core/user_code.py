"""Running a user's Python file, with the modules beside it that it imports."""

import ast
import hashlib
import importlib
import pickle
import re
import sys
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from simrun.core.errors import InputError, UserCodeError
from simrun.core.scratch import hold, is_held
from simrun.core.user_files import local, locate, shipped


class _Neighbours:
    """Swaps in the right version of each module that lies beside a user's file.

    Two specs, or two versions of one, may each have a `helper`; Python keeps only one module of a name.
    """

    def __init__(self) -> None:
        self._folder: str | None = None
        self._versions: dict[str, str] = {}
        self._set_aside: dict[tuple[str, str | None], dict[str, ModuleType]] = {}

    def use_folder(self, folder: str) -> None:
        """Put this folder on Python's path, in place of the last."""
        if folder != self._folder:
            sys.path[:] = [entry for entry in sys.path if entry is not self._folder]
            sys.path.append(folder)
            self._folder = folder

    def use(self, name: str, version: str) -> None:
        """Have an import of this name give this version."""
        current = self._versions.get(name)
        if current == version:
            return
        loaded = [key for key in list(sys.modules) if key.partition(".")[0] == name]
        self._set_aside[name, current] = {key: sys.modules.pop(key) for key in loaded}
        sys.modules.update(self._set_aside.pop((name, version), {}))
        self._versions[name] = version
        importlib.invalidate_caches()


_neighbours = _Neighbours()
_modules: dict[tuple[Path, str], ModuleType] = {}
_held_modules: dict[str, ModuleType] = {}


@lru_cache(maxsize=256)
def _imported_names(source: bytes) -> list[str]:
    """The top-level names that the source imports anywhere, but for simrun and Python's own."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return []  # Running it will say what is wrong.
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
    return sorted({name.partition(".")[0] for name in names} - {"simrun"} - sys.stdlib_module_names)


def _files_beside(name: str, folder: Path) -> list[Path]:
    """The files of the module or package of this name, if Python would find it in the folder."""
    if not ((folder / f"{name}.py").is_file() or (folder / name).is_dir()):
        return []
    first_match = PathFinder.find_spec(name)
    if first_match and first_match.origin and folder not in Path(first_match.origin).resolve().parents[:2]:
        return []
    package_files = sorted((folder / name).rglob("*.py"), key=lambda file: file.parts)
    return package_files or list(folder.glob(f"{name}.py"))


def _digest(files: list[Path]) -> str:
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in dict.fromkeys(files))).hexdigest()


def _imports_beside(file: Path, folder: Path) -> dict[str, list[Path]]:
    """The files of each module in the folder that this file imports, directly or not."""
    imports: dict[str, list[Path]] = {}
    importers = [file]
    for importer in importers:  # The list grows as it is read.
        for name in _imported_names(importer.read_bytes()):
            if name in imports:
                continue
            files = _files_beside(name, folder)
            if files:
                imports[name] = files
                importers += files
    return imports


def _all_files(imports: dict[str, list[Path]]) -> list[Path]:
    return [file for files in imports.values() for file in files]


def _version_of(module_files: list[Path], folder: Path) -> str:
    """A name that changes with a module's source, and with that of whatever it imports from the folder."""
    sources = list(module_files)
    for file in module_files:
        sources += _all_files(_imports_beside(file, folder))
    return f"{folder}:{_digest(sources)}"


def load_module(path: str) -> ModuleType:
    """Run a Python file, once for each version. What it imports from its folder counts among the spec's files."""
    if is_held(path):
        return _held_module(path)
    file = local(path).resolve()
    _neighbours.use_folder(str(file.parent))
    imports = _imports_beside(file, file.parent)
    for imported, module_files in imports.items():
        _neighbours.use(imported, _version_of(module_files, file.parent))
    imported_files = _all_files(imports)
    if path not in shipped:
        for imported_file in imported_files:
            locate(str(imported_file))
    # The name is the same on every worker, so that a plugin's classes can travel.
    source = file.read_bytes()
    identity = f"{path}{_digest(imported_files)}".encode(errors="replace") + source
    name = "simrun_user_" + hashlib.sha256(identity).hexdigest()[:16]
    if (file, name) not in _modules:
        module = ModuleType(name)
        module.__file__ = str(file)
        sys.modules[name] = module
        try:
            exec(compile(source, str(file), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{path} failed to load:\n{users_traceback(error)}") from None
        _modules[file, name] = module
    return _modules[file, name]


def hold_function(function: Callable[..., Any]) -> tuple[str, str]:
    """A FILE:NAME for a function that exists only in this process; and why it cannot be sent to others, if so."""
    name = _name_of(function)
    obstacle = ""
    try:
        content = _pickled(function)
    except Exception as error:
        content = uuid.uuid4().bytes  # It still needs a file of its own.
        obstacle = repr(error)
    path = hold("function.pickle", content)
    setattr(_held_modules.setdefault(path, ModuleType("given")), name, function)
    return f"{path}:{name}", obstacle


def _pickled(function: Callable[..., Any]) -> bytes:
    """The function pickled, with its code if possible, since a worker may lack its module or find a newer one."""
    import cloudpickle

    module = sys.modules.get(getattr(function, "__module__", ""))
    if module and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
        with suppress(Exception), ExitStack() as undoing:
            cloudpickle.register_pickle_by_value(module)
            undoing.callback(cloudpickle.unregister_pickle_by_value, module)
            return cloudpickle.dumps(function)
    return cloudpickle.dumps(function)


def _held_module(path: str) -> ModuleType:
    if path not in _held_modules:
        with blaming_user_code():
            function = pickle.loads(local(path).read_bytes())
        setattr(_held_modules.setdefault(path, ModuleType("given")), _name_of(function), function)
    return _held_modules[path]


def _name_of(function: Callable[..., Any]) -> str:
    return re.sub(r"\W", "", getattr(function, "__name__", "")).lstrip("0123456789") or "function"


def is_code(path: str) -> bool:
    """Whether one of a spec's files is run."""
    return path.lower().endswith((".py", ".pickle"))


def users_traceback(error: BaseException) -> str:
    """An error's traceback as text, without the frames that are in simrun."""
    shown = traceback.TracebackException.from_exception(error)
    package_folder = str(Path(__file__).parents[1])
    shown.stack[:] = [frame for frame in shown.stack if not frame.filename.startswith(package_folder)]
    return "".join(shown.format()).rstrip()


@contextmanager
def blaming_user_code(**where: int) -> Iterator[None]:
    """Turn any failure within into an error that shows the user's own traceback."""
    try:
        yield
    except UserCodeError as error:
        error.where = error.where or where
        raise
    except (Exception, SystemExit) as error:
        raise UserCodeError(users_traceback(error), where) from None
