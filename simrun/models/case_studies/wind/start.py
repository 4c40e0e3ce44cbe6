"""The `wind_start` plugin."""

import math
from collections.abc import Set
from functools import cached_property
from itertools import product
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from simrun.core.arrays import Floats
from simrun.core.config import AnyCase, Config, Count, Fixed, Fraction, Number, Positive, Unitless, Whole
from simrun.core.errors import InputError
from simrun.inputs.distributions.unbounded import Lognormal, Normal
from simrun.inputs.streams import Streams
from simrun.measures.columns import OBSERVATION, Column, amount, flag
from simrun.measures.exact import Exact, ExactDistribution
from simrun.modeling.model import Model, Simulation
from simrun.models.case_studies.wind.beat import Beats
from simrun.models.case_studies.wind.boat import HOUR, Boat
from simrun.models.case_studies.wind.fitted import FittedWind, check_plausible
from simrun.models.vector_autoregression import stationary_covariance

_MOST_VALUES_A_STEP = 200


class Reading(Config):
    """The wind that a weather boat saw."""

    row: Fixed[Whole] = Field(description="From 0 at the start line to the upwind edge.")
    column: Fixed[Whole] = Field(description="From 0 at the left.")
    age: Fixed[Whole] = Field(1, le=200, description="How many steps before the start it was taken.")
    speed: Positive | None = None
    shift: Number | None = Field(None, description="Degrees; positive is to the right.")


class Decision(Config):
    """Where a boat crosses the start line, and which way it heads."""

    position: Annotated[Unitless, Field(ge=0, le=1)] = Field(
        0.5, description="From 0 at the line's left end to 1 at its right."
    )
    tack: Annotated[Literal["starboard", "port"], AnyCase] = Field(description="Starboard heads left, and port right.")


class WindStart(Model):
    """The first beat of a race in a Gaussian wind field, given readings before the start: left or right?

    The log speed and the shift are independent fields. In each step, the time that the mean wind takes to
    cross a cell, a row inherits the row upwind of it: X′ = AX + noise.
    """

    example: ClassVar[str] = """
        readings:           # from weather boats, some steps before the start
          - {row: 7, column: 0, age: 2, speed: 14, shift: -4}
          - {row: 7, column: 4, age: 2, speed: 11, shift: 1}
    """
    addresses_replications: ClassVar[bool] = True

    type: str = "wind_start"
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
    readings: list[Reading] = Field([], max_length=500, description="Each has row, column, age, and speed or shift.")
    first: Decision | None = Field(None, description="Our starting decision: position and tack.")
    second: Decision | None = Field(None, description="The rival's; by default the middle of the line, on port.")
    line: Positive = Field(0.2, description="The start line's length.")
    speed: FittedWind = Field(None, description="Fitted speeds along the upwind edge, left to right, as the field.")
    direction: FittedWind = Field(None, description="The same for the shifts.")
    wind_step: Positive | None = Field(None, description="The seconds between their values; by default a step.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, reading in enumerate(self.readings):
            if reading.row >= self.rows or reading.column >= self.lanes:
                raise InputError(f"lies outside the {self.rows} rows and {self.lanes} lanes", "readings", index)
        check_plausible(self.speed, self.direction)
        if (self.first or self.second) and self.line > self.width:
            raise InputError(f"is longer than the course is wide, {self.width:.3g}", "line")
        if self.step / (self.wind_step or self.step) > _MOST_VALUES_A_STEP:
            raise InputError(f"must be at least {self.step / _MOST_VALUES_A_STEP:.3g} seconds", "wind_step")
        return self

    @property
    def step(self) -> float:
        """The seconds in which the mean wind crosses a cell."""
        return HOUR * self.leg / self.rows / self.mean_speed

    @property
    def width(self) -> float:
        """Between the two corners that a boat from the middle of the line reaches."""
        return self.leg * math.tan(math.radians(self.boat.angle))

    def decisions(self) -> dict[str, Decision]:
        sides = {"left": Decision(tack="starboard"), "right": Decision(tack="port")}
        if not (self.first or self.second):
            return sides
        return sides | {"first": self.first or sides["left"], "second": self.second or sides["right"]}

    @property
    def terminating(self) -> bool:
        return True

    @property
    def probe_size(self) -> int:
        return 200

    @cached_property
    def dynamics(self) -> tuple[Floats, Floats]:
        """A, and the noise's covariance, for a field of unit variance. The upwind row inherits itself."""
        upwind = np.eye(self.rows)[np.minimum(np.arange(self.rows) + 1, self.rows - 1)]
        across = self.lane_correlation ** np.abs(np.subtract.outer(np.arange(self.lanes), np.arange(self.lanes)))
        return self.persistence * np.kron(upwind, np.eye(self.lanes)), (1 - self.persistence**2) * np.kron(
            np.eye(self.rows), across
        )

    def _filtered(self, seen: list[tuple[Reading, float]]) -> tuple[Floats, Floats]:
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

    def columns(self) -> dict[str, Column]:
        decided = {
            "first_wins": flag(OBSERVATION, "Whether the first boat rounds before the second."),
            "margin": Column(OBSERVATION, "By how many seconds.", unit="second"),
            "first_time": amount(OBSERVATION, "Its time to the mark.", "second"),
            "second_time": amount(OBSERVATION, "The other's.", "second"),
        }
        return (decided if self.first or self.second else {}) | {
            "left_wins": flag(OBSERVATION, "Whether the boat that went left rounds first."),
            "advantage": Column(OBSERVATION, "By how many seconds.", unit="second"),
            "left_time": amount(OBSERVATION, "Its time to the mark.", "second"),
            "right_time": amount(OBSERVATION, "The other's.", "second"),
            **{
                f"speed.{cell}": amount(OBSERVATION, "In this row and lane at the start.", "knot")
                for cell in self.cells()
            },
            **{
                f"shift.{cell}": Column(OBSERVATION, "In this row and lane at the start.", unit="degree")
                for cell in self.cells()
            },
        }

    def usual_measures(self) -> dict[str, str]:
        if self.first or self.second:
            return {"first_wins": "prob(first_wins)", "margin": "mean(margin)"}
        return {"left_wins": "prob(left_wins)", "left_time": "mean(left_time)", "right_time": "mean(right_time)"}

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return Beats(self, streams)

    def exact(self) -> Exact:
        distributions, ((speeds, speed_spread), (shifts, shift_spread)) = {}, self.at_start
        for k, cell in enumerate(self.cells()):
            centre = math.log(self.mean_speed) + self.log_speed_sd * speeds[k]
            sd = self.log_speed_sd * speed_spread[k, k] ** 0.5
            distributions[f"speed.{cell}"] = ExactDistribution.of(Lognormal.model_construct(log_mean=centre, log_sd=sd))
            distributions[f"shift.{cell}"] = ExactDistribution.of(
                Normal.model_construct(mean=self.shift_sd * shifts[k], sd=self.shift_sd * shift_spread[k, k] ** 0.5)
            )
        fitted = (("speed.",) if self.speed else ()) + (("shift.",) if self.direction else ())
        return Exact(
            {name: distribution for name, distribution in distributions.items() if not name.startswith(fitted)}
        )
