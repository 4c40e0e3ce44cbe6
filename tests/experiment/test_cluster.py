"""A real scheduler and real workers, on loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import distributed
import pytest

from tests.support import assert_covers, launch, mm1, numbers, run, wait_until

MODEL = """
import os, pathlib, time

def day(rng, log):
    open(os.path.join(log, str(os.getpid())), "w").close()
    time.sleep(0.004)
    from helper import draw
    return {"x": draw(rng) + int(pathlib.Path(__file__).with_name("offset.txt").read_text())}
"""
SEEDING = """
import random, time

def day(rng):
    random.seed(int(rng.integers(2**62)))
    time.sleep(0.01)
    return {"x": random.random()}
"""
WORKER = "import simrun; simrun.__version__ += {!r}; from distributed.cli.dask_worker import main; main()"


@contextmanager
def cluster(folder, workers=2, version_suffix=""):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, **options) as scheduler, distributed.Client(scheduler) as client:
        command = [sys.executable, "-c", WORKER.format(version_suffix), scheduler.scheduler_address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        (folder / "far").mkdir()
        processes = [subprocess.Popen(command, cwd=folder / "far", stderr=subprocess.DEVNULL) for _ in range(workers)]
        try:
            client.wait_for_workers(workers, timeout=100)
            yield scheduler.scheduler_address, processes
        finally:
            for process in processes:
                process.kill()
                process.wait()


def test_files_are_shipped_and_a_killed_worker_changes_nothing(simrun, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "helper.py").write_text("def draw(rng): return rng.random()")
    model = {"type": "python", "function": "model.py:day", "parameters": {"log": str(tmp_path)}}
    (tmp_path / "offset.txt").write_text("3")
    spec = {"model": model | {"files": "offset.txt"}, "estimators": {"type": "auto", "replications": 1000}}
    alone = simrun("run", "spec.yaml", "--workers", 1, "--json", spec=spec).json
    with cluster(tmp_path) as (address, workers):
        process = launch(tmp_path, "run", "spec.yaml", "--cluster", address, "--json")
        wait_until((tmp_path / str(workers[0].pid)).exists, process)
        workers[0].kill()
        for name in ("model.py", "helper.py", "offset.txt"):
            os.remove(tmp_path / name)
        out, err = process.communicate()
        # The worker that is left must not keep the old files.
        for name, text in (("model.py", MODEL), ("helper.py", "def draw(rng): return 10"), ("offset.txt", "5")):
            (tmp_path / name).write_text(text)
        options = ["--cluster", address, "--json", "--set", "estimators.replications=10"]
        assert (
            json.loads(launch(tmp_path, "run", "spec.yaml", *options).communicate()[0])["estimates"][0]["estimate"]
            == 15
        )
    assert process.returncode == 0, err
    assert numbers(json.loads(out)) == numbers(alone)
    assert (tmp_path / str(workers[1].pid)).exists()


def test_every_kind_of_work_gives_the_digits_of_one_worker(simrun, tmp_path):
    (tmp_path / "times.csv").write_text("time\n" + "\n".join(str(k / 20) for k in range(1, 30)))
    spec = {
        "model": mm1(0.5, service={"type": "empirical", "file": "times.csv", "column": "time"}),
        "measures": {"wait": "mean(wait)"},
        "scenarios": {"a": {}, "b": {"arrivals.rate": 0.6}},
        "estimators": [
            {"type": "auto", "steps": 1e5},
            {"type": "auto", "precision": 0.05, "paths": 3},
            {"type": "regenerative", "cycles": 6e5},
            {"type": "replications", "replications": 20, "steps": 5e4},
        ],
        "coverage": {"trials": 4},
        "input_uncertainty": {"resamples": 10},
    }
    alone = simrun("run", "spec.yaml", "--workers", 1, "--json", spec=spec).json
    out, err = launch(tmp_path, "run", "spec.yaml", "--cluster", "local", "--workers", 2, "--json").communicate()
    assert numbers(json.loads(out)) == numbers(alone)
    assert "Traceback" not in err


def test_a_worker_with_another_version_is_named(simrun, tmp_path):
    with cluster(tmp_path, 1, ".other") as (address, _):
        reply = simrun("run", "spec.yaml", "--cluster", address, spec={"model": mm1(0.5)})
    assert (reply.status, ".other" in reply.err) == (3, True)


def test_an_unreachable_scheduler_is_named(simrun):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*reserved.getsockname())
        reply = simrun("run", "spec.yaml", "--cluster", address, spec={"model": mm1(0.5)})
    assert (reply.status, f"cannot reach a scheduler at {address}" in reply.err) == (3, True)


@pytest.mark.parametrize("initial", [0, 60])
def test_independent_paths_cover(initial):
    estimator = {"type": "auto", "steps": 2e5, "paths": 4}
    assert_covers(run(mm1(0.8, initial=initial), "mean(wait)", estimator, coverage={"trials": 300}).estimates[0])


def test_a_model_that_seeds_the_global_generator_keeps_its_digits(simrun, tmp_path):
    (tmp_path / "model.py").write_text(SEEDING)
    spec = {
        "model": {"type": "python", "function": "model.py:day"},
        "estimators": {"type": "auto", "replications": 400},
    }
    alone = simrun("run", "spec.yaml", "--workers", 2, "--json", spec=spec).json
    out, _ = launch(tmp_path, "run", "spec.yaml", "--cluster", "local", "--workers", 2, "--json").communicate()
    assert numbers(json.loads(out)) == numbers(alone)
