"""A place that never closes: the steady-state model of which a day, or a week, is one turn."""

import math
from typing import Any

from simrun.core.config import Config
from simrun.core.errors import InputError
from simrun.core.paths import sections_by_path
from simrun.core.units import SECONDS
from simrun.inputs.arrivals import Trace
from simrun.inputs.distributions.by_period import ByPeriod
from simrun.inputs.distributions.dependent import Daily
from simrun.inputs.own_units import without_own_units
from simrun.inputs.poisson import Poisson
from simrun.modeling.model import Model
from simrun.modeling.servers import Schedule


def day_length(unit: str) -> float:
    """The length of 24 hours, in this unit of time."""
    return SECONDS["day"] / SECONDS[unit]


def whole_days(horizon: float, unit: str | None) -> int:
    """The 24-hour days in the horizon; 0 unless they are whole."""
    return whole_times(day_length(unit), horizon) if unit else 0


def whole_times(part: float, whole: float) -> int:
    """How many times the part goes into the whole; 0 unless it goes exactly."""
    times = whole / part
    return round(times) if math.isclose(times, round(times)) else 0


def endless(model: Model, horizon: float) -> Model:
    """The model with no horizon, in which each input and rota repeats what it does within the horizon.

    InputError if some input cannot repeat.
    """
    model = without_own_units(model)
    # One section at a time, since a list that is cut to fit may hold sections that have to change too.
    while changes := _next_changes(model, horizon):
        model = model.with_changes(changes)
    return model.with_changes({"horizon": None, "initial": None})


def _next_changes(model: Model, horizon: float) -> dict[Any, Any]:
    for path, section in sections_by_path(model):
        if keys := _keys_to_repeat(section, horizon):
            return {(*path, key): value for key, value in keys.items()}
    return {}


def _keys_to_repeat(section: Config, horizon: float) -> dict[str, Any]:
    """The new values with which a section repeats after the horizon; none if it does already."""
    if isinstance(section, Trace):
        raise InputError("a trace of arrivals does not repeat")
    if isinstance(section, Poisson):
        return _repeating_rates(section, horizon)
    if isinstance(section, Daily) and section.period is None:
        return {"period": horizon}
    if isinstance(section, ByPeriod):
        return _fitted_to_horizon("distributions", section.distributions, section.period, horizon)
    if isinstance(section, Schedule):
        return _fitted_to_horizon("counts", section.counts, section.period, horizon)
    return {}


def _repeating_rates(arrivals: Poisson, horizon: float) -> dict[str, Any]:
    if arrivals.trend:
        raise InputError("rates with a trend do not repeat")
    if arrivals.rates is None or arrivals.period is None:
        return {}
    keys = _fitted_to_horizon("rates", arrivals.rates, arrivals.period, horizon)
    if keys and (arrivals.busyness or arrivals.period_busyness):
        periods = len(keys["rates"])
        # A day's one busyness can be cut short with the day. A busyness for each of its periods cannot.
        may_be_cut = periods < arrivals.day_size and not arrivals.period_busyness
        if periods % arrivals.day_size and not may_be_cut:
            raise InputError("the horizon is not a whole number of the days that share a busyness")
        keys["day"] = min(arrivals.day_size, periods)
    return keys


def _fitted_to_horizon(key: str, values: list[Any], period: float, horizon: float) -> dict[str, Any]:
    """A list with a value for each period, cut or continued to end with the horizon, unless it repeats within that."""
    if whole_times(len(values) * period, horizon):
        return {}
    periods = whole_times(period, horizon)
    if not periods:
        raise InputError(f"the horizon is not a whole number of the periods of the {key}")
    return {key: [values[place % len(values)] for place in range(periods)]}
