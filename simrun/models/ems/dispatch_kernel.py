"""Which ambulance is sent to a call, and where a freed one goes."""

import numpy as np

from simrun.geography.travel_kernel import NORMAL, Atlas, find_turning, minutes_between, minutes_from, move_to
from simrun.jit.kernels import either, inlined, outlined
from simrun.models.ems.state_kernel import DMEXCLP, FREE, HOME, RESPONDING, Service, ServicePlan

_TIE = 1e-12


@inlined
def stretch_at(plan: ServicePlan, time: float) -> float:
    """The clock's time for each minute of a trip that starts now, but for the noise."""
    rules, factors = plan.rules[0], plan.slowdown
    return rules.minute * (factors[int(time / rules.slowdown_period + 1e-9) % factors.size] if factors.size else 1.0)


@inlined
def _is_at_station(crew: np.record, now: float) -> bool:
    """One that has only just been freed stands where it is, even if its station is there too."""
    return (crew.status == FREE) & (crew.ends <= now) & (crew.begins < now)


@inlined
def _turning(atlas: Atlas, crew: np.record, now: float, spot: np.record) -> tuple[float, float]:
    """Find where a crew can turn. Returns the time until then: as it will be, and as the dispatcher expects."""
    if now <= crew.begins:
        move_to(spot, crew)
        return crew.begins - now, crew.begins - now
    minutes = find_turning(atlas, crew, now, spot)
    return minutes * crew.stretch, minutes * crew.known_stretch


@inlined
def soonest(service: Service, plan: ServicePlan, atlas: Atlas, call: np.record, now: float) -> int:
    """The ambulance that should reach the call soonest, or −1. Of equals it is the first that is at a station."""
    fleet, spot, own = service.fleet, service.spot[0], plan.classes[call.call_class]
    chosen, least, stretch, moving = -1, np.inf, stretch_at(plan, now + own.mean_turnout), 0
    for k in range(fleet.size):  # With no branches, since who is where cannot be guessed.
        is_in = _is_at_station(fleet[k], now)
        minutes = minutes_between(atlas, either(is_in, fleet[k].goal, 0), call.place, own.pace)
        time = own.mean_turnout + stretch * either(is_in, minutes, np.inf)
        chosen, least = either(time < least, k, chosen), either(time < least, time, least)
        service.moving[moving] = k
        moving += (fleet[k].status == FREE) & ~is_in
    for k in range(fleet.size if plan.rules[0].redispatch else 0):
        crew = fleet[k]
        is_on_its_way = crew.status == RESPONDING and (crew.ends > now or crew.begins >= now)
        if is_on_its_way and plan.classes[service.calls[crew.call].call_class].priority > own.priority:
            service.moving[moving] = k
            moving += 1
    stretch = stretch_at(plan, now)
    for place in range(moving):
        ahead = _turning(atlas, fleet[service.moving[place]], now, spot)[1]
        time = ahead + stretch * minutes_from(atlas, spot, call.place, own.pace, (least - ahead) / stretch)
        if time < least * (1 - _TIE):
            chosen, least = service.moving[place], time
    return chosen


@inlined
def _set_out(
    crew: np.record, goal: int, pace: int, begins: float, minutes: float, stretch: float, noise: float
) -> None:
    crew.goal, crew.pace, crew.passed, crew.minutes = goal, pace, crew.node, minutes
    crew.known_stretch, crew.stretch = stretch, stretch * noise
    crew.begins, crew.ends = begins, begins + minutes * crew.stretch


@inlined
def drive_to_scene(
    service: Service, plan: ServicePlan, atlas: Atlas, crew: np.record, call: np.record, now: float
) -> None:
    """Start the crew's trip, and give the call its wait and its travel."""
    pace = plan.classes[call.call_class].pace
    if _is_at_station(crew, now):
        ahead, minutes = call.turnout_time, minutes_between(atlas, crew.goal, call.place, pace)
        stretch = stretch_at(plan, now + ahead)
        move_to(crew, atlas.places[crew.goal])
    else:
        ahead, stretch = _turning(atlas, crew, now, service.spot[0])[0], stretch_at(plan, now)
        minutes = minutes_from(atlas, service.spot[0], call.place, pace, np.inf)
        move_to(crew, service.spot[0])
    _set_out(crew, call.place, pace, now + ahead, minutes, stretch, call.to_scene)
    call.wait, call.travel = now - call.ready, ahead + minutes * crew.stretch


@outlined
def _best_cover(service: Service, plan: ServicePlan) -> int:
    """The station with the greatest Σ weight × busy^k, where k other free ambulances cover a group of places."""
    stations, gains = service.stations, service.group_gains
    for station in range(stations.size):
        change = stations[station].free - stations[station].counted
        stations[station].counted = stations[station].free
        for k in range(plan.first_groups[station], plan.first_groups[station + 1] if change else 0):
            group = plan.groups[k]
            service.group_covers[group] += change
            gains[group] = plan.group_weights[group] * plan.busy_powers[service.group_covers[group]]
    best, most = 0, -1.0
    for station in range(stations.size):
        first, stop = plan.first_groups[station], plan.first_groups[station + 1]
        odd, even = gains[plan.groups[stop - 1]] if (stop - first) & 1 else 0.0, 0.0
        for half in range((stop - first) >> 1):  # Two sums go side by side.
            odd, even = odd + gains[plan.groups[first + 2 * half]], even + gains[plan.groups[first + 2 * half + 1]]
        if odd + even > most * (1 + _TIE):
            best, most = station, odd + even
    return best


@outlined
def _moved_up(service: Service, plan: ServicePlan, freed: np.record) -> int:
    stations = service.stations
    for k in range(stations.size):
        stations[k].free = 0
    for k in range(service.fleet.size):
        is_free = service.fleet[k].status == FREE
        stations[either(is_free, service.fleet[k].goal, 0)].free += is_free
    if plan.rules[0].move_up == DMEXCLP:
        return _best_cover(service, plan)
    for k in range(plan.listed.size):
        if not stations[plan.listed[k]].free:
            return plan.listed[k]
        stations[plan.listed[k]].free -= 1
    return freed.home


@inlined
def drive_to_station(
    service: Service, plan: ServicePlan, atlas: Atlas, crew: np.record, noise: float, now: float
) -> None:
    """Free a crew at the goal of its last trip."""
    station = crew.home if plan.rules[0].move_up == HOME else _moved_up(service, plan, crew)
    minutes = minutes_between(atlas, crew.goal, station, NORMAL)
    move_to(crew, atlas.places[crew.goal])
    _set_out(crew, station, NORMAL, now, minutes, stretch_at(plan, now), noise)
    crew.status = FREE
