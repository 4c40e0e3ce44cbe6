"""Ambulances on the unit square, as a spec gives them."""

from typing import Annotated, Literal

from pydantic import Field

from simrun.core.config import AnyCase, Chance, Fixed, Number, PositiveTime
from simrun.inputs.arrivals import Arrivals
from simrun.inputs.distributions.catalog import Duration
from simrun.modeling.model import Model
from simrun.models.ambulance.locations import CallMap, mean_distances

MOST_AMBULANCES = 200
Coordinate = Annotated[Number, Field(ge=-0.5, le=0.5)]


class AmbulanceKeys(Model):
    """The keys of an `ambulance` model, which its simulation and its workload read."""

    arrivals: Arrivals = Field(description="An arrival process, or the distribution of the gaps.")
    scene_time: Duration = Field(description="The distribution of the time spent at the scene.")
    transport_probability: Chance = Field(description="The chance that a patient is taken to hospital.")
    bases: Fixed[list[tuple[Coordinate, Coordinate]]] = Field(
        [(0.0, 0.0)], min_length=1, max_length=MOST_AMBULANCES, description="One [x, y] for each ambulance."
    )
    when_busy: Annotated[Literal["queue", "lose"], AnyCase] = Field(
        "queue", description="What happens to a call that finds no ambulance free."
    )
    locations: CallMap | None = Field(None, description="Rows of weights, north first; by default calls are uniform.")
    horizon: Fixed[PositiveTime] | None = Field(None, description="When calls stop; without it, steady state.")

    def work_when_saturated(self) -> float:
        """A call's mean work when calls are waiting.

        With probability p the ambulance drives from the hospital, and otherwise from the last scene; with
        probability p it then drives back. For uniform calls those drives average 1/2 and 2/3.
        """
        p, (to_hospital, between) = self.transport_probability, mean_distances(self.locations or [[1.0]])
        return 2 * p * to_hospital + (1 - p) * between + self.arrivals.mean_on_arrival(self.scene_time)
