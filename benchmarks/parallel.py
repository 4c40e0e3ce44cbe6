"""what a second worker gains, and what a cluster and checkpoints cost."""

import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.harness import Figure, command, mm1, seconds
from simrun.experiment.runner import run_spec
from simrun.spec.loader import read_spec
from simrun.spec.yaml_reader import Document


def study(steps: float, trials: int) -> dict:
    spec = {"model": mm1(0.9), "measures": {"m": "mean(wait)"}, "estimators": {"type": "auto", "steps": steps}}
    return spec | ({"coverage": {"trials": trials}} if trials else {})


def run_saving(data: dict, saves: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run_spec(read_spec(Document(data, ""), Path(), "benchmark"), 1, checkpoints=Path(folder) if saves else None)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:

        def whole(trials: int, *options: str) -> partial:
            return partial(subprocess.check_call, command(Path(folder), study(1e6, trials), *options))

        whole(2)()
        times = seconds({f"--workers {count}": whole(2000, "--workers", str(count)) for count in (1, 2)}, 3)
        yield Figure("a coverage study: two workers, times one", times["--workers 1"] / times["--workers 2"], least=1.8)
        pool = whole(3500, "--workers", "2")
        cluster = whole(3500, "--workers", "2", "--cluster", "local")
        times = seconds({"workers": pool, "cluster": cluster}, 3)
        yield Figure("a local cluster's time over local workers'", times["cluster"] / times["workers"], most=1.2)
    for name, spec in {"one long run": study(1.5e8, 0), "a coverage study": study(1e5, 600)}.items():
        times = seconds({"saved": partial(run_saving, spec, True), "unsaved": partial(run_saving, spec, False)}, 15)
        yield Figure(f"{name}: time with checkpoints over that without", times["saved"] / times["unsaved"], most=1.02)
