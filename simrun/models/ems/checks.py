"""What must hold of an `ems` model's keys, and what is doubtful in them."""

import math
from collections.abc import Iterator

import numpy as np

from simrun.core.config import check_sums_to_one
from simrun.core.errors import InputError, Problem, Problems, unknown
from simrun.geography.travel_kernel import MATRIX
from simrun.inputs.poisson import check_shared_days
from simrun.modeling.customers import ByClass, each_class, of_class
from simrun.modeling.servers import Schedule
from simrun.models.ems.city import MOST_AMBULANCES
from simrun.models.ems.columns import RESERVED
from simrun.models.ems.drives import sign_of_metres
from simrun.models.ems.keys import EmsKeys
from simrun.models.ems.move_up import Dmexclp, PriorityList, coverage
from simrun.models.ems.state_kernel import DURATIONS, HANDOVER, SCENE


def check_keys(model: EmsKeys) -> None:
    """What can be said before any table is read."""
    problems = Problems()
    if model.clock_unit is None:
        problems.add("needs a time_unit in the spec, such as minute, since its speeds are in km/h")
    for key in ("demand", "arrivals"):
        if (getattr(model, key) is None) == (model.calls is None):
            problems.add(
                "has no meaning beside `calls`" if model.calls else "is required, unless `calls` is given", key
            )
    for name in model.classes:
        if name in RESERVED or not name.strip() or name.startswith("@"):
            problems.add("is the name of a column, or empty; choose another", "classes", name)
    if any(one.share is not None for one in model.classes.values()):
        with problems.at("classes"):
            check_sums_to_one([one.share or 0 for one in model.classes.values()])
    for key in ("arrivals", "transport_probability", *DURATIONS):
        if isinstance(given := getattr(model, key), ByClass):
            if not given.by_class:
                problems.add("must name at least one class", key, "by_class")
            for name in (name for name in given.by_class if name not in model.classes):
                problems.add(unknown("class", name, model.classes), key, "by_class", name)
    for only, process in each_class(model.arrivals):
        with problems.at("arrivals"):
            process.check_horizon(model.horizon)
            if only is None and not _has_shares(model):
                raise InputError("must be given by_class, unless each class has a share")
    problems.raise_any()
    check_shared_days(process for _, process in each_class(model.arrivals))


def _has_shares(model: EmsKeys) -> bool:
    return any(one.share for one in model.call_classes.values())


def check_with_tables(model: EmsKeys) -> None:
    """What needs the stations' names, or the log."""
    problems = Problems()
    for name in model.ambulances or ():
        with problems.at("ambulances", name):
            model.station_number(name)
    for place, name in enumerate(model.move_up.stations if isinstance(model.move_up, PriorityList) else ()):
        with problems.at("move_up", "stations", place):
            model.station_number(name)
    _check_calls(model, problems)
    problems.raise_any()
    most = sum(max(one.counts) if isinstance(one, Schedule) else one for one in model.fleet)
    if not most:
        advice = "Give the stations a column `ambulances`, or write ambulances: {STATION: 1}."
        where = "".join(f"{file}: " for file in model.stations.files[:1] if not model.ambulances)
        raise InputError(f"{where}there are no ambulances. {advice}", "ambulances" if model.ambulances else "stations")
    if most > MOST_AMBULANCES:
        raise InputError(f"a fleet may have at most {MOST_AMBULANCES:,} ambulances", "ambulances")


def _check_calls(model: EmsKeys, problems: Problems) -> None:
    log = model.city.log
    if log and (log.classes < 0).any() and not _has_shares(model):
        problems.add("some calls in the log have no class, so each class needs a share", "classes")
    for number, name in enumerate(model.class_names):
        own = np.isin(log.classes, (number, -1)) if log else np.array([of_class(model.arrivals, name) is not None])
        scenes, handovers, went = (
            (log.durations[own, SCENE], log.durations[own, HANDOVER], log.transported[own])
            if log
            else np.full((3, int(own.sum())), np.nan)
        )
        chance = of_class(model.transport_probability, name)
        may_go = (went > 0) | (np.isnan(went) & bool(chance))
        lacking = {
            "scene_time": np.isnan(scenes).any(),
            "transport_probability": model.hospitals and np.isnan(went).any(),
            "handover_time": np.isnan(handovers[may_go]).any(),
        }
        for key in (key for key, lacks in lacking.items() if lacks and of_class(getattr(model, key), name) is None):
            whose = f" for the class {name!r}" * isinstance(getattr(model, key), ByClass)
            problems.add(f"is required{whose}" + ", since the log does not give it for every call" * bool(log), key)
        if may_go.any() and not model.hospitals:
            problems.add("is required, since some patients are transported", "hospitals")


def doubts_about(model: EmsKeys) -> Iterator[Problem]:
    """What is valid, but may not mean what its writer thinks."""
    city, classes, rule, noise = model.city, model.classes.values(), model.move_up, model.travel.noise
    atlas = city.atlas
    is_one_pace = not atlas.land[0]["urgent_table"] and (
        atlas.land[0]["travel"] >= MATRIX or np.ptp(atlas.minutes_per_km) == 0
    )
    if is_one_pace and any(one.urgent for one in classes):
        key = {"straight": "urgent_speed"}.get(model.travel.type, "urgent_time")
        key = "urgent_factor" if getattr(model.travel, "map", None) else key
        yield Problem(f"urgent driving is no faster than normal, since no {key} says so", ("travel",))
    if not is_one_pace and not any(one.urgent for one in classes):
        yield Problem("no class is urgent, so every trip is at the normal speed", ("classes",))
    if model.redispatch and len({one.priority for one in classes}) < 2:
        yield Problem("has no effect, since no class has a better priority than another", ("redispatch",))
    if noise and not 0.5 < noise.average < 2:
        yield Problem(f"multiplies the time of each trip, by {noise.average:.3g} on average", ("travel", "noise"))
    if isinstance(rule, Dmexclp) and coverage(city, rule.within / model.minute)[1].size == 0:
        yield Problem("no station reaches any demand so soon, so all go to the first", ("move_up", "within"))
    if log := city.log:
        logged = dict(zip(DURATIONS, log.durations.T, strict=True)) | {"transport_probability": log.transported}
        logged["handover_time"] = logged["handover_time"][log.transported != 0]
        for key in (key for key, own in logged.items() if getattr(model, key) is not None and own.size):
            if not np.isnan(logged[key]).any():
                advice = f"To try another value, remove its column, or change it as in columns: {{{key}: 0.9 * {key}}}."
                yield Problem(
                    f"has no effect, since the log gives it for every call. {advice * (key in DURATIONS)}", (key,)
                )
    if advice := sign_of_metres(model):
        yield Problem(advice, ("travel",))
    if city.log and (late := np.count_nonzero(city.log.times >= (model.horizon or math.inf))):
        yield Problem(f"{late:,} of the log's {city.log.times.size:,} calls come later, and are left out", ("horizon",))
