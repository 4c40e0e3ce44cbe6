"""The minutes that a trip takes, and where a vehicle can turn off one."""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.geography.hierarchy_kernel import INWARD, OUTWARD
from simrun.geography.tree_kernel import first_within
from simrun.jit.kernels import as_int, either, inlined, kernel, outlined
from simrun.jit.references import by_reference

EUCLIDEAN, MANHATTAN, MATRIX, ROADS = range(4)
NORMAL, URGENT = 0, 1
EARTH_RADIUS = 6371.0
_AT_A_JUNCTION, _MOST_LANDMARKS = 1e-9, 24

# x, y and z are kilometres in space; on a Manhattan grid, z is the length of a unit of x. `node` is a junction or a
# zone, and `leg` the kilometres to it off the road.
_SPOT = [("x", np.float64), ("y", np.float64), ("z", np.float64), ("leg", np.float64), ("node", np.int64)]
SPOT = np.dtype(_SPOT)
# A trip leaves its spot at `begins`, and takes `stretch` units of the clock for each of its minutes. `passed` is a
# junction on its way that it has not yet left behind.
# The spot's fields do not come first, or numba would take a trip for a subtype of a spot, and warn.
TRIP_FIELDS = [*((name, np.float64) for name in ("begins", "ends", "minutes", "stretch")), *_SPOT]
TRIP_FIELDS += [(name, np.int64) for name in ("goal", "pace", "passed")]
LAND = np.dtype([(name, np.int64) for name in ("travel", "is_round", "stations", "hospitals", "urgent_table")])


class Atlas(NamedTuple):
    """Places, and all that is known of the ways between them. What a type of travel does not use is empty."""

    land: np.ndarray
    minutes_per_km: Floats
    """For each pace: in a straight line, or off the road."""
    places: np.ndarray
    """The stations, then the hospitals, then the rest."""
    zone_minutes: Floats
    from_stations: Floats
    to_hospitals: Floats
    first_steps: np.ndarray
    """Stations × junctions: where the way home begins among the steps."""
    steps_home: np.ndarray
    bounds: Ints
    hubs: np.ndarray
    times: Floats
    first_links: Ints
    heads: Ints
    link_minutes: Floats
    to_target: Floats
    """Room to spread out one junction's label for each pace. It begins infinite."""
    targets: Ints
    """Whose label that is, or −1."""


@inlined
def _straight_km(atlas: Atlas, spot: np.record, goal: np.record) -> float:
    east, north = spot.x - goal.x, spot.y - goal.y
    if atlas.land[0].travel == MANHATTAN:
        return abs(east) * (spot.z + goal.z) / 2 + abs(north)
    chord = np.sqrt(east * east + north * north + (spot.z - goal.z) * (spot.z - goal.z))
    if not atlas.land[0].is_round:
        return chord
    square = chord * chord / (4 * EARTH_RADIUS * EARTH_RADIUS)
    if square < 1e-4:  # Within 127 km, the series of the arcsine is exact to twelve digits.
        return chord * (1 + square * (1 / 6 + square * 3 / 40))
    return 2 * EARTH_RADIUS * np.arcsin(min(np.sqrt(square), 1.0))


@outlined
def _road_minutes(atlas: Atlas, node: int, target: int, table: int) -> float:
    previous = atlas.targets[table]
    if previous != target:
        if previous >= 0:
            for k in range(atlas.bounds[table, INWARD, previous, 0], atlas.bounds[table, INWARD, previous, 1]):
                atlas.to_target[table, atlas.hubs[k]] = np.inf
        for k in range(atlas.bounds[table, INWARD, target, 0], atlas.bounds[table, INWARD, target, 1]):
            atlas.to_target[table, atlas.hubs[k]] = atlas.times[k]
        atlas.targets[table] = target
    least = np.inf
    for k in range(atlas.bounds[table, OUTWARD, node, 0], atlas.bounds[table, OUTWARD, node, 1]):
        through = atlas.times[k] + atlas.to_target[table, atlas.hubs[k]]
        least = through if through < least else least
    return least


@outlined
def minutes_from(atlas: Atlas, spot: np.record, place: int, pace: int, limit: float) -> float:
    """The trip from any spot to a place. It may be given as infinite if it takes longer than the limit."""
    land, goal = atlas.land[0], atlas.places[place]
    if land.travel < MATRIX:
        return _straight_km(atlas, spot, goal) * atlas.minutes_per_km[pace]
    table = pace * land.urgent_table
    if land.travel == MATRIX:
        return atlas.zone_minutes[table, spot.node, goal.node]
    legs = (spot.leg + goal.leg) * atlas.minutes_per_km[pace]
    if limit < np.inf:
        # No station reaches the goal sooner by way of the spot. That spares most look-ups.
        least = 0.0
        for k in range(min(land.stations, _MOST_LANDMARKS)):
            bound = atlas.from_stations[table, goal.node, k] - atlas.from_stations[table, spot.node, k]
            least = bound if bound > least else least
        if legs + least > limit:
            return np.inf
    return legs + _road_minutes(atlas, spot.node, goal.node, table)


