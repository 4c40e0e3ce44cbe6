"""the error of the look-ahead density beside a kernel estimate's, and time against the size of a network."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.harness import CONFIGS, Figure, exponential, race, run
from simrun.inputs.streams import Streams
from simrun.spec.loader import load_spec

SIZES = (500, 5000, 50_000)
GRID = np.arange(2.0, 250, 4)


def _integrated_squared_errors(size: int, trials: int) -> tuple[float, float, float]:
    """For the look-ahead and for a Gaussian kernel with Scott's bandwidth; and the look-ahead's coverage at 62."""
    model = load_spec(CONFIGS / "activity_network.yaml").scenarios[0].model
    spec = {"model": model.as_spec(), "measures": {"f": f"density(completion_time, at={GRID.tolist()})"}}
    result = run(spec | {"estimators": [{"type": "auto", "replications": size}], "coverage": {"trials": trials}}, None)
    truth = np.array([row.truth for row in result.estimates])
    simulation, kernels = model.start(Streams(1), {"completion_time"}), []
    for _ in range(100):
        sample = np.concatenate([simulation.advance(500).columns["completion_time"] for _ in range(size // 500)])
        kernels.append(stats.gaussian_kde(sample)(GRID))
    errors = (4 * ((np.array(found) - truth) ** 2).sum(axis=1).mean() for found in (result.trials[0].estimate, kernels))
    return *errors, result.estimates[15].coverage or 0


def _layered(arcs: int, replications: int) -> tuple[float, float]:
    """Layers of ten activities, each after two of the layer before."""
    activities = [
        {"name": k, "duration": exponential(1), "after": [k - 10, k - k % 10 - 10 + (k + 3) % 10] if k >= 10 else []}
        for k in range(arcs)
    ]
    model = {"type": "activity_network", "activities": activities}
    estimator = {"type": "auto", "replications": replications}
    row = run({"model": model, "measures": {"m": "mean(completion_time)"}, "estimators": [estimator]}).estimates[0]
    return arcs * replications, row.estimate or 0


def measure() -> Iterator[Figure]:
    errors = np.array([_integrated_squared_errors(size, 2000 if size == 5000 else 200) for size in SIZES])
    for size, (ahead, kernel, _) in zip(SIZES, errors, strict=True):
        yield Figure(f"integrated squared error at {size:,}: look-ahead", ahead)
        yield Figure("  kernel", kernel)
    slopes = -np.polyfit(np.log(SIZES), np.log(errors[:, :2]), 1)[0]
    yield Figure("look-ahead error falls as n to the minus", slopes[0], least=0.9, most=1.1)
    yield Figure("kernel error falls as n to the minus", slopes[1])
    yield Figure("look-ahead coverage near the peak", errors[1, 2], least=0.935)
    rates = race({f"{arcs} arcs": partial(_layered, arcs, 8192) for arcs in (1000, 10_000)}, rounds=3)
    yield Figure("time for an arc at 10,000 over that at 1,000", rates["1000 arcs"] / rates["10000 arcs"], most=1.5)
