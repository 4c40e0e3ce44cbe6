"""Where customers go after a station."""

import math
from typing import Annotated, Any

from pydantic import Field

from simrun.core.config import ByType, Config, ReadBy, Share, Text, parse_number, read_typed
from simrun.core.errors import InputError, Problems, brief
from simrun.modeling.customers import per_class
from simrun.models.stations.station import Station

MOST_BRANCHES = 100
# Probabilities whose sum is this near to 1 are taken to sum to 1, as thirds written to ten places do.
_ROUNDING = 1e-9

Chances = dict[str, float]
"""The probability of each of some stations or classes."""


class ShortestQueue(Config):
    """Routing to whichever of some stations is least crowded."""

    type: str = "shortest_queue"
    stations: list[Text] = Field(
        min_length=1, description="It goes to the one with the fewest present beyond those on duty."
    )


class Fork(Config):
    """Routing that sends a part to each of some stations, and joins them again."""

    type: str = "fork"
    stations: list[Text] = Field(min_length=1, max_length=MOST_BRANCHES, description="A part goes to each.")
    join: Text | None = Field(None, description="Where the parts meet and go on as one; without it, they leave.")


_FORMS: dict[str, type[Config]] = {"shortest_queue": ShortestQueue, "fork": Fork}
_ROUTINGS = ByType("routing", _FORMS.keys, _FORMS.__getitem__)


def read_chances(data: Any) -> Chances:
    """Read names with probabilities that sum to at most 1."""
    if not isinstance(data, dict):
        raise InputError(f"must map names to probabilities, not {brief(data)}")
    problems = Problems()
    chances = {}
    for name, value in data.items():
        with problems.at(name):
            chances[name] = parse_number(value)
            if not 0 <= chances[name] <= 1:
                raise InputError(f"must be a probability, from 0 to 1, not {brief(value)}")
    problems.raise_any()
    total = math.fsum(chances.values())
    if total > 1 + _ROUNDING:
        raise InputError(f"the probabilities sum to {total:.10g}, which is more than 1")
    return chances


def with_remainder(chances: Chances, rest: Any) -> dict[Any, float]:
    """The positive chances, with what they leave over going to `rest`."""
    whole: dict[Any, float] = {name: chance for name, chance in chances.items() if chance > 0}
    remainder = 1 - math.fsum(whole.values())
    if remainder > _ROUNDING:
        whole[rest] = whole.get(rest, 0) + remainder
    return whole


def _is_word(value: object) -> bool:
    return isinstance(value, str) and value[:1].isalpha()


def _read_routing(data: Any) -> Any:
    if isinstance(data, ShortestQueue | Fork):
        return data
    if isinstance(data, str):
        return {data: 1.0}
    # Stations may themselves be called `type` and `stations`, with probabilities such as "30%".
    if isinstance(data, dict) and "stations" in data and _is_word(data.get("type")):
        return read_typed(data, "routing", _FORMS, _FORMS.__getitem__)
    return read_chances(data)


def destinations(routing: Any) -> list[str]:
    """The stations that a routing names."""
    if isinstance(routing, dict):
        return [station for station in routing if station is not None]
    if isinstance(routing, Fork) and routing.join:
        return [*routing.stations, routing.join]
    return list(routing.stations)


class RoutedStation(Station):
    """A station of a network, with where its customers go next."""

    routing: Annotated[Any, per_class(_read_routing, Text, _ROUTINGS, dict[Text, Share])] = Field(
        None, description="{station: probability}, the remainder leaving; or a shortest_queue or a fork."
    )
    class_change: dict[Text, Annotated[Any, ReadBy(read_chances, dict[Text, Share])]] | None = Field(
        None, description="{from: {to: probability}}, applied after service and before routing."
    )
