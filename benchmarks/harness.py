"""Timing contenders side by side, and stating figures against their targets."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

from simrun.core.config import as_list
from simrun.experiment.decisions.optimum import optimize
from simrun.experiment.result import SpecResult
from simrun.experiment.runner import run_spec
from simrun.spec.loader import read_spec
from simrun.spec.yaml_reader import Document

CONFIGS = Path(__file__).parents[1] / "configs"
Contender = Callable[[], tuple[float, float]]
"""Runs once, and returns how much work it did and the estimate that it found."""


@dataclass
class Figure:
    label: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        limits = (("at least", self.least), ("at most", self.most))
        target = ", ".join(f"{words} {limit:,g}" for words, limit in limits if math.isfinite(limit))
        value = f"{self.value:,.0f}" if abs(self.value) >= 1000 else f"{self.value:.3g}"
        return f"{self.label:<62}{value:>10}  {target}{'' if self.met else '  MISSED'}".rstrip()


def run(data: dict[str, Any], workers: int | None = 1) -> SpecResult:
    return run_spec(read_spec(Document(data, "benchmark"), Path(), "benchmark"), workers)


def optimized(data: dict[str, Any], workers: int | None = 1) -> SpecResult:
    return optimize(read_spec(Document(data, "benchmark"), Path(), "benchmark", to_optimize=True), workers)


def command(folder: Path, spec: dict, *options: str) -> list[str]:
    (folder / "spec.json").write_text(json.dumps(spec))
    return [sys.executable, "-m", "simrun", "run", str(folder / "spec.json"), "--out", str(folder), "-q", *options]


def seconds(jobs: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each one's best wall time, taking turns. Whatever else the machine does can only add to a time."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            started = perf_counter()
            job()
            best[name] = min(best[name], perf_counter() - started)
    for name, found in best.items():
        print(f"    {name}: {found:.3g} s")
    return best


def simrun_contender(
    model: dict[str, Any], measure: str | list[str], steps: float, estimator: str = "batch_means"
) -> Contender:
    """The whole pipeline is timed: validation, simulation and statistics."""

    def contend() -> tuple[float, float]:
        data = {"model": model, "measures": as_list(measure), "estimators": [{"type": estimator, "steps": steps}]}
        row = run(data).estimates[0]
        return row.steps, row.estimate or math.nan

    return contend


@contextmanager
def one_core() -> Iterator[None]:
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def race(contenders: dict[str, Contender], rounds: int = 5) -> dict[str, float]:
    """Each one's median work a second, taking turns on one core after a round that compiles."""
    rates: dict[str, list[float]] = {name: [] for name in contenders}
    with one_core():
        estimates = {name: contend()[1] for name, contend in contenders.items()}
        for _ in range(rounds):
            for name, contend in contenders.items():
                started = perf_counter()
                rates[name].append(contend()[0] / (perf_counter() - started))
    for name, found in rates.items():
        print(f"    {name}: {median(found) / 1e6:.3g} million a second; its estimate is {estimates[name]:.4g}")
    return {name: median(found) for name, found in rates.items()}


def exponential(mean: float) -> dict[str, Any]:
    return {"type": "exponential", "mean": mean}


def mm1(load: float, **changes: Any) -> dict[str, Any]:
    return {"type": "queue", "arrivals": {"type": "poisson", "rate": load}, "service": exponential(1), **changes}


def line(stations: int, load: float = 0.8) -> dict[str, Any]:
    """M/M/1 stations one after another."""
    described: dict[str, Any] = {f"s{k}": {"service": exponential(1), "routing": f"s{k + 1}"} for k in range(stations)}
    described["s0"]["arrivals"] = {"type": "poisson", "rate": load}
    del described[f"s{stations - 1}"]["routing"]
    return {"type": "network", "stations": described}
