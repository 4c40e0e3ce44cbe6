"""The columns of an ambulance service, and how each is made from the kernel's records and levels."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.measures.columns import CUSTOMER, TIME, Column, count, duration, flag
from simrun.models.ems.keys import EmsKeys
from simrun.models.ems.state_kernel import BUSY, IN_QUEUE, IN_SYSTEM, ON_DUTY

RESERVED = {"response", "wait", "travel", "on_time", "arrival_time", "transported", "redispatched", "number", "place"}
RESERVED |= {"lon", "lat", "x", "y", "busy", "busy_servers", "on_duty", "in_queue", "in_system"}
TRACE_COLUMNS = {"@class": "class", "@station": "station"}
"""The columns that only a trace reads, each with its field of a call."""
_ROUNDING = 1e-11


class Recipe(NamedTuple):
    """A column. `read` is given the levels listed, or else the fields of the calls by name."""

    column: Column
    levels: tuple[int, ...]
    read: Callable[[Any], Floats]


def recipes_of(model: EmsKeys) -> dict[str, Recipe]:
    """Every column. Those in TRACE_COLUMNS are not for users."""
    recipes = {name: Recipe(column, (), read) for name, (column, read) in _of_calls(model).items()}
    for name, level, text in (("in_queue", IN_QUEUE, "ready, and waiting"), ("in_system", IN_SYSTEM, "not yet over")):
        recipes[name] = Recipe(count(TIME, f"The calls that are {text}."), (level,), itemgetter(0))
    for number, prefix in enumerate(["", *(f"{name}." for name in model.city.stations)]):
        busy, on_duty, parts = BUSY + 2 * number, ON_DUTY + 2 * number, (f"{prefix}busy_servers", f"{prefix}on_duty")
        share = Column(TIME, "The share of those on duty that are on a call.", (0, 1), (), True, False, parts, "share")
        recipes[f"{prefix}busy"] = Recipe(share, (busy, on_duty), _share)
        recipes[parts[0]] = Recipe(count(TIME, "The ambulances on a call."), (busy,), itemgetter(0))
        recipes[parts[1]] = Recipe(count(TIME, "The ambulances on duty, or in overtime."), (on_duty,), itemgetter(0))
    return recipes


def _of_calls(model: EmsKeys) -> dict[str, tuple[Column, Callable[[Any], Floats]]]:
    city, targets = model.city, np.array([one.target for one in model.call_classes.values()], float)
    found: dict[str, tuple[Column, Callable[[Any], Floats]]] = {
        "response": (duration(CUSTOMER, "From the call until an ambulance is at the scene."), _response),
        "wait": (duration(CUSTOMER, "From ready until the ambulance that came was sent.", (0.0,)), itemgetter("wait")),
        "travel": (duration(CUSTOMER, "From sent until at the scene, with any turnout."), itemgetter("travel")),
        "on_time": (flag(CUSTOMER, "Whether the response met its class's target."), partial(_on_time, targets)),
        "arrival_time": (duration(CUSTOMER, "When the call came."), itemgetter("arrival_time")),
        "transported": (flag(CUSTOMER, "Whether the patient went to hospital."), itemgetter("transported")),
        "redispatched": (flag(CUSTOMER, "Whether its ambulance was sent to another."), itemgetter("redispatched")),
        "number": (count(CUSTOMER, "The calls are counted from 1."), lambda calls: calls["number"] + 1),
        "place": (
            count(CUSTOMER, "Its row among those used of the demand or the log, from 1."),
            lambda calls: calls["place"] - (city.first_scene - 1),
        ),
    }
    if np.isnan(targets).all():
        del found["on_time"]
    if places := city.places:
        for axis, values in zip(places.axes, (places.east, places.north), strict=True):
            found[axis] = Column(CUSTOMER, "Where the call is."), partial(_looked_up, values, 0)
    for number, name in enumerate(model.classes):
        found[name] = flag(CUSTOMER, "Whether the call is of this class."), partial(_equals, "class", number)
    for number, name in enumerate(city.zones):
        in_zone = partial(_in_zone, city.zone_of, city.first_scene, number)
        found[f"zone.{name}"] = flag(CUSTOMER, "Whether the call is in this zone."), in_zone
    for number, name in enumerate(city.stations):
        found[f"{name}.sent"] = flag(CUSTOMER, "Whether this station's crew came."), partial(_equals, "station", number)
    return found | {name: (count(CUSTOMER, ""), itemgetter(field)) for name, field in TRACE_COLUMNS.items()}


def _response(calls: dict[str, Floats]) -> Floats:
    return calls["delay"] + calls["wait"] + calls["travel"]


def _on_time(targets: Floats, calls: dict[str, Floats]) -> Floats:
    limits = targets[calls["class"].astype(np.int64)] * (1 + _ROUNDING)
    return (_response(calls) <= limits) + 0 * limits


def _looked_up(values: np.ndarray, first: int, calls: dict[str, Floats]) -> np.ndarray:
    return values[calls["place"].astype(np.int64) - first]


def _in_zone(zone_of: Ints, first: int, zone: int, calls: dict[str, Floats]) -> Floats:
    return (_looked_up(zone_of, first, calls) == zone).astype(float)


def _equals(field: str, number: int, calls: dict[str, Floats]) -> Floats:
    return (calls[field] == number).astype(float)


def _share(levels: list[Floats]) -> Floats:
    return levels[0] / np.where(levels[1] > 0, levels[1], np.nan)
