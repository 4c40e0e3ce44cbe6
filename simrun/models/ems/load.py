"""Describing an ambulance service to the judge of load.

The fleet is one pool. The work of a call is that which it takes while calls are waiting, since that decides whether
the queue can clear.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.loads.description import (
    SOLE_POOL,
    ArrivalStream,
    DrawnInput,
    HoldingPart,
    HoldingTime,
    OfferedWork,
    PoolDemand,
    PoolDescription,
    Shifts,
    Visits,
)
from simrun.modeling.customers import ByClass, of_class
from simrun.models.ems.drives import GOLDEN_RATIO, mean_drives
from simrun.models.ems.keys import EmsKeys
from simrun.models.ems.move_up import Home
from simrun.models.ems.state_kernel import DURATIONS

# The relative error allowed for in the mean drive; and more, where drives change with the time or are cut short.
_MARGIN_OF_DRIVES = 0.02
_MARGIN_OF_UNEVEN_DRIVES = 0.07
# The standard deviation of a call's driving is taken to be this share of its mean.
_SPREAD_OF_DRIVES = 0.5
# A slowdown is averaged with the rotas over so many moments.
_MOMENTS = 4096

_DISPATCH = "dispatch_delay"
_WAITING_COLUMNS = frozenset(["response", "wait", "in_queue", "in_system"])
_COLUMNS_THAT_INCLUDE = {"dispatch_delay": ("response",), "turnout_time": ("response", "travel")}


class _CallWork(NamedTuple):
    """The mean time that a call takes from an ambulance while calls are waiting, with no slowdown."""

    driving: float
    standing: float
    variance: float


def offered_work(model: EmsKeys) -> OfferedWork:
    """What the calls ask of the fleet. The delay before a call is ready is a pool of its own."""
    streams = tuple(ArrivalStream(name, process) for name, _, process in model.sources())
    rate = sum(stream.rate(model.horizon) for stream in streams)
    shares = _class_shares(model)
    shifts = _fleet_shifts(model)
    work = _call_work(model, shares)
    mean = _mean_with_slowdown(model, work, shifts)
    parts = [part for key in DURATIONS if key != _DISPATCH for part in _parts(model, key, shares)]
    pools = [PoolDescription(SOLE_POOL, shifts, waiting_columns=_WAITING_COLUMNS)]
    demands = [_demand("a call's durations", SOLE_POOL, rate, HoldingTime(mean, mean**2 + work.variance, tuple(parts)))]
    if model.dispatch_delay is not None:
        pools.append(PoolDescription(_DISPATCH, (Shifts((math.inf,)),)))
        demands.append(_demand(_DISPATCH, _DISPATCH, rate, _dispatch_delay(model, shares)))
    return OfferedWork(
        horizon=model.horizon,
        measure_from=model.measure_from or 0.0,
        streams=streams,
        customer_rate=rate,
        step_rate=rate,
        pools=tuple(pools),
        demands=tuple(demands),
        load_formula="rate × a call's work when calls are waiting / ambulances",
        congestion_spreads_back=True,
        inputs=tuple(_inputs(model)),
        work_margin=_margin(model, work),
        obstacle_to_regeneration=_obstacle_to_regeneration(model),
    )


def _demand(name: str, pool: str, rate: float, holding: HoldingTime) -> PoolDemand:
    work = rate * holding.mean if rate else 0.0
    return PoolDemand(name, frozenset([pool]), (Visits(rate, holding),), assured_work=work, offered_work=work)


def _class_shares(model: EmsKeys) -> dict[str, float]:
    """The share of each class among the calls. Where the keys do not give them, as with a log, they are equal."""
    rates = dict.fromkeys(model.class_names, 0.0)
    for path, only_class, process in model.sources():
        rate = ArrivalStream(path, process).rate(model.horizon)
        for name, call_class in model.call_classes.items():
            share = float(name == only_class) if only_class else call_class.share or 0.0
            rates[name] += rate * share
    total = sum(rates.values())
    return {name: rate / total if total else 1 / len(rates) for name, rate in rates.items()}


def _fleet_shifts(model: EmsKeys) -> tuple[Shifts, ...]:
    """The ambulances that are always on duty, and then each station's rota."""
    by_station = [Shifts.of(crews) for crews in model.fleet]
    always = sum(shifts.counts[0] for shifts in by_station if shifts.period == math.inf)
    return Shifts((always,)), *(shifts for shifts in by_station if shifts.period < math.inf)


def _transport_chance(model: EmsKeys, class_name: str) -> float:
    return of_class(model.transport_probability, class_name) or 0.0


