"""No work is lost, and no earlier result is harmed."""

import json
import os
import resource
import shutil
import signal
import time
from functools import partial

import pytest

from simrun.core import plugins
from simrun.experiment import checkpoints
from simrun.experiment.checkpoints import CheckpointingExecutor, CheckpointStore
from simrun.experiment.preparation import prepare
from simrun.experiment.runs import carry_out
from simrun.output.catalog import example_model
from simrun.sampling.executor import Executor
from tests.support import ROOT, launch, load, mm1, numbers, wait_until

SLOW = """
import time

def day(rng):
    with open("calls", "a") as file:
        file.write(".")
    time.sleep(0.002)
    return {"x": rng.random()}
"""
OWN = {"model": {"type": "python", "function": "slow.py:day"}, "estimators": {"type": "auto", "replications": 1500}}
WAIT = {"model": mm1(0.8), "measures": {"wait": "mean(wait)"}}
STUDIES = {
    "replications": OWN,
    "one path": WAIT | {"estimators": {"type": "auto", "steps": 8e7}},
    "sequential cycles": WAIT | {"estimators": {"type": "regenerative", "precision": 0.0025}},
    "a process": {"model": example_model("process").as_spec(), "estimators": {"type": "auto", "steps": 4e6}},
    "whole cycles": WAIT
    | {
        "model": mm1(1, arrivals={"type": "poisson", "rates": [0.5, 0.9], "period": 40}),
        "estimators": {"type": "auto", "steps": 4e7},
    },
    "differences": WAIT
    | {
        "estimators": {"type": "auto", "precision": 0.008, "precision_of": "differences"},
        "sweep": {"service.mean": [0.9, 1]},
    },
    "trials": WAIT | {"estimators": {"type": "auto", "steps": 1e5}, "coverage": {"trials": 600}},
    "scenarios": WAIT | {"estimators": {"type": "auto", "steps": 5e7}, "sweep": {"service.mean": [0.9, 1, 1.1]}},
}


def stopped_midway(folder, spec, how):
    (folder / "slow.py").write_text(SLOW)
    (folder / "spec.yaml").write_text(json.dumps(spec))
    process = launch(folder, "run", "spec.yaml", "--workers", 2)
    saved = "*.jsonl" if "coverage" in spec else "*.snapshot"
    wait_until(lambda: any(folder.glob(f"results/.spec.checkpoint/{saved}")), process)
    process.send_signal(how)
    assert "Traceback" not in process.communicate()[1]
    return process.returncode


@pytest.mark.parametrize("study", STUDIES)
def test_resume_reaches_the_digits_of_an_unbroken_run(simrun, tmp_path, study):
    def resumed():
        result = simrun("run", "spec.yaml", "--resume", "--json").json
        assert not (tmp_path / "results/.spec.checkpoint").exists()
        return numbers(result)

    status = stopped_midway(tmp_path, STUDIES[study], signal.SIGINT)
    partial_result = json.loads((tmp_path / "results/spec/result.json").read_text())
    assert (status, partial_result["status"]) == (130, "interrupted")
    assert partial_result["estimates"][0]["estimate"] > 0
    after_interrupt = resumed()

    shutil.rmtree(tmp_path / "results")
    stopped_midway(tmp_path, STUDIES[study], signal.SIGKILL)
    after_kill = resumed()

    unbroken = numbers(simrun("run", "spec.yaml", "--json", "--out", "whole", "--workers", 1).json)
    assert after_interrupt == unbroken
    assert after_kill == unbroken


def test_finished_work_is_not_done_again(simrun, tmp_path):
    stopped_midway(tmp_path, OWN, signal.SIGKILL)
    time.sleep(0.7)  # The orphaned workers notice, and leave.
    (tmp_path / "calls").unlink()
    assert simrun("run", "spec.yaml", "--resume").status == 0
    assert (tmp_path / "calls").stat().st_size < 1500


class Stop(Executor):
    reports = 0

    def report(self, done):
        self.reports += 1
        if self.reports == 2:
            raise KeyboardInterrupt


@pytest.mark.parametrize("name", [name for name in plugins.registered("model") if not example_model(name).terminating])
def test_every_path_goes_on_from_its_snapshot(name, monkeypatch):
    monkeypatch.setattr(checkpoints, "_FIRST_SAVE", 0)
    run = prepare(load({"model": example_model(name).as_spec(), "estimators": {"type": "auto", "steps": 1e6}}))[0]
    with pytest.raises(KeyboardInterrupt):
        carry_out(run, CheckpointingExecutor(Stop(), store := CheckpointStore()))
    resumed = carry_out(run, checkpointing := CheckpointingExecutor(Executor(), store))
    assert checkpointing.earlier_seconds > 0
    assert resumed.bounds(0.95).tolist() == carry_out(run).bounds(0.95).tolist()


