"""Rules for where a freed ambulance goes."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simrun.core.arrays import Floats, Ints
from simrun.core.config import ByType, Config, Fraction, PositiveTime, ReadBy, Text, WithKeys, read_typed
from simrun.geography.surveyor import minutes_of
from simrun.geography.travel_kernel import URGENT
from simrun.models.ems.city import City


class Home(Config):
    """Back to its own station."""

    type: str = "home"


class Dmexclp(Config):
    """To the station where it adds the most expected coverage (Jagtenberg, Bhulai and van der Mei 2015)."""

    type: str = "dmexclp"
    busy: Fraction = Field(description="It is the share of the time that an ambulance is taken to be busy.")
    within: PositiveTime = Field(description="It is the urgent drive within which a station covers a place.")


class PriorityList(Config):
    """To the first place on a list that no free ambulance fills."""

    type: str = "priority_list"
    stations: list[Text] = Field(min_length=1, description="In order; one that is named twice takes two ambulances.")


RULES: dict[str, type[Config]] = {"home": Home, "dmexclp": Dmexclp, "priority_list": PriorityList}


def _read_rule(data: Any) -> Config:
    if isinstance(data, dict) and set(data) == {"priority_list"}:
        data = data["priority_list"]
    if isinstance(data, str | list):
        data = {"type": data} if isinstance(data, str) else {"type": "priority_list", "stations": data}
    return data if isinstance(data, Config) else read_typed(data, "move_up", RULES, RULES.__getitem__)


_RULE = ByType("move_up", RULES.keys, RULES.__getitem__)
MoveUp = Annotated[Config, ReadBy(_read_rule, _RULE, Text, list[Text], WithKeys(priority_list=list[Text]))]


def coverage(city: City, minutes: float) -> tuple[Ints, Ints, Floats]:
    """The demand in groups that the same stations reach in time.

    Returns where each station's list of groups begins, those lists, and each group's weight.
    """
    if (key := ("coverage", minutes)) not in city.worked_out:
        scenes, count = np.arange(city.weights.size) + city.first_scene, len(city.stations)
        marks = np.zeros((scenes.size, -(-count // 8)), np.uint8)
        for station in range(count):
            is_covered = minutes_of(city.atlas, np.array(station), scenes, URGENT)[0] <= minutes * (1 + 1e-12)
            marks[:, station // 8] |= is_covered.view(np.uint8) << (7 - station % 8)
        first, groups = np.unique(marks.view(f"V{marks.shape[1]}").ravel(), return_index=True, return_inverse=True)[1:]
        stations, lists = np.nonzero(np.unpackbits(marks[first], axis=1).T)
        city.worked_out[key] = (
            stations.searchsorted(np.arange(count + 1)),
            lists.copy(),
            np.bincount(groups, city.weights),
        )
    return city.worked_out[key]
