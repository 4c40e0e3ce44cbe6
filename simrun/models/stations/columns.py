"""The columns of a queue or a network: what they mean, and how they follow from the engine's output."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from simrun.core.arrays import Floats
from simrun.engine.compiler.columns import Recipe, server_recipes
from simrun.engine.compiler.tables import level_of
from simrun.engine.kernel.codes import VisitOutcome
from simrun.expressions.syntax import quoted
from simrun.measures.columns import CUSTOMER, TIME, Column, count, duration, flag
from simrun.modeling.arrival_driven import OCCUPANCY_COLUMNS
from simrun.models.stations.layout import Layout
from simrun.models.stations.resources import description_of, resource_of


def _equals(value: int) -> Callable[[Floats], Floats]:
    return lambda field: 1.0 * (field == value)


def _if_served(service: Floats, outcome: Floats) -> Floats:
    return np.where(outcome == VisitOutcome.SERVED, service, np.nan)


def _unless_lost(sojourn: Floats, wait: Floats) -> Floats:
    return np.where(np.isnan(wait), np.nan, sojourn)


def prefix(station: str | None) -> str:
    """What comes before the names of a station's columns."""
    return f"{station}." if station else ""


def spelled(station: str | None, column: str) -> str:
    """How a measure spells one of a station's columns."""
    return quoted(prefix(station) + column)


def columns_called(layout: Layout, column: str) -> set[str]:
    """The full names that a column has at each station, and for the whole."""
    return {prefix(station) + column for station in (None, *layout.stations)}


def visits_table(station: str) -> str:
    """The table of the columns of visits to a station."""
    return f"{CUSTOMER} at {station}"


def _per_customer(layout: Layout, station: str | None, can_balk: bool) -> dict[str, Recipe]:
    table, waited = (
        f"{CUSTOMER} at {station}" if station else CUSTOMER,
        "All the waits, added up; of a fork, the longest part's.",
    )
    place, stations = "" if station is None else resource_of(station), layout.stations.values()
    recipes = {
        "arrival_time": Recipe(duration(table, "When the customer arrived."), place, ("since",)),
        "wait": Recipe(
            duration(table, waited if station is None else "Until service starts or patience ends.", (0.0,)),
            place,
            ("wait",),
        ),
        "service": Recipe(
            duration(table, "The service time of those served."), place, ("duration", "gave_up"), _if_served
        ),
        "sojourn": Recipe(duration(table, "From arrival until departure."), place, ("sojourn",)),
        "arrived": Recipe(
            Column(table, "Always 1, for counting.", (1, 1), discrete=True, unit="count"),
            place,
            ("since",),
            np.ones_like,
        ),
    }
    if any(one.capacity or one.balking for one in (stations if station is None else [layout.stations[station]])):
        recipes["sojourn"] = recipes["sojourn"]._replace(fields=("sojourn", "wait"), make=_unless_lost)
    outcomes: dict[str, tuple[Column, Callable[[Floats], Floats]]] = {
        "served": (flag(table, "Whether service was completed."), _equals(VisitOutcome.SERVED)),
        "abandoned": (flag(table, "Whether the customer gave up waiting."), _equals(VisitOutcome.ABANDONED)),
        "lost": (
            flag(table, "Whether the customer found no room, or balked."),
            lambda end: (end >= VisitOutcome.LOST).astype(float),
        ),
    }
    if can_balk:
        outcomes["balked"] = (flag(table, "Whether the customer chose not to join."), _equals(VisitOutcome.BALKED))
    recipes |= {name: Recipe(column, place, ("gave_up",), make) for name, (column, make) in outcomes.items()}
    for index, name in enumerate(layout.declared):
        when = "on leaving" if station is None else "during the visit"
        meaning = flag(table, f"Whether the customer is of this class {when}.")
        recipes[name] = Recipe(meaning, place, ("type",), _equals(index))
    if station is None:
        del recipes["service"]
    return recipes


def _over_time(layout: Layout, name: str) -> dict[str, Recipe]:
    resource = resource_of(name)
    keys = ("present", "waiting", "busy", "on_duty", "working", "blocked")
    present, waiting, busy, on_duty, working, blocked = (level_of(resource, key) for key in keys)
    in_system, in_queue, busy_servers = (OCCUPANCY_COLUMNS[key] for key in ("in_system", "in_queue", "busy_servers"))
    is_counted = name in layout.rooms
    recipes = {
        "in_system": Recipe(in_system, "", (present,))
        if is_counted
        else Recipe(in_system, "", (waiting, busy), np.add),
        "in_queue": Recipe(in_queue, "", (waiting,)),
        "busy_servers": Recipe(busy_servers, "", (busy,)),
    } | server_recipes(resource, description_of(layout).resources[resource], prefix(name))
    if layout.stations[name].breakdowns:
        recipes["down"] = Recipe(count(TIME, "The servers under repair."), "", (on_duty, working), np.subtract)
    if layout.is_network:
        recipes["blocked"] = Recipe(count(TIME, "Those served who wait for room ahead."), "", (blocked,))
    return recipes


@lru_cache(8)
def recipes_of(layout: Layout) -> dict[str, Recipe]:
    """How to make each of the layout's columns, by name."""
    recipes: dict[str, Recipe] = {}
    can_balk = any(one.balking for one in layout.stations.values())
    if layout.is_network:
        recipes |= {} if layout.population else _per_customer(layout, None, can_balk)
        recipes["in_system"] = Recipe(count(TIME, "The number in the network."), "", ("in_system",))
    for name in layout.stations:
        own = _per_customer(layout, name, can_balk) | _over_time(layout, name)
        recipes |= {prefix(name) + key: recipe for key, recipe in own.items()}
    return recipes


RESERVED = {*OCCUPANCY_COLUMNS, "busy", "on_duty", "down", "blocked", "balked", "arrival_time", "wait", "service"}
RESERVED |= {"sojourn", "arrived", "served", "abandoned", "lost"}
