"""The course of a race's first beat, and the wind field over it given the readings."""

import math
from functools import cached_property
from itertools import product
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from simrun.core.arrays import Floats
from simrun.core.config import AnyCase, Config, Count, Fixed, Fraction, Number, Positive, Unitless, Whole
from simrun.modeling.model import Model
from simrun.models.case_studies.wind.boat import HOUR, Boat
from simrun.models.case_studies.wind.fitted import FittedWind
from simrun.models.vector_autoregression import stationary_covariance


class WindReading(Config):
    """The wind that a weather boat saw."""

    row: Fixed[Whole] = Field(description="From 0 at the start line to the upwind edge.")
    column: Fixed[Whole] = Field(description="From 0 at the left.")
    age: Fixed[Whole] = Field(1, le=200, description="How many steps before the start it was taken.")
    speed: Positive | None = None
    shift: Number | None = Field(None, description="Degrees; positive is to the right.")


class StartingDecision(Config):
    """Where a boat crosses the start line, and which way it heads."""

    position: Annotated[Unitless, Field(ge=0, le=1)] = Field(
        0.5, description="From 0 at the line's left end to 1 at its right."
    )
    tack: Annotated[Literal["starboard", "port"], AnyCase] = Field(description="Starboard heads left, and port right.")


class Course(Model):
    """The keys of a `wind_start` model, with the wind field that follows from them."""

    boat: Boat = Field(Boat(), description="The design of both boats.")
    rows: Count = Field(8, ge=2, le=20, description="Cells along the beat.")
    lanes: Count = Field(5, ge=2, le=15, description="Columns of cells across it.")
    leg: Positive = Field(3, description="The beat's length.")
    mean_speed: Positive = Field(12, le=200, description="The median wind, which carries the field.")
    log_speed_sd: Positive = Field(0.15, le=2, description="The sd of the log speed.")
    shift_sd: Positive = Field(5, le=15, description="The sd of the shift, in degrees.")
    persistence: Fraction = Field(0.9, description="The correlation of a cell with the one upwind, a step before.")
    lane_correlation: Fraction = Field(0.7, description="That of the noise in neighbouring lanes.")
    reading_error: Positive = Field(0.2, description="The sd of a reading's error, as a share of the field's.")
    readings: list[WindReading] = Field(
        [], max_length=500, description="Each has row, column, age, and speed or shift."
    )
    first: StartingDecision | None = Field(None, description="Our starting decision: position and tack.")
    second: StartingDecision | None = Field(
        None, description="The rival's; by default the middle of the line, on port."
    )
    line: Positive = Field(0.2, description="The start line's length.")
    speed: FittedWind = Field(None, description="Fitted speeds along the upwind edge, left to right, as the field.")
    direction: FittedWind = Field(None, description="The same for the shifts.")
    wind_step: Positive | None = Field(None, description="The seconds between their values; by default a step.")

    @property
    def step(self) -> float:
        """The seconds in which the mean wind crosses a cell."""
        return HOUR * self.leg / self.rows / self.mean_speed

    @property
    def width(self) -> float:
        """Between the two corners that a boat from the middle of the line reaches."""
        return self.leg * math.tan(math.radians(self.boat.angle))

    def decisions(self) -> dict[str, StartingDecision]:
        sides = {"left": StartingDecision(tack="starboard"), "right": StartingDecision(tack="port")}
        if not (self.first or self.second):
            return sides
        return sides | {"first": self.first or sides["left"], "second": self.second or sides["right"]}

    @cached_property
    def dynamics(self) -> tuple[Floats, Floats]:
        """A, and the noise's covariance, for a field of unit variance. The upwind row inherits itself."""
        upwind = np.eye(self.rows)[np.minimum(np.arange(self.rows) + 1, self.rows - 1)]
        across = self.lane_correlation ** np.abs(np.subtract.outer(np.arange(self.lanes), np.arange(self.lanes)))
        return self.persistence * np.kron(upwind, np.eye(self.lanes)), (1 - self.persistence**2) * np.kron(
            np.eye(self.rows), across
        )

    def _filtered(self, seen: list[tuple[WindReading, float]]) -> tuple[Floats, Floats]:
        """Kalman's filter, from the stationary distribution at the oldest reading to the start."""
        step, noise = self.dynamics
        mean, covariance = np.zeros(len(step)), stationary_covariance(step, noise)
        for age in range(max((reading.age for reading, _ in seen), default=0), -1, -1):
            mean, covariance = step @ mean, step @ covariance @ step.T + noise
            for cell, value in ((one.row * self.lanes + one.column, value) for one, value in seen if one.age == age):
                gain = covariance[cell] / (covariance[cell, cell] + self.reading_error**2)
                mean, covariance = mean + gain * (value - mean[cell]), covariance - np.outer(gain, covariance[cell])
        return mean, covariance

    @cached_property
    def at_start(self) -> list[tuple[Floats, Floats]]:
        """The mean and the covariance of each standardized field."""
        speeds = [
            (one, math.log(one.speed / self.mean_speed) / self.log_speed_sd) for one in self.readings if one.speed
        ]
        return [
            self._filtered(speeds),
            self._filtered([(one, one.shift / self.shift_sd) for one in self.readings if one.shift is not None]),
        ]

    def cells(self) -> list[str]:
        return [f"{row}.{lane}" for row, lane in product(range(self.rows), range(self.lanes))]
