"""A model's numeric parameters by path, and exact values that may hold derivatives by them."""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.config import describe, plain
from simrun.core.errors import InputError, brief
from simrun.core.paths import by_position, keys_in_model, value_at
from simrun.expressions.syntax import Call, Node
from simrun.inputs.own_units import as_bare_number
from simrun.measures.aggregates import Parameter
from simrun.measures.exact import Exact
from simrun.measures.linear import Linear, combine
from simrun.modeling.model import Model
from simrun.modeling.protocols import KnowsExactValues, KnowsStability

TINY_STEP = 1e-5
"""The relative step of a central difference of a formula. Near it, rounding and curvature do equally little harm."""


class Unstable(InputError):
    """A version of a model has no steady state."""


def is_unstable(model: Model) -> bool:
    """Whether the model needs a steady state, and is known to have none."""
    return isinstance(model, KnowsStability) and model.needs_steady_state and model.stability().stable is False


def require_stable(model: Model) -> Model:
    """Return the model, or raise Unstable if it is known to have no steady state."""
    if is_unstable(model):
        raise Unstable("the model would be unstable")
    return model


class Neighbours(NamedTuple):
    """The model with a parameter moved each way; at the end of its range, one is the model itself."""

    lower: Model
    upper: Model
    distance: float
    """Between the parameter's values in the two."""


def neighbours(model: Model, path: str, relative_step: float) -> Neighbours:
    """The model with a parameter a little lower, and a little higher."""
    value = _number_at(model, path)
    step = relative_step * (abs(value) or 1)
    versions = []
    refusals = []
    for moved in (value - step, value + step):
        try:
            versions.append(require_stable(model.with_parameter(by_position(model, path), moved)))
        except InputError as error:
            versions.append(model)
            refusals.append(error.problems[0].message)
    steps_taken = 2 - len(refusals)
    if steps_taken == 0:
        raise InputError(f"{path} cannot be moved a little ({refusals[-1]}); compare scenarios instead")
    lower, upper = versions
    return Neighbours(lower, upper, step * steps_taken)


def _number_at(model: Model, path: str) -> float:
    try:
        keys = keys_in_model(model, path)
        value = plain(value_at(model, keys))
    except InputError as error:
        raise InputError(f"the model has no parameter {path}: {error}") from None
    if isinstance(value, str):
        value = as_bare_number(describe(model).at(*keys).holding(value))
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"the parameter {path} must be a number, and is {brief(value)}")
    return value


class Formulas:
    """A model's exact values of measures. Every formula assumes independent inputs."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._exact = Exact()
        if isinstance(model, KnowsExactValues) and model.has_independent_inputs:
            self._exact = model.exact()

    def value(self, measure: Node) -> Floats | None:
        """The measure at each of its points, or None if it is not known."""
        try:
            value = combine(measure, self._term).value
        except LookupError:
            return None
        return value if np.isfinite(value).all() else None

    def _term(self, node: Node) -> Linear:
        """The value of an aggregate or of a gradient; LookupError if no formula gives it."""
        value = self._derivative(node) if isinstance(node, Call) else self._exact.value(node)
        if value is None:
            raise LookupError
        return Linear(value)

    def _derivative(self, gradient: Call) -> Floats | None:
        """A gradient, as the central difference of the formula."""
        measure, parameter = gradient.arguments
        assert isinstance(parameter, Parameter)
        if self.value(measure) is None:
            return None
        lower, upper, distance = neighbours(self._model, parameter.path, TINY_STEP)
        below = Formulas(lower).value(measure)
        above = Formulas(upper).value(measure)
        if below is None or above is None:
            return None
        return (above - below) / distance
