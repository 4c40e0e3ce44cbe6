"""Minimizing a smooth, deterministic function under constraints, by SciPy's sequential quadratic programming."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from simrun.core.arrays import Floats

_MOST_ITERATIONS = 60
"""These problems are small and well scaled. One that takes longer has stalled."""


class SmoothValues(NamedTuple):
    """An objective and then constraints, which hold at zero or less."""

    values: Floats
    gradients: Floats
    """A row for each value."""


def minimize_smooth(
    function: Callable[[Floats], SmoothValues], start: Floats, lower: Floats, upper: Floats, tolerance: float = 1e-9
) -> Floats:
    """The place within the bounds at which SLSQP ends. It may break the constraints."""
    # SciPy asks for the objective, the constraints and their gradients in four calls.
    known: dict[bytes, SmoothValues] = {}

    def evaluated(place: Floats) -> SmoothValues:
        place = place.clip(lower, upper)
        key = place.tobytes()
        if key not in known:
            known[key] = function(place)
        return known[key]

    start = start.clip(lower, upper)
    constraints = {
        "type": "ineq",
        "fun": lambda place: -evaluated(place).values[1:],
        "jac": lambda place: -evaluated(place).gradients[1:],
    }
    with warnings.catch_warnings(action="ignore"):
        has_constraints = evaluated(start).values.size > 1
        result = minimize(
            lambda place: evaluated(place).values[0],
            start,
            jac=lambda place: evaluated(place).gradients[0].copy(),
            method="SLSQP",
            bounds=list(zip(lower, upper, strict=True)),
            constraints=[constraints] if has_constraints else [],
            options={"ftol": tolerance, "maxiter": _MOST_ITERATIONS},
        )
    if not np.isfinite(result.x).all():
        return start
    return result.x.clip(lower, upper)
