"""The layout, the docstrings, the compile cache, and the names that earlier programs use."""

import ast
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from graphlib import TopologicalSorter
from importlib.metadata import entry_points

import grimp
import numpy as np
import pytest

import simrun
from simrun.testing import check_model
from tests.support import ROOT

TREES = {path: ast.parse(path.read_text()) for path in (ROOT / "simrun").rglob("*.py")}


@pytest.mark.parametrize(("role", "shared"), [("models", {"stations"}), ("estimators", set())])
def test_a_plugin_folder_holds_plugins_only(role, shared):
    """The one exception is `models/stations`, the translation into steps that `queue` and `network` share."""
    homes = {point.module.split(".")[2] for point in entry_points(group=f"simrun.{role}")}
    entries = {path.stem for path in (ROOT / "simrun" / role).iterdir() if not path.name.startswith("_")}
    assert entries == homes | shared


def test_whatever_another_module_imports_says_what_it_is():
    imports = (node for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
    used = {alias.name for node in imports if node.module.startswith("simrun") for alias in node.names}
    bare = [path.name for path, tree in TREES.items() if not ast.get_docstring(tree)]
    for path, tree in TREES.items():
        shared = (node for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name in used)
        bare += [f"{path.name}: {node.name}" for node in shared if not ast.get_docstring(node)]
    assert bare == []


def test_no_modules_import_each_other_in_a_cycle():
    """Imports within functions, and those made only for type checking, count too."""
    graph = grimp.build_graph("simrun", cache_dir=None)
    modules = graph.modules - {"simrun"}  # It names the public classes, and loads each only when asked.
    imports = {module: graph.find_modules_directly_imported_by(module) & modules for module in modules}
    assert set(TopologicalSorter(imports).static_order()) == modules


def test_a_shared_class_name_means_one_thing():
    classes = (node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef))
    counts = Counter(name for name in classes if not name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []


def test_a_cached_kernel_is_renewed_whatever_its_helpers_are_called(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (package := tmp_path / "toy").mkdir()
    (package / "helper.py").write_text(
        "from simrun.jit.kernels import inlined\nfrom toy.settings import SIZE\n\n"
        "@inlined\ndef size():\n    return SIZE\n"
    )
    (package / "main.py").write_text(
        "from simrun.jit.kernels import kernel\nfrom toy.helper import size\n\n"
        "@kernel\ndef answer():\n    return size()\n"
    )
    for size in (1, 22):
        (package / "settings.py").write_text(f"SIZE = {size}\n")
        command = [sys.executable, "-c", "from toy.main import answer; print(answer())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == f"{size}\n"


class Earlier(simrun.Model):
    """A plugin written with the former names."""

    type: str = "earlier"

    @property
    def terminating(self):
        return True

    @property
    def glance_ticks(self):
        return 7

    def columns(self):
        return {"x": simrun.Column(simrun.TICK, ""), "y": simrun.Column(simrun.CUSTOMER, "")}

    def exact(self):
        return simrun.Exact(laws={"x": simrun.Law.of(law=simrun.Exponential(mean=2))})

    def start(self, streams, wanted):
        feed = streams.open("x", law=simrun.Exponential(mean=2))

        class Run:
            def advance(self, ticks):
                x, rows = feed.take(ticks), {simrun.CUSTOMER: simrun.Rows(tick=np.arange(ticks))}
                return simrun.Chunk(ticks=ticks, columns={"x": x, "y": x}, rows=rows)

        return Run()


def test_the_former_names_still_work():
    check_model(model := Earlier(), ticks=50)
    chunk = model.start(replace(simrun.Streams(1, stride=3), stride=4), set()).advance(5)
    assert (chunk.ticks, replace(chunk, ticks=2).observations, chunk.rows[simrun.CUSTOMER].tick[-1]) == (5, 2, 4)
    assert (model.probe_size, model.exact().laws["x"].mean, simrun.Streams(1, stride=3).stride) == (7, 2, 3)
    assert (simrun.TICK, simrun.Law) == (simrun.OBSERVATION, simrun.ExactDistribution)
