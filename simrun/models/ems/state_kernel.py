"""The state of an ambulance service, as its kernel sees it."""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.geography.travel_kernel import TRIP_FIELDS


def _fields(dtype: type, *names: str) -> list[tuple[str, type]]:
    return [(name, dtype) for name in names]


DURATIONS = ("dispatch_delay", "turnout_time", "scene_time", "handover_time")
DELAY, TURNOUT, SCENE, HANDOVER = range(4)
TRIPS = ("to_scene", "to_hospital", "to_station")
OFF_DUTY, FREE, RESPONDING, WORKING = range(4)
HOME, DMEXCLP, PRIORITY_LIST = range(3)
# The levels over time. Each station's two, those busy and those on duty, follow.
IN_QUEUE, IN_SYSTEM, BUSY, ON_DUTY = range(4)
DESERTED = 1
RECORD_FIELDS = ["observation", "arrival_time", "delay", "wait", "travel", "class", "place", "station", "number"]
RECORD_FIELDS += ["transported", "redispatched"]

# `known_stretch` is the trip's stretch as the dispatcher knows it, without the noise.
AMBULANCE = np.dtype([*TRIP_FIELDS, *_fields(np.int64, "status", "home", "call"), ("known_stretch", np.float64)])
CALL = np.dtype(
    _fields(np.float64, "arrival_time", "ready", "wait", "travel", *DURATIONS, *TRIPS)
    + _fields(np.int64, "number", "turn", "call_class", "place", "transported", "redispatched", "next_unused")
)
CLASS = np.dtype(
    [*_fields(np.float64, "priority", "shares_so_far", "transport_probability", "mean_turnout"), ("pace", np.int64)]
)
# A duration comes from an input, or is a constant if that is −1.
DURATION = np.dtype([("input", np.int64), ("constant", np.float64)])
SOURCE = np.dtype([("input", np.int64), ("call_class", np.int64), ("next", np.float64)])
# Its ambulances are `size` from `first` on. Its counts are `shifts` of those from `first_shift` on.
# `counted` is how many free ones it had when the covers of the groups of places were last brought up to date.
STATION = np.dtype(
    _fields(np.int64, "first", "size", "first_shift", "shifts", "shift", "count", "free", "counted")
    + _fields(np.float64, "period", "next_shift")
)
RULES = np.dtype(
    _fields(np.int64, "class_input", "place_input", "transport_input", "redispatch", "move_up", "stops", "steady")
    + _fields(np.float64, "minute", "slowdown_period")
)
STATE = np.dtype(
    _fields(np.int64, "started", "calls", "turns", "delayed", "queued", "fresh", "unused", "next_crew", "next_source")
    + _fields(np.float64, "next_shift")
)


class Service(NamedTuple):
    """What changes as a service runs."""

    state: np.ndarray
    fleet: np.ndarray
    due: Floats
    """When each ambulance next reaches a scene or is freed."""
    stations: np.ndarray
    sources: np.ndarray
    calls: np.ndarray
    delayed: np.ndarray
    queue: np.ndarray
    spot: np.ndarray
    group_gains: Floats
    group_covers: Ints
    moving: Ints
    """Room to list the ambulances that could turn off their way."""


class ServicePlan(NamedTuple):
    """What does not change."""

    rules: np.ndarray
    classes: np.ndarray
    durations: np.ndarray
    """Classes × DURATIONS."""
    noises: np.ndarray
    slowdown: Floats
    counts: Ints
    weights_so_far: Floats
    guide: Ints
    """Where to start looking among those, for each of as many equal parts of the uniforms."""
    logged_scenes: Ints
    logged_classes: Ints
    logged_durations: Floats
    logged_transports: Floats
    listed: Ints
    first_groups: Ints
    groups: Ints
    group_weights: Floats
    busy_powers: Floats