def test_resume_refuses_after_a_change_and_keeps_the_work(simrun, tmp_path):
    stopped_midway(tmp_path, OWN, signal.SIGINT)
    assert "seed changed" in simrun("run", "spec.yaml", "--resume", "--seed", 5).err
    (tmp_path / "slow.py").write_text(SLOW + "# edited")
    reply = simrun("run", "spec.yaml", "--resume")
    assert (reply.status, "slow.py changed" in reply.err) == (2, True)
    assert any(tmp_path.glob("results/.spec.checkpoint/*.snapshot"))


def test_a_second_run_on_one_folder_is_refused(simrun, tmp_path):
    (tmp_path / "spec.yaml").write_text(json.dumps(WAIT | {"estimators": {"type": "auto", "steps": 1e13}}))
    with launch(tmp_path, "run", "spec.yaml") as first:
        wait_until((tmp_path / "results/.spec.checkpoint/manifest.json").exists, first)
        second = simrun("run", "spec.yaml")
        first.kill()
    assert (second.status, "another run" in second.err) == (2, True)


def test_a_write_that_fails_leaves_the_earlier_result_whole(simrun, tmp_path):
    """A limit on file size fails a write as a full disk does."""
    spec = WAIT | {"estimators": {"type": "auto", "steps": 100}, "coverage": {"trials": 400}}
    simrun("run", "spec.yaml", spec=spec)
    before = {path: path.read_bytes() for path in tmp_path.glob("results/spec/*")}
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (8000, 8000))
    process = launch(tmp_path, "run", "spec.yaml", "--seed", 1, preexec_fn=limit)
    assert ("File too large" in process.communicate()[1], process.returncode) == (True, 3)
    assert {path: path.read_bytes() for path in tmp_path.glob("results/spec/*")} == before


def test_an_unwritable_folder_is_found_before_the_run(simrun, tmp_path):
    (tmp_path / "file").touch()
    reply = simrun("run", "spec.yaml", "--out", "file/out", spec=WAIT | {"estimators": {"type": "auto", "steps": 1e14}})
    assert (reply.status, "cannot write results" in reply.err) == (2, True)


def test_it_writes_nothing_in_its_install_and_needs_no_cache(tmp_path):
    site = shutil.copytree(ROOT / "simrun", tmp_path / "site/simrun", ignore=shutil.ignore_patterns("__pycache__"))
    before = set(site.rglob("*"))
    (tmp_path / "spec.yaml").write_text(json.dumps(WAIT | {"estimators": {"type": "auto", "steps": 1e4}}))
    changes = {"PYTHONPATH": str(site.parent), "PYTHONDONTWRITEBYTECODE": "1", "XDG_CACHE_HOME": os.devnull}
    process = launch(tmp_path, "run", "spec.yaml", env=os.environ | changes | {"NUMBA_CACHE_DIR": ""})
    assert ("Compiling" in process.communicate()[1], process.returncode) == (True, 0)
    assert {path for path in site.rglob("*") if "__pycache__" not in path.parts} == before


def test_a_finished_spec_is_not_run_again_when_a_later_one_resumes(simrun, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    (tmp_path / "first.yaml").write_text(json.dumps(OWN | {"estimators": {"type": "auto", "replications": 200}}))
    (tmp_path / "second.yaml").write_text(json.dumps(STUDIES["one path"]))
    process = launch(tmp_path, "run", "first.yaml", "second.yaml")
    wait_until(lambda: any(tmp_path.glob("results/.second.checkpoint/*.snapshot")), process)
    process.kill()
    process.communicate()
    (tmp_path / "calls").write_text("")
    assert simrun("run", "first.yaml", "second.yaml", "--resume").status == 0
    assert (tmp_path / "calls").stat().st_size < 20  # Those that find the columns.
    assert not list(tmp_path.glob("results/.*"))


def test_a_finished_spec_frees_its_lock_while_the_next_runs(simrun, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    (tmp_path / "slow.yaml").write_text(json.dumps(OWN | {"estimators": {"type": "auto", "replications": 10**6}}))
    (tmp_path / "quick.yaml").write_text(json.dumps(WAIT | {"estimators": {"type": "auto", "steps": 1e4}}))
    process = launch(tmp_path, "run", "quick.yaml", "slow.yaml", "--workers", 1)
    try:
        wait_until((tmp_path / "results/.slow.checkpoint/manifest.json").exists, process)
        assert (tmp_path / "results/.quick.checkpoint").exists()
        assert simrun("run", "quick.yaml").status == 0
    finally:
        process.kill()
        process.communicate()
