"""Naming all that a module's compiled code depends on.

numba checks only a function's own file, so an edited helper would leave its callers in other files stale.
"""

import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numba

# Parsing each module properly would add a tenth of a second to every start.
_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
# What a kernel imports from here is hashed, but not what these modules import in turn: none of that is compiled in.
_THIS_PACKAGE = "simrun.jit."
_DIGITS = 16  # Windows limits the length of a path.


@cache
def fingerprint(module_name: str) -> str:
    """A hash of the compiler, its settings, and all the source that can have lent the module a helper or a constant."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for name in sorted(_modules_reached(module_name)):
        digest.update(_source(name))
    return digest.hexdigest()[:_DIGITS]


def _modules_reached(module_name: str) -> list[str]:
    """The module, and those of its package that it imports, directly or not."""
    package = module_name.partition(".")[0]
    reached = [module_name]
    for importer in reached:  # The list grows as it is read.
        for name in _imported_names(importer):
            if importer.startswith(_THIS_PACKAGE) and not name.startswith(_THIS_PACKAGE):
                continue
            if name.startswith(f"{package}.") and name in sys.modules and name not in reached:
                reached.append(name)
    return reached


def _imported_names(module_name: str) -> Iterator[str]:
    """Each dotted name in a module's imports that may itself be a module."""
    for source, members, whole_module in _IMPORT.findall(_source(module_name).decode()):
        if whole_module:
            yield whole_module
            continue
        yield source
        for member in re.findall(r"\w+", members):
            yield f"{source}.{member}"


@cache
def _source(module_name: str) -> bytes:
    file = getattr(sys.modules.get(module_name), "__file__", None)
    if file is None:
        return b""
    return Path(file).read_bytes()
