"""whole commands, beside the imports that they cannot avoid."""

import compileall
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import simrun
from benchmarks.harness import Figure, command, mm1, seconds


def ratio(arguments: list[str], modules: str) -> float:
    commands = {"simrun": arguments, f"import {modules}": [sys.executable, "-c", f"import {modules}"]}
    jobs = {name: partial(subprocess.check_output, one, stderr=subprocess.STDOUT) for name, one in commands.items()}
    jobs["simrun"]()
    own, least = seconds(jobs, 15).values()
    return own / least


def measure() -> Iterator[Figure]:
    compileall.compile_dir(Path(simrun.__file__).parent, quiet=1)  # As installing a wheel does.
    helping = [sys.executable, "-m", "simrun", "--help"]
    yield Figure("--help over its imports", ratio(helping, "typer, rich, pydantic, yaml"), most=2)
    with tempfile.TemporaryDirectory() as folder:
        tiny = command(Path(folder), {"model": mm1(0.5), "estimators": {"type": "auto", "steps": 1000}})
        tiny.remove("-q")
        yield Figure("a tiny warm run over its imports", ratio(tiny, "numba, scipy.special"), most=2)
