"""The `staffing` section of a spec: the shifts that `simrun staff` may use, and its goal."""

from typing import Self

from pydantic import Field, model_validator

from simrun.core.config import Config, Count, Fraction, NonNegative, Numbers, Positive, Text, Whole
from simrun.core.errors import InputError


class Break(Config):
    after: NonNegative = Field(description="From the start of the shift.")
    length: Positive


class Shift(Config):
    name: Text | None = None
    start: Numbers = Field(min_length=1, description="When it starts, or a list of the allowed starts.")
    length: Positive = Field(description="From start to end, breaks included.")
    cost: Positive = Field(description="Of one person on it.")
    breaks: list[Break] = Field([], description="Each has after and length.")
    most: Whole | None = Field(None, description="The most people on it, over all its starts.")


class Staffing(Config):
    shifts: list[Shift] = Field(min_length=1, max_length=1000, description="Each has start, length and cost.")
    within: NonNegative = Field(description="A call is well served if it is answered within this time.")
    target: Fraction | None = Field(None, description="The share of each period's calls to serve well.")
    budget: Positive | None = Field(None, description="In place of a target: the most to spend.")
    period: Positive | None = Field(None, description="The grid of the shifts; by default that of the arrivals.")
    opens: NonNegative = Field(0.0, description="The time on the shifts' clock at which the model's time is zero.")
    replications: Count | None = Field(None, ge=10, description="The days simulated for each plan that is tried.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.target is None and self.budget is None:
            raise InputError("needs a target, or a budget")
        return self
