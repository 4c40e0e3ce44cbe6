"""The mean drives of an ambulance while calls are waiting: from where its last call ended, to a call anywhere."""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.geography.places import IN_METRES
from simrun.geography.surveyor import minutes_of
from simrun.geography.travel_kernel import NORMAL, URGENT
from simrun.models.ems.city import City
from simrun.models.ems.keys import EmsKeys

GOLDEN_RATIO = (5**0.5 - 1) / 2
"""Its multiples, less their whole parts, are spread evenly over (0, 1) and follow no cycle."""

# The means are taken over so many pairs of scenes.
_PAIRS = 10_000
# A mean drive of more minutes than this suggests that kilometres are really metres.
_LONGEST_USUAL_DRIVE = 120
_NEAREST_HOSPITAL = np.array(-1)


class MeanDrives(NamedTuple):
    """Mean times in minutes. Those to a scene are at the normal and at the urgent pace."""

    to_hospital: float
    from_scene: Floats
    from_hospital: Floats


def mean_drives(city: City) -> MeanDrives:
    """The mean drives in a city, which keeps them for all the models that share it."""
    if "drives" not in city.worked_out:
        city.worked_out["drives"] = _work_out_drives(city)
    return city.worked_out["drives"]


def _work_out_drives(city: City) -> MeanDrives:
    scenes = _scenes_at(city, (np.arange(_PAIRS) + 0.5) / _PAIRS)
    last_scenes = _scenes_at(city, (np.arange(_PAIRS) * GOLDEN_RATIO + 0.5 / _PAIRS) % 1)
    to_hospital = 0.0
    hospitals = last_scenes
    if city.hospitals:
        minutes, hospitals = minutes_of(city.atlas, last_scenes, _NEAREST_HOSPITAL, NORMAL)
        to_hospital = float(np.mean(minutes))

    def to_scenes(origins: Ints) -> Floats:
        return np.array([minutes_of(city.atlas, origins, scenes, pace)[0].mean() for pace in (NORMAL, URGENT)])

    return MeanDrives(to_hospital, to_scenes(last_scenes), to_scenes(hospitals))


def _scenes_at(city: City, uniforms: Floats) -> Ints:
    cumulative = np.cumsum(city.weights)
    return np.minimum(cumulative.searchsorted(uniforms), cumulative.size - 1) + city.first_scene


def sign_of_metres(model: EmsKeys) -> str:
    """Words for drives so long that the places seem to be in another unit; or nothing."""
    places = model.city.places
    if not places or places.is_round or model.xy_unit != "km":
        return ""
    drives = mean_drives(model.city)
    minutes = float(max(drives.from_scene.max(), drives.from_hospital.max()))
    return f"a usual drive takes {minutes / 60:,.1f} hours; {IN_METRES}" if minutes > _LONGEST_USUAL_DRIVE else ""
