"""A private folder that lasts as long as the process, and the data and functions that a program hands over in memory.

Each of those becomes a file there, so it is hashed, sent to workers and read just as a user's own file is.
"""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

SCRATCH_VARIABLE = "SIMRUN_WORKER_SCRATCH"
_HELD = "simrun-given-in-memory"


@cache
def scratch_folder() -> Path:
    """This run's private folder, made when first asked for. A worker shares its parent's."""
    inherited = os.environ.get(SCRATCH_VARIABLE)
    if inherited:
        return Path(inherited)
    folder = tempfile.mkdtemp(prefix="simrun-")
    owner = os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # And not a copy that a user's code forked.
            shutil.rmtree(folder, ignore_errors=True)

    return Path(folder).resolve()


def hold(name: str, content: bytes | memoryview) -> str:
    """The path of a file that has this name and this content."""
    path = scratch_folder() / _HELD / hashlib.sha256(content).hexdigest()[:20] / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return str(path)


def is_held(path: str) -> bool:
    """Whether a path is one that `hold` gave, in this process or in another."""
    parts = re.split(r"[/\\]", path)  # It may be another system's.
    return len(parts) >= 3 and parts[-3] == _HELD


def without_scratch(text: str) -> str:
    """JSON in which held files have the same names in every process."""
    return re.sub(rf'"[^"]*{_HELD}', f'"{_HELD}', text)
