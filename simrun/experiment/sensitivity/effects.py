"""The effect of a change on a measure, from runs on the same random numbers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import InputError, RunError, UserCodeError
from simrun.experiment.decisions.samples import Request, Sampled, simulate
from simrun.intervals.estimate import Estimate
from simrun.measures.linear import Linear, joint_reach
from simrun.modeling.parameters import Unstable

Method = Callable[[int, Linear, Floats], Estimate]
_FEW_EVENTS = 10
_ERRORS_FROM_ZERO = 3


class Failure(NamedTuple):
    """Why a version of the model could not be run."""

    cause: str
    is_unstable: bool = False


def attempt(request: Request) -> Sampled | Failure:
    """Simulate a version of the model. That with no changes has to run."""
    try:
        return simulate(request)
    except (InputError, RunError) as error:
        if not request.changes:
            raise
        if isinstance(error, InputError):
            return Failure(error.problems[0].message, isinstance(error, Unstable))
        return Failure(str(error).strip().splitlines()[-1], not isinstance(error, UserCodeError))


def are_same(first: Sampled, second: Sampled) -> bool:
    """Whether two runs gave every measure the same value."""
    pairs = zip(first.linears, second.linears, strict=True)
    return all(np.allclose(a.value, b.value, rtol=1e-12, atol=0, equal_nan=True) for a, b in pairs)


def measured(run: Sampled, measure: int, size: int, method: Method) -> Estimate:
    """A measure's own estimate, with its warnings."""
    linear = run.linears[measure]
    if linear.is_fixed:
        return Estimate(linear, np.zeros(1), math.inf, 1.0)
    estimate = method(size, linear, np.nan_to_num(np.asarray(linear.influence), posinf=0, neginf=0))
    estimate.warn("no_data", not np.isfinite(linear.value).all())
    estimate.warn("event_never_seen", bool(np.all(linear.events == 0)))
    estimate.warn("few_events", bool(0 < np.min(linear.events) < _FEW_EVENTS))
    estimate.warn("run_too_short", run.demands[measure].slowest(run.extent)[0] > 1)
    for code, cause in run.demands[measure].faults.items():
        estimate.warn(code, True, cause)
    return estimate


def effect(runs: tuple[Sampled, Sampled, Sampled], span: float, measure: int, size: int, method: Method) -> Estimate:
    """The change from the second run to the third, relative to the first; with a `span`, an elasticity.

    The span is the logarithm of the ratio of the input's two values. An elasticity is then the difference of the
    measure's logarithms over it, which is exact for any power of the input. A rise is positive, even in
    a measure that is negative.
    """
    linears = [run.linears[measure] for run in runs]
    (base, low, high), (of_base, of_low, of_high) = (
        [one.value for one in linears],
        [np.asarray(one.influence) for one in linears],
    )
    with np.errstate(all="ignore"):
        scale, sign = (span or 1) * np.abs(base), np.sign(base)
        unseen = joint_reach([(1 / scale, linears[2]), (-1 / scale, linears[1])]) if base[0] else (0.0, 0.0)
        ratio, is_positive = high[0] / low[0], linears[0].limits[0] >= 0
        if span and (0 < ratio < math.inf if is_positive else 0.2 < ratio < 5):
            value, series = sign * np.log(high / low) / span, sign * (of_high / high - of_low / low) / span
        else:
            value = (high - low) / scale
            series = (of_high - of_low) / scale - value * of_base / base
    value = np.where(np.abs(value) < 1e-10, 0.0, value)
    series = np.nan_to_num(series, posinf=0, neginf=0)
    estimate = method(size, Linear(value, unseen=unseen, shows_tail=False), series * (np.abs(series).max() > 1e-12))
    own = [measured(run, measure, size, method) for run in runs]
    for code in (code for one in own for code in one.warnings if code != "event_never_seen" or one is own[0]):
        estimate.warn(code)
    estimate.warn("near_zero", bool(abs(base[0]) <= _ERRORS_FROM_ZERO * own[0].std_error[0]))
    if any(one.jumps for one in linears):
        # A quantile of whole numbers moves by steps, and the two runs' errors do not cancel.
        reach = sum(float(np.ptp(one.bounds(0.95))) for one in own[1:]) / 4
        with np.errstate(all="ignore"):
            estimate.std_error = np.maximum(estimate.std_error, reach / np.abs((span or 1) * base))
    return estimate
