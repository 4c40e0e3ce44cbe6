"""what each technique gains over the first estimator in its spec, and its coverage over 2,000 trials."""

from collections.abc import Iterator
from typing import Any

from benchmarks.harness import CONFIGS, Figure, mm1, one_core, run
from simrun.experiment.result import SpecResult
from simrun.experiment.runner import run_spec
from simrun.spec.loader import load_spec

SPECS = ("control_variates", "antithetic", "conditional", "littles_law", "discrete_time", "gradients")
TRIALS = {"coverage": {"trials": 2000}}


def shipped(name: str, *settings: str) -> SpecResult:
    """The second run, so that nothing is timed cold."""
    spec = load_spec(CONFIGS / f"{name}.yaml", ["expect=", *settings])
    with one_core():
        run_spec(spec, 1)
        return run_spec(spec, 1)


def _covers(label: str, result: SpecResult, estimator: dict[str, Any], **changes: Any) -> Figure:
    rerun = run(result.spec | {"estimators": [estimator]} | TRIALS | changes, None)
    return Figure(f"{label}: coverage", (rerun.differences or rerun.estimates)[0].coverage or 0, least=0.935)


def _common_random_numbers() -> Iterator[Figure]:
    scenarios, estimator = {"now": {}, "slower": {"service.mean": 1.02}}, {"type": "auto", "steps": 2e5}
    spec = {"model": mm1(0.8), "measures": {"m": "mean(wait)"}, "scenarios": scenarios}
    long = spec | {"estimators": [{"type": "batch_means", "steps": 2e7, "batches": 500}]}
    paired, apart = (run(long | {"common_random_numbers": shared}) for shared in (True, False))
    ratio = (apart.differences[0].std_error / paired.differences[0].std_error) ** 2
    yield Figure("common random numbers, 2% slower at load 0.8: less variance", ratio, least=20)
    yield _covers("common random numbers", paired, estimator)


def measure() -> Iterator[Figure]:
    for name in SPECS:
        for gain in shipped(name).gains:
            yield Figure(f"{name}, {gain.estimator}, {gain.measure}: less variance", gain.variance_ratio or 0)
            yield Figure("  more efficient", gain.efficiency_ratio or 0)
    rare = shipped("importance_sampling")
    yield Figure(
        "importance sampling: replications for 1%", float(rare.runs[0].method.split()[0].replace(",", "")), most=1e5
    )
    yield _covers("importance sampling", rare, {"type": "importance_sampling", "precision": 0.01})
    heavy = shipped("heavy_traffic")
    yield Figure("heavy traffic: more efficient", heavy.gains[0].efficiency_ratio or 0, least=1e4)
    yield _covers("heavy traffic", heavy, {"type": "heavy_traffic", "cycles": 5000})
    project = shipped("activity_network", "measures={m: mean(completion_time)}")
    yield Figure(
        "control variates on the activity network: less variance", project.gains[0].variance_ratio or 0, least=2
    )
    yield _covers(
        "control variates", project, {"type": "auto", "replications": 5000, "variance_reduction": ["control_variates"]}
    )
    yield from _common_random_numbers()
