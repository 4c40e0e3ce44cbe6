"""Files that a spec names: found relative to it, noted by their hashes, and, if they are Python, run."""

import hashlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from simrun.core.errors import InputError, UserCodeError

shipped: dict[str, Path] = {}
"""On a cluster's worker: the local copy of each of the coordinator's files."""
_modules: dict[str, tuple[ModuleType, list[str]]] = {}


@dataclass
class DataFolder:
    path: Path
    hashes: dict[str, str] = field(default_factory=dict)


_folder: ContextVar[DataFolder | None] = ContextVar("data folder", default=None)


@contextmanager
def relative_to(path: Path) -> Iterator[DataFolder]:
    """While validating, look for files in this folder and collect their hashes."""
    folder = DataFolder(path)
    token = _folder.set(folder)
    try:
        yield folder
    finally:
        _folder.reset(token)


def current_folder() -> DataFolder:
    return _folder.get() or DataFolder(Path())


def local(path: str) -> Path:
    return shipped.get(path) or Path(path)


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def shipped_specs() -> Path:
    """An installed copy holds them inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def locate(name: str) -> str:
    """The file's absolute path. One that starts with "simrun:" is among the shipped examples."""
    name = str(shipped_specs() / name.removeprefix("simrun:")) if name.startswith("simrun:") else name
    try:
        path = name if name in shipped else str((current_folder().path / name).resolve())
        if not local(path).is_file():
            raise InputError(f"there is no file {path!r}; paths are relative to the spec")
        current_folder().hashes[path] = file_hash(local(path))
    except OSError as error:
        raise InputError(f"cannot read {name!r}: {error.strerror}") from None
    return path


def own_traceback(error: BaseException) -> str:
    """Without simrun's own frames."""
    shown, home = traceback.TracebackException.from_exception(error), str(Path(__file__).parents[1])
    shown.stack[:] = [frame for frame in shown.stack if not frame.filename.startswith(home)]
    return "".join(shown.format()).rstrip()


def load_module(path: str) -> ModuleType:
    """Run a Python file once. It may import its neighbours, which then count as the spec's files too."""
    file = local(path)
    name = f"simrun_user_{hashlib.sha256(path.encode(errors='replace') + file.read_bytes()).hexdigest()[:16]}"
    if name not in _modules:
        module, before = ModuleType(name), set(sys.modules)
        module.__file__, sys.modules[name] = str(file), module
        sys.path += [str(file.parent)] * (str(file.parent) not in sys.path)
        try:
            exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"{path} failed to load:\n{own_traceback(error)}") from None
        files = (getattr(sys.modules[new], "__file__", None) for new in set(sys.modules) - before)
        near = (Path(one) for one in files if one and one.endswith(".py") and "site-packages" not in one)
        _modules[name] = module, [str(one) for one in near if file.parent in (one.parent, one.parent.parent)]
    for neighbour in () if path in shipped else _modules[name][1]:
        locate(neighbour)
    return _modules[name][0]


@contextmanager
def blaming_user_code(**where: int) -> Iterator[None]:
    try:
        yield
    except UserCodeError as error:
        error.where = error.where or where
        raise
    except (Exception, SystemExit) as error:
        raise UserCodeError(own_traceback(error), where) from None