def _parts(model: EmsKeys, key: str, shares: dict[str, float]) -> Iterator[HoldingPart]:
    """One of a call's durations, for each class that has it."""
    given = getattr(model, key)
    draws_by_name: dict[str, float] = {}
    distributions = {}
    for class_name, share in shares.items():
        distribution = of_class(given, class_name)
        if distribution is not None:
            name = f"{key}.by_class.{class_name}" if isinstance(given, ByClass) else key
            chance = _transport_chance(model, class_name) if key == "handover_time" else 1.0
            draws_by_name[name] = draws_by_name.get(name, 0.0) + share * chance
            distributions[name] = distribution
    columns = frozenset(_COLUMNS_THAT_INCLUDE.get(key, ()))
    for name, draws in draws_by_name.items():
        yield HoldingPart(name, distributions[name], draws, 1.0, columns, frozenset(["in_system"]))


def _call_work(model: EmsKeys, shares: dict[str, float]) -> _CallWork:
    """Averaged over the classes. One who is sent straight on to a call needs no turnout."""
    drives = mean_drives(model.city)
    transported = sum(share * _transport_chance(model, name) for name, share in shares.items())
    minutes = transported * drives.to_hospital
    for name, share in shares.items():
        pace = int(model.call_classes[name].urgent)
        minutes += share * ((1 - transported) * drives.from_scene[pace] + transported * drives.from_hospital[pace])
    noise = model.travel.noise.average if model.travel.noise else 1.0
    driving = float(minutes * model.minute * noise)

    _, _, arrivals = next(model.sources())
    standing = 0.0
    variance = (_SPREAD_OF_DRIVES * driving) ** 2
    for part in (*_parts(model, "scene_time", shares), *_parts(model, "handover_time", shares)):
        if part.draws > 0:
            standing += part.draws * arrivals.mean_on_arrival(part.distribution)
            variance += part.draws * part.distribution.moments()[1]
    return _CallWork(driving, standing, variance)


def _mean_with_slowdown(model: EmsKeys, work: _CallWork, fleet: tuple[Shifts, ...]) -> float:
    """The work of a call that would let the mean fleet clear as many calls as the real one does over its cycle."""
    slowdown = model.travel.slowdown
    if slowdown is None or work.driving == 0 or work.standing == math.inf:
        return work.standing + work.driving
    always, *rotas = fleet
    cycle = max([slowdown.period * len(slowdown.factors), *(rota.period * len(rota.counts) for rota in rotas)])
    slots = np.arange(_MOMENTS)
    times = (slots + slots * GOLDEN_RATIO % 1) / _MOMENTS * cycle
    on_duty = always.counts[0] + sum(_values_at(rota.counts, rota.period, times) for rota in rotas)
    factors = _values_at(tuple(slowdown.factors), slowdown.period, times)
    cleared = float(np.mean(on_duty / (work.standing + work.driving * factors)))
    return sum(shifts.mean for shifts in fleet) / cleared


def _values_at(values: tuple[float, ...], period: float, times: Floats) -> Floats:
    return np.array(values)[(times // period).astype(np.int64) % len(values)]


def _dispatch_delay(model: EmsKeys, shares: dict[str, float]) -> HoldingTime:
    parts = tuple(part for part in _parts(model, _DISPATCH, shares) if part.draws > 0)
    mean = 0.0
    mean_square = 0.0
    for part in parts:
        part_mean, part_variance = part.distribution.moments()
        mean += part.draws * part_mean
        mean_square += part.draws * (part_mean**2 + part_variance)
    return HoldingTime(mean, mean_square, parts)


def _margin(model: EmsKeys, work: _CallWork) -> float:
    if work.driving == 0:
        return 0.0
    noise = model.travel.noise
    is_uneven = model.travel.slowdown or model.redispatch or (noise and not noise.is_independent)
    margin = _MARGIN_OF_UNEVEN_DRIVES if is_uneven else _MARGIN_OF_DRIVES
    return margin * work.driving / (work.driving + work.standing)


def _inputs(model: EmsKeys) -> Iterator[DrawnInput]:
    for key in ("travel", *DURATIONS):
        yield DrawnInput(key, getattr(model, key))
    for station, crews in zip(model.city.stations, model.fleet, strict=True):
        yield DrawnInput(f"ambulances.{station}", crews)


def _obstacle_to_regeneration(model: EmsKeys) -> str:
    """It starts afresh when a call finds every ambulance at its own station."""
    if model.travel.slowdown or not model.has_independent_inputs:
        return "its trips or durations depend on the time"
    if not isinstance(model.move_up, Home):
        return "with move_up, its ambulances do not return to one place"
    return ""
