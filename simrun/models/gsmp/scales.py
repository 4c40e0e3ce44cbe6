"""The time scales of a GSMP: its slow clocks and its rare branches."""

import math
from collections.abc import Iterator

import numpy as np

from simrun.core.arrays import Floats
from simrun.expressions import rowwise
from simrun.inputs.time_scales import TimeScale
from simrun.models.gsmp.events import Event, tree
from simrun.models.gsmp.exact import evaluated
from simrun.models.gsmp.keys import GsmpKeys
from simrun.models.gsmp.states import is_racing, nearest_states

_RARE = 0.02
_FIRINGS_NEEDED = 30
_ROUNDS = 10


def _typical(model: GsmpKeys, expression: str | float) -> float:
    """Its value in the first state, if that is above 0; else 1."""
    values = {name: np.float64(value) for name, value in (model.state | model.parameters).items()}
    value = float(rowwise.evaluate(tree(expression), values))  # type: ignore[arg-type]
    return value if 0 < value < math.inf else 1.0


def _rarest_branch(model: GsmpKeys, event: Event, states: Floats) -> float:
    """The least of the branches' chances, each taken as its median over the states in which it can happen."""
    racing = states[is_racing(model, event, states)]
    chances = (evaluated(model, one.probability, racing if racing.size else states) for one in event.branches)
    return min((float(np.median(own[own > 0])) for own in chances if (own > 0).any()), default=1.0)


def event_scales(model: GsmpKeys) -> Iterator[TimeScale]:
    """The scale of each event's clock, or of its rarest branch.

    An event can fire no more often than its clock allows, so these are the least that a run needs.
    """
    depends = (isinstance(one.probability, str) for event in model.events.values() for one in event.branches)
    with np.errstate(all="ignore"):
        states = nearest_states(model, _ROUNDS if any(depends) else 0)
    for name, event in model.events.items():
        stretch = _typical(model, event.scale) / _typical(model, event.speed)
        time = stretch * max(case.clock.average for case in event.cases)
        rarest = _rarest_branch(model, event, states)
        label = f"the rarest branch of events.{name}" if rarest < _RARE else f"the clock of events.{name}"
        if not 0 < time < math.inf:
            continue
        if not model.terminating:
            yield TimeScale(label, time / (rarest if rarest < _RARE else 1), needed=_FIRINGS_NEEDED)
        elif model.horizon:
            fires = max(float(case.clock.cdf(np.array([model.horizon / stretch]))[0]) for case in event.cases)
            chance = fires * rarest * max(model.horizon / time, 1)
            if 1e-12 < chance < _RARE:
                yield TimeScale(label, replications=1 / chance, needed=_FIRINGS_NEEDED / 3)
        elif rarest < _RARE:
            yield TimeScale(label, steps=1 / rarest, needed=_FIRINGS_NEEDED)
