"""Arrays that are dear to work out, kept on disk under the hash of their inputs.

They are mapped into memory, so all the processes on a machine share one copy.
"""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from simrun.core.user_files import cache_folder

Arrays = dict[str, np.ndarray]
# Room for the roads of several large cities.
_MOST_BYTES_KEPT = 4_000_000_000
_CONTENTS = "contents.txt"


def digest_of_arrays(label: str, *arrays: np.ndarray) -> str:
    """A name for whatever is worked out from these. The label says what that is, and changes with its format."""
    digest = hashlib.sha256(label.encode())
    for array in arrays:
        digest.update(f"{array.shape}{array.dtype}".encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:32]


def stored(digest: str, make: Callable[[], Arrays]) -> Arrays:
    """The arrays of this name. They are made if they are missing or damaged, and kept if the disk allows."""
    folder = cache_folder() / "arrays" / digest
    kept = _read(folder)
    if kept:
        return kept
    made = make()
    with suppress(OSError):
        _write(folder, made)
        _drop_the_oldest(folder)
    return _read(folder) or made


def _read(folder: Path) -> Arrays | None:
    try:
        names = (folder / _CONTENTS).read_text("ascii").split()
        # Copy-on-write, since numba compiles anew for an array that is read-only.
        arrays = {name: np.asarray(np.load(folder / f"{name}.npy", mmap_mode="c")) for name in names}
    except (OSError, ValueError, EOFError):
        return None
    with suppress(OSError):
        os.utime(folder)  # Marks it as lately used.
    return arrays


def _write(folder: Path, arrays: Arrays) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(dir=folder.parent))
    try:
        for name, array in arrays.items():
            with (draft / f"{name}.npy").open("wb") as file:
                np.save(file, array)
                file.flush()
                os.fsync(file.fileno())
        (draft / _CONTENTS).write_text(" ".join(arrays), "ascii")
        if not _read(folder):  # Another process may have been quicker.
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _drop_the_oldest(newest: Path) -> None:
    total = 0
    newest_first = sorted(newest.parent.iterdir(), key=lambda folder: -folder.stat().st_mtime)
    for folder in newest_first:
        total += sum(file.stat().st_size for file in folder.iterdir())
        if total > _MOST_BYTES_KEPT and folder != newest:
            shutil.rmtree(folder, ignore_errors=True)
