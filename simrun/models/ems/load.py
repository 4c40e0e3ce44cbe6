"""Whether a fleet can keep up.

While calls are waiting, each ambulance drives from where its last call ended to a call that is anywhere. The work
that a call then takes decides whether the queue can clear.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.geography.places import IN_METRES
from simrun.geography.surveyor import minutes_of
from simrun.geography.travel_kernel import NORMAL, URGENT
from simrun.modeling.customers import of_class
from simrun.modeling.protocols import Stability
from simrun.modeling.servers import Schedule
from simrun.models.ems.city import City
from simrun.models.ems.keys import EmsKeys

_PAIRS, _MOMENTS = 10_000, 4096
_LONGEST_USUAL_DRIVE = 120
_GOLDEN = (5**0.5 - 1) / 2
_DOUBT_IN_DRIVING, _DOUBT_IN_TIMETABLES = 0.02, 0.05


class Work(NamedTuple):
    """The mean time that a call takes from an ambulance, while calls are waiting."""

    driving: float
    standing: float
    variance: float


def _drives(city: City) -> tuple[float, Floats]:
    """The mean minutes to hospital; and to a scene at each pace, from another scene and from a hospital."""
    if "drives" not in city.worked_out:
        so_far, evenly = np.cumsum(city.weights), (np.arange(_PAIRS) + 0.5) / _PAIRS
        scenes, others = (
            np.minimum(so_far.searchsorted(uniforms), so_far.size - 1) + city.first_scene
            for uniforms in (evenly, (np.arange(_PAIRS) * _GOLDEN + 0.5 / _PAIRS) % 1)
        )
        to_hospital, ends = minutes_of(city.atlas, others, np.array(-1), NORMAL) if city.hospitals else (0, others)
        onward = [
            [minutes_of(city.atlas, origins, scenes, pace)[0].mean() for origins in (others, ends)]
            for pace in (NORMAL, URGENT)
        ]
        city.worked_out["drives"] = float(np.mean(to_hospital)), np.array(onward)
    return city.worked_out["drives"]


def sign_of_metres(model: EmsKeys) -> str:
    """Words for drives so long that the places seem to be in another unit; or nothing."""
    minutes, places = float(_drives(model.city)[1].max()), model.city.places
    is_odd = places and not places.is_round and model.xy_unit == "km" and minutes > _LONGEST_USUAL_DRIVE
    return f"a usual drive takes {minutes / 60:,.1f} hours; {IN_METRES}" if is_odd else ""


def class_rates(model: EmsKeys) -> Floats:
    """The calls of each class in a unit of time."""
    shares = np.array([one.share or 0 for one in model.call_classes.values()])
    names = np.array(model.class_names)
    return sum(
        (process.long_run_rate() * (names == name if name else shares) for _, name, process in model.sources()),
        np.zeros(names.size),
    )


def work_when_saturated(model: EmsKeys) -> Work:
    """Averaged over the classes. The slowdown is left out."""
    rates, (to_hospital, onward) = class_rates(model), _drives(model.city)
    shares, names, arrivals = rates / rates.sum(), model.class_names, next(iter(model.sources()))[2]
    chances = np.array([of_class(model.transport_probability, name) or 0 for name in names])
    transported, paces = shares @ chances, [int(one.urgent) for one in model.call_classes.values()]
    minutes = shares @ onward[paces] @ [1 - transported, transported] + transported * to_hospital
    driving = minutes * model.minute * (model.travel.noise.average if model.travel.noise else 1)
    standing, variance = 0.0, driving**2 / 4
    for name, share, chance in zip(names, shares, chances, strict=True):
        for given, weight in ((model.scene_time, share), (model.handover_time, share * chance)):
            if own := of_class(given, name):
                standing, variance = (
                    standing + weight * arrivals.mean_on_arrival(own),
                    variance + weight * own.moments()[1],
                )
    return Work(driving, standing, variance)


def _at(values: list[float], period: float, times: Floats) -> Floats:
    return np.array(values)[(times // period).astype(np.int64) % len(values)]


def mean_fleet(model: EmsKeys) -> float:
    """The ambulances on the rota, over time."""
    return float(sum(np.mean(one.counts) if isinstance(one, Schedule) else one for one in model.fleet))


def stability(model: EmsKeys) -> Stability:
    """The load is the calls that come, over those that the fleet can clear while calls are waiting."""
    work, rate, slowdown = work_when_saturated(model), float(class_rates(model).sum()), model.travel.slowdown
    rotas = [one for one in model.fleet if isinstance(one, Schedule)]
    if not (whole := work.driving + work.standing):
        return Stability(True, "calls take no time", 0.0)
    fleet, times = np.array([mean_fleet(model)]), np.zeros(1)
    if slowdown:
        longest = max([slowdown.period * len(slowdown.factors), *(one.period * len(one.counts) for one in rotas)])
        times = (np.arange(_MOMENTS) + np.arange(_MOMENTS) * _GOLDEN % 1) / _MOMENTS * longest
        fixed = sum(one for one in model.fleet if not isinstance(one, Schedule))
        fleet = sum((_at(one.counts, one.period, times) for one in rotas), np.full(_MOMENTS, float(fixed)))
    factors = _at(slowdown.factors, slowdown.period, times) if slowdown else 1.0
    cleared = float(np.mean(fleet / (work.standing + work.driving * factors)))
    # A crew whose shift ends finishes its call, so each may clear up to one more.
    overtime = sum(np.maximum(np.diff(one.counts, append=one.counts[0]), 0).mean() / one.period for one in rotas)
    is_uneven = slowdown or model.redispatch or (model.travel.noise and not model.travel.noise.is_independent)
    doubt = (_DOUBT_IN_DRIVING + _DOUBT_IN_TIMETABLES * bool(is_uneven)) * work.driving / whole
    load = rate / cleared
    found = Stability.of_load(load, "rate × a call's work when calls are waiting / ambulances")
    if not found.stable and (advice := sign_of_metres(model)):
        found = replace(found, reason=f"{found.reason} ({advice})")
    if (found.stable and load < 1 - doubt) or rate / (cleared + overtime) >= (1 + doubt) * (1 - 1e-12):
        return found
    return Stability(None, f"the load is about {load:.3g}, too near 1 to tell whether the fleet keeps up", load)
