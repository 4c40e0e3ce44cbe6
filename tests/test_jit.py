"""Compiling: kernels that share a helper, and checks of bounds."""

import subprocess
import sys

import numpy as np

from simrun.jit.kernels import event_kernel, kernel, outlined


@outlined
def _scaled(unused, values, factor):
    return values[0] * factor


@event_kernel
def _doubled(values):
    return _scaled(values, values, 2.0)


@kernel
def _times(values, factor):
    return _scaled(values, values, factor)


def test_an_event_loop_keeps_its_specialised_helpers_to_itself():
    values = np.array([3.0])
    assert (_doubled(values), _times(values, 5.0)) == (6, 15)


OUT_OF_BOUNDS = """
from typing import NamedTuple
import numpy as np
from simrun.jit.kernels import event_kernel, inlined, outlined
from simrun.jit.references import by_reference

class Arrays(NamedTuple):
    rows: np.ndarray

@inlined
def cell(arrays, row, column):
    return arrays.rows[row, column]

@outlined
def rarely(arrays, row, column):
    return cell(arrays, row, column)

@event_kernel
def read(arrays, row, column):
    return rarely(by_reference(arrays), row, column)

for place in ((1, 2), (0, 3), (1, -1)):
    try:
        print(read(Arrays(np.arange(6).reshape(2, 3)), *place))
    except IndexError:
        print("caught")
"""


def test_bounds_checks_reach_an_event_loop_even_when_it_is_cached_without_them(tmp_path, monkeypatch):
    (tmp_path / "program.py").write_text(OUT_OF_BOUNDS)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    printed = {}
    for is_checked in "01":
        monkeypatch.setenv("NUMBA_BOUNDSCHECK", is_checked)
        printed[is_checked] = subprocess.check_output([sys.executable, "program.py"], cwd=tmp_path, text=True).split()
    assert printed == {"0": ["5", "3", "2"], "1": ["5", "caught", "caught"]}