@inlined
def minutes_between(atlas: Atlas, origin: int, place: int, pace: int) -> float:
    """The trip from one place to another."""
    land, spot, goal = atlas.land[0], atlas.places[origin], atlas.places[place]
    if land.travel == ROADS:
        legs = (spot.leg + goal.leg) * atlas.minutes_per_km[pace]
        if origin < land.stations:
            return legs + atlas.from_stations[pace * land.urgent_table, goal.node, origin]
        if pace == NORMAL and place < land.stations:
            return legs + atlas.steps_home[atlas.first_steps[place, spot.node]].left
        if pace == NORMAL and place < land.stations + land.hospitals:
            return legs + atlas.to_hospitals[spot.node, place - land.stations]
    return minutes_from(atlas, spot, place, as_int(pace), np.inf)


@inlined
def nearest_hospital(atlas: Atlas, place: int) -> tuple[int, float]:
    """The hospital that is nearest in normal driving, as a place; and the minutes to it."""
    first = atlas.land[0].stations
    nearest, least = first, np.inf
    for hospital in range(first, first + atlas.land[0].hospitals):
        minutes = minutes_between(atlas, place, hospital, NORMAL)
        nearest, least = either(minutes < least, hospital, nearest), either(minutes < least, minutes, least)
    return nearest, least


@inlined
def move_to(spot: np.record, other: np.record) -> None:
    """Put a spot, or the start of a trip, where another is."""
    spot.x, spot.y, spot.z, spot.leg, spot.node = other.x, other.y, other.z, other.leg, other.node


@inlined
def _part_way(atlas: Atlas, trip: np.record, share: float, spot: np.record) -> None:
    """On a Manhattan grid, the leg north or south comes first."""
    goal, east, north = atlas.places[trip.goal], share, share
    if atlas.land[0].travel == MANHATTAN:
        whole, upright = _straight_km(atlas, trip, goal), abs(goal.y - trip.y)
        north = share * whole / upright if share * whole < upright else 1.0
        east = (share * whole - upright) / (whole - upright) if share * whole > upright else 0.0
    spot.x, spot.y = trip.x + east * (goal.x - trip.x), trip.y + north * (goal.y - trip.y)
    spot.z = trip.z + north * (goal.z - trip.z)
    if atlas.land[0].is_round and atlas.land[0].travel == EUCLIDEAN:
        outward = EARTH_RADIUS / np.sqrt(spot.x * spot.x + spot.y * spot.y + spot.z * spot.z)
        spot.x, spot.y, spot.z = outward * spot.x, outward * spot.y, outward * spot.z


@outlined
def _along_any_way(atlas: Atlas, trip: np.record, left: float) -> float:
    table, target = trip.pace * atlas.land[0].urgent_table, atlas.places[trip.goal].node
    rest = _road_minutes(atlas, trip.passed, target, table)
    for _ in range(atlas.first_links.size):
        if rest <= left:
            break
        first, stop = atlas.first_links[trip.passed], atlas.first_links[trip.passed + 1]
        best, least = first, rest if stop == first + 1 else np.inf
        for link in range(first, stop if stop > first + 1 else first):
            through = atlas.link_minutes[table, link] + _road_minutes(atlas, atlas.heads[link], target, table)
            if through < least:
                best, least = link, through
        trip.passed, rest = atlas.heads[best], least - atlas.link_minutes[table, best]
    return rest


@inlined
def find_turning(atlas: Atlas, trip: np.record, now: float, spot: np.record) -> float:
    """Put in `spot` where a trip that is under way can first be changed, and return the minutes until then."""
    travel, goal = atlas.land[0].travel, atlas.places[trip.goal]
    left = (trip.ends - now) / trip.stretch
    if travel < MATRIX:
        _part_way(atlas, trip, 1 - left / trip.minutes, spot)
        return 0.0
    on_road = left - goal.leg * atlas.minutes_per_km[trip.pace] + _AT_A_JUNCTION
    if travel == MATRIX or on_road < 0:
        move_to(spot, goal)
        return left
    if trip.goal < atlas.land[0].stations:
        step = atlas.steps_home[first_within(atlas.steps_home, atlas.first_steps[trip.goal, trip.node], on_road)]
        beyond, spot.node = step.left, step.node
    else:
        beyond = _along_any_way(atlas, trip, on_road)
        spot.node = trip.passed
    spot.leg = 0.0
    return max(on_road - _AT_A_JUNCTION - beyond, 0.0)


@kernel
def trip_minutes(arrays: Atlas, origins: Ints, goals: Ints, pace: int, minutes: Floats) -> None:
    """Write the minutes of each trip. A goal of −1 is the nearest hospital, and is replaced by it."""
    atlas = by_reference(arrays)
    for k in range(origins.size):
        if goals[k] < 0:
            goals[k], minutes[k] = nearest_hospital(atlas, origins[k])
        else:
            minutes[k] = minutes_between(atlas, origins[k], goals[k], pace)
