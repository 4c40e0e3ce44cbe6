"""One change that `sensitivity` tries, and the size of its steps."""

from enum import StrEnum
from typing import Any, NamedTuple

from simrun.modeling.model import Model
from simrun.modeling.protocols import KnowsStability

# Neither is a round number, so that a whole number never stays whole.
_USUAL_STEP = 0.0293
_STEP_PER_SLACK = 0.0413


class Change(StrEnum):
    """What is done to an input. The values are the `kind` of a result's rows."""

    ELASTICITY = "elasticity"
    """A little more of it, against a little less."""
    COUNT = "count"
    """One more."""
    SHAPE = "shape"
    """A constant of the same mean."""
    DEPENDENCE = "dependence"
    """Independent draws from the same marginal distribution."""
    TIME_OF_DAY = "time_of_day"
    """The same all day."""


class Variation(NamedTuple):
    """One change to one input."""

    path: str
    kind: Change
    label: str
    changes: dict[str, Any]
    lower: dict[str, Any] | None = None
    """For an elasticity, the same step the other way."""
    value: Any = None
    """The number, or the list of numbers, if it is changed by itself."""
    may_be_rounded: bool = False
    """Whether it is a whole number that the user's own code or expressions may round, or compare with a count."""


def steady_load(model: Model) -> float:
    """The load of a model in steady state; 0 if it has a horizon, or if that is not known."""
    if isinstance(model, KnowsStability) and model.needs_steady_state:
        return model.stability().load or 0.0
    return 0.0


def relative_step(model: Model) -> float:
    """The step of an elasticity. It shrinks as the load nears 1, where a queue's measures bend ever more sharply."""
    load = steady_load(model)
    if load >= 1:
        return _USUAL_STEP
    return min(_USUAL_STEP, _STEP_PER_SLACK * (1 - load))


def scaled(value: Any, factor: float) -> Any:
    """A number, or each of a list of numbers, times a factor."""
    if isinstance(value, list):
        return [number * factor for number in value]
    return value * factor
