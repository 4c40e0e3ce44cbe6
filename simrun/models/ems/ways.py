"""Where an ambulance is along a trip, for a replay."""

import math
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.geography.travel_kernel import MANHATTAN
from simrun.models.ems.keys import EmsKeys

_MOST_POINTS = 48


class Trip(NamedTuple):
    """To a place of the atlas. With no times, one is there already."""

    goal: int
    begins: float = -math.inf
    ends: float = -math.inf
    pace: int = 0
    node: int = 0
    """The junction at which it joins the roads."""


class Ways:
    """Trips follow the fastest roads where there are roads, and are straight where there are none."""

    def __init__(self, model: EmsKeys) -> None:
        self._city, self._on_a_grid = model.city, model.city.atlas.land[0]["travel"] == MANHATTAN
        roads = self._city.roads
        self._matrices = [roads.graph.matrix(pace) for pace in range(len(roads.graph.minutes))] if roads else []

    def along(self, trip: Trip, before: Floats | None, since: float = 0.0) -> Floats:
        """Rows of a time, east and north, from `since` on. Until the trip begins, it goes on as `before`."""
        places = self._city.places
        assert places
        goal = places.east[trip.goal], places.north[trip.goal]
        if before is None or trip.ends <= max(trip.begins, since):
            return np.array([[since, *goal]])
        now, origin = (
            [time, *(np.interp(time, before[:, 0], axis) for axis in before.T[1:])] for time in (since, trip.begins)
        )
        shares, route = self._by_road(trip) if self._matrices else self._direct(origin[1:], goal)
        way = np.column_stack([trip.begins + shares * (trip.ends - trip.begins), route])
        return np.vstack([now, origin, way, [trip.ends, *goal]])

    def _direct(self, origin: list[float], goal: tuple[float, float]) -> tuple[Floats, Floats]:
        """On a grid, the leg north or south comes first."""
        east, north = np.abs(np.subtract(goal, origin))
        if not self._on_a_grid or not east + north:
            return np.empty(0), np.empty((0, 2))
        return np.array([north / (east + north)]), np.array([[origin[0], goal[1]]])

    def _by_road(self, trip: Trip) -> tuple[Floats, Floats]:
        """Some of its junctions, each with the share of the trip that is done there."""
        from scipy.sparse.csgraph import dijkstra

        atlas, roads = self._city.atlas, self._city.roads
        assert roads
        goal, matrix = atlas.places[trip.goal], self._matrices[min(trip.pace, len(self._matrices) - 1)]
        minutes, earlier = dijkstra(matrix, indices=trip.node, return_predecessors=True)
        nodes = [int(goal["node"])]
        while earlier[nodes[-1]] >= 0:
            nodes.append(int(earlier[nodes[-1]]))
        kept = np.array(nodes[::-1])[np.unique(np.linspace(0, len(nodes) - 1, _MOST_POINTS).round().astype(int))]
        # The last leg is off the road, and the first is taken to be as long.
        leg = goal["leg"] * atlas.minutes_per_km[trip.pace]
        shares = (leg + minutes[kept]) / max(minutes[nodes[0]] + 2 * leg, 1e-12)
        return shares, np.column_stack([roads.junctions.east[kept], roads.junctions.north[kept]])
