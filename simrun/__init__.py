"""Stochastic simulation experiments from a YAML spec.

The command line, the spec format and the result files are the public interface. Of the Python names,
only those in `__all__` and in `simrun.testing` are public: every other module is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simrun.api.data import Fit, analyze, fit_arrivals, fit_distribution, fit_process, fit_series
    from simrun.api.result import Result, load
    from simrun.api.specs import check, optimize, plan, run, sensitivity, show, staff
    from simrun.core.config import Chance, Count, File, Fixed, Number, Rate, Shares, Text, Time, Whole
    from simrun.core.errors import InputError, RunError
    from simrun.experiment.result import Check, Effect, Optimum, Row
    from simrun.inputs.distributions.atomic import Constant, Discrete, Empirical
    from simrun.inputs.distributions.base import Distribution
    from simrun.inputs.distributions.bounded import Pert, Triangular, Uniform
    from simrun.inputs.distributions.catalog import AnyDistribution, Duration, Mixture
    from simrun.inputs.distributions.unbounded import Exponential, Gamma, Lognormal, Normal, Weibull
    from simrun.inputs.streams import Streams
    from simrun.inputs.time_scales import TimeScale
    from simrun.intervals.estimate import Estimate
    from simrun.intervals.estimator import Estimator
    from simrun.intervals.outcome import Outcome
    from simrun.intervals.path_estimator import PathEstimator
    from simrun.measures.columns import (
        CUSTOMER,
        DURATION,
        OBSERVATION,
        REGENERATES,
        STEP,
        TICK,
        TIME,
        Chunk,
        Column,
        Rows,
    )
    from simrun.measures.exact import Exact, ExactDistribution, Law
    from simrun.modeling.model import Model, Simulation
    from simrun.modeling.protocols import KnowsExactValues, KnowsStability, MarksRegenerations, Stability
    from simrun.sampling.executor import Executor
    from simrun.sampling.job import Job
    from simrun.sampling.paired_runs import block_sums
    from simrun.stats.variance import Spread

__version__ = "0.3.0"
__all__ = [
    "CUSTOMER",
    "DURATION",
    "OBSERVATION",
    "REGENERATES",
    "STEP",
    "TICK",
    "TIME",
    "AnyDistribution",
    "Chance",
    "Check",
    "Chunk",
    "Column",
    "Constant",
    "Count",
    "Discrete",
    "Distribution",
    "Duration",
    "Effect",
    "Empirical",
    "Estimate",
    "Estimator",
    "Exact",
    "ExactDistribution",
    "Executor",
    "Exponential",
    "File",
    "Fit",
    "Fixed",
    "Gamma",
    "InputError",
    "Job",
    "KnowsExactValues",
    "KnowsStability",
    "Law",
    "Lognormal",
    "MarksRegenerations",
    "Mixture",
    "Model",
    "Normal",
    "Number",
    "Optimum",
    "Outcome",
    "PathEstimator",
    "Pert",
    "Rate",
    "Result",
    "Row",
    "Rows",
    "RunError",
    "Shares",
    "Simulation",
    "Spread",
    "Stability",
    "Streams",
    "Text",
    "Time",
    "TimeScale",
    "Triangular",
    "Uniform",
    "Weibull",
    "Whole",
    "__version__",
    "analyze",
    "block_sums",
    "check",
    "fit_arrivals",
    "fit_distribution",
    "fit_process",
    "fit_series",
    "load",
    "optimize",
    "plan",
    "run",
    "sensitivity",
    "show",
    "staff",
]

# Each name loads when first used, so that the command starts quickly.
_HOMES = {
    "api.specs": "check optimize plan run sensitivity show staff",
    "api.data": "Fit analyze fit_arrivals fit_distribution fit_process fit_series",
    "api.result": "Result load",
    "core.config": "Chance Count File Fixed Number Rate Shares Text Time Whole",
    "core.errors": "InputError RunError",
    "experiment.result": "Check Effect Optimum Row",
    "modeling.protocols": "KnowsExactValues KnowsStability MarksRegenerations Stability",
    "modeling.model": "Model Simulation",
    "measures.columns": "CUSTOMER DURATION REGENERATES STEP OBSERVATION TICK TIME Chunk Column Rows",
    "measures.exact": "Exact ExactDistribution Law",
    "inputs.streams": "Streams",
    "inputs.time_scales": "TimeScale",
    "inputs.distributions.base": "Distribution",
    "inputs.distributions.catalog": "AnyDistribution Duration Mixture",
    "inputs.distributions.unbounded": "Exponential Gamma Lognormal Normal Weibull",
    "inputs.distributions.bounded": "Pert Triangular Uniform",
    "inputs.distributions.atomic": "Constant Discrete Empirical",
    "intervals.estimator": "Estimator",
    "intervals.path_estimator": "PathEstimator",
    "intervals.estimate": "Estimate",
    "intervals.outcome": "Outcome",
    "sampling.executor": "Executor",
    "sampling.job": "Job",
    "sampling.paired_runs": "block_sums",
    "stats.variance": "Spread",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"simrun.{home}"), name)
    raise AttributeError(f"module 'simrun' has no attribute {name!r}")


def __dir__() -> list[str]:
    """So that a notebook can complete the names."""
    return __all__
