"""A place that never closes: the steady-state model of which a day, or a week, is one turn."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simrun.core.errors import InputError
from simrun.core.units import SECONDS
from simrun.expressions import rowwise
from simrun.expressions.syntax import parse


def whole_days(horizon: float, unit: str | None) -> int:
    """The 24-hour days in the horizon; 0 unless they are whole."""
    return _times(SECONDS["day"] / SECONDS[unit], horizon) if unit else 0


def _times(part: float, whole: float) -> int:
    return round(whole / part) if math.isclose(whole / part, round(whole / part)) else 0


def endless(keys: dict[str, Any], horizon: float, parameters: Mapping[str, float]) -> dict[str, Any]:
    """A model's keys, with no horizon, and each input and rota repeating what it does within the horizon."""
    kept = {key: value for key, value in keys.items() if key not in ("horizon", "initial", "servers")}
    return _repeating(kept, horizon, parameters)


def _repeating(value: Any, horizon: float, parameters: Mapping[str, float]) -> Any:
    if isinstance(value, list):
        return [_repeating(item, horizon, parameters) for item in value]
    if not isinstance(value, dict):
        return value
    value, input_type = {key: _repeating(item, horizon, parameters) for key, item in value.items()}, value.get("type")
    if input_type == "trace":
        raise InputError("a trace of arrivals does not repeat")
    if input_type == "poisson" and value.get("trend"):
        raise InputError("rates with a trend do not repeat")
    if input_type == "daily" and value.get("period") is None:
        return value | {"period": horizon}
    key = "rates" if input_type == "poisson" else "distributions" if input_type == "by_period" else "counts"
    if not (isinstance(value.get(key), list) and "period" in value):
        return value
    if isinstance(value["period"], str):
        value["period"] = float(
            rowwise.evaluate(parse(value["period"]), {key: np.array(one) for key, one in parameters.items()})
        )
    if _times(len(value[key]) * value["period"], horizon):
        return value
    if not (count := _times(value["period"], horizon)):
        raise InputError(f"the horizon is not a whole number of the periods of the {key}")
    fitted = value | {key: [value[key][k] for k in np.arange(count) % len(value[key])]}
    if key == "rates" and (value.get("busyness") or value.get("period_busyness")):
        day = value.get("day") or len(value[key])
        if count % day and (count > day or value.get("period_busyness")):
            raise InputError("the horizon is not a whole number of the days that share a busyness")
        fitted["day"] = min(day, count)
    return fitted
