"""Making a plan's single durations uncertain."""

from typing import Annotated, Literal

from pydantic import Field

from simrun.core.config import AnyCase, Config, Unitless
from simrun.inputs.distributions.atomic import Constant
from simrun.inputs.distributions.catalog import read_distribution
from simrun.models.activity_network.graph import Activity

Shape = Annotated[Literal["pert", "triangular"], AnyCase]


class DurationSpread(Config):
    """The least and the most that an activity may take, as shares of its planned duration, which is the likeliest."""

    low: Annotated[Unitless, Field(ge=0, le=1)] = 1.0
    high: Annotated[Unitless, Field(ge=1, le=100)] = 1.0

    def applied(self, activity: Activity, shape: str) -> Activity:
        """The activity, with a distribution of this shape in place of a fixed duration."""
        if not isinstance(activity.duration, Constant) or not activity.duration.average or self.low == self.high:
            return activity
        planned = activity.duration.average
        keys = {"type": shape, "min": self.low * planned, "mode": planned, "max": self.high * planned}
        return activity.model_copy(update={"duration": read_distribution(keys)})
