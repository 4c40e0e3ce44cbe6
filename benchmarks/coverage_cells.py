"""The cells of the coverage suite: a model, a measure, and what theory says of its variance."""

import math
from dataclasses import dataclass
from typing import Any

from benchmarks.harness import exponential, mm1


@dataclass(frozen=True)
class Cell:
    name: str
    model: dict[str, Any]
    measure: str = "mean(wait)"
    relative_variance: float | None = None
    """The variance constant over the squared value. Without a formula, a long run measures it."""


def _mm1_relative_variance(load: float) -> float:
    """Daley (1968)."""
    return (2 + 5 * load - 4 * load**2 + load**3) / (load * (1 - load) ** 2)


def _hyperexponential(squared_variation: float) -> dict[str, Any]:
    """Mean 1, with balanced means."""
    p = (1 + math.sqrt((squared_variation - 1) / (squared_variation + 1))) / 2
    return {"type": "mixture", "components": [exponential(0.5 / p), exponential(0.5 / (1 - p))], "weights": [p, 1 - p]}


_ONE_DRAW = {
    "type": "queue",
    "arrivals": {"type": "trace", "times": [0]},
    "service": {"type": "lognormal", "log_mean": 0, "log_sd": 1.5},
    "horizon": 1,
}
_AR1 = {"type": "autoregression", "coefficients": [0.995], "mean": 20, "noise_sd": 1, "initial": 120}

CELLS = [
    Cell("M/M/1 0.9", mm1(0.9), relative_variance=_mm1_relative_variance(0.9)),
    Cell("M/M/1 0.95", mm1(0.95), relative_variance=_mm1_relative_variance(0.95)),
    Cell("M/M/1 0.9, 100 waiting", mm1(0.9, initial=101), relative_variance=_mm1_relative_variance(0.9)),
    Cell("M/H2/1 0.8", mm1(0.8, service=_hyperexponential(8))),
    Cell("M/lognormal/1 0.8", mm1(0.8, service={"type": "lognormal", "mean": 1, "sd": 2})),
    Cell("M/M/4 0.9", mm1(3.6, servers=4)),
    Cell("AR(1) 0.995 from 120", _AR1, "mean(x)", 1 / 0.005**2 / 20**2),
    Cell("M/M/1 0.8, 0.95 quantile", mm1(0.8), "quantile(wait, 0.95)"),
    Cell("M/M/1 0.8, 0.99 quantile", mm1(0.8), "quantile(wait, 0.99)"),
    Cell("M/M/1 0.8, P(wait > 20)", mm1(0.8), "prob(wait > 20)"),
    Cell("Lognormal, log sd 1.5", _ONE_DRAW, "mean(service)", math.expm1(1.5**2)),
]
