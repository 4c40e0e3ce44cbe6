"""The keys that say which part of a run is measured."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simrun.core.config import AnyCase, Fixed, PositiveTime, Time
from simrun.core.errors import InputError
from simrun.modeling.model import Model


class Windowed(Model):
    """A model with a horizon, a rule for those present at it, and a time from which it is measured."""

    horizon: Fixed[PositiveTime] | None = Field(None, description="When arrivals stop; without it, steady state.")
    at_horizon: Annotated[Literal["finish", "stop"] | None, AnyCase] = Field(
        None, description="With finish, the default, those present go on to the end. With stop, the run stops dead."
    )
    measure_from: Fixed[Time] | None = Field(
        None, description="A warm-up time: those who came before it are left out, and time averages start there."
    )

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        self.check_window()
        return self

    def check_window(self) -> None:
        """Raise InputError unless the three keys fit together."""
        if self.horizon and (self.measure_from or 0) >= self.horizon:
            raise InputError("must come before the horizon", "measure_from")
        if self.at_horizon == "stop" and not self.horizon:
            raise InputError("needs a horizon", "at_horizon")

    @property
    def measures_all(self) -> bool:
        """Whether every customer and all of the time are measured."""
        return not self.measure_from and self.at_horizon != "stop"
