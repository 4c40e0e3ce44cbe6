"""The `wind_start` plugin."""

import math
from collections.abc import Set
from functools import cached_property
from itertools import product
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from simrun.core.arrays import Floats
from simrun.core.config import Config, Count, Fraction, Number, Positive, Whole
from simrun.core.errors import InputError
from simrun.inputs.distributions.unbounded import Lognormal, Normal
from simrun.inputs.streams import Streams
from simrun.measures.columns import DURATION, STEPS, TICK, Chunk, Column, duration, flag
from simrun.measures.exact import Exact, Law
from simrun.models.protocols import Model, Simulation
from simrun.models.vector_autoregression import stationary_covariance
from simrun.models.wind.boat import HOUR, Boat
from simrun.stats.norta import square_root

_MOST_STEPS = 500


class Reading(Config):
    row: Whole = Field(description="From 0 at the start line to the upwind edge.")
    column: Whole = Field(description="From 0 at the left.")
    age: Whole = Field(1, le=200, description="How many steps before the start it was taken.")
    speed: Positive | None = None
    shift: Number | None = Field(None, description="Degrees; positive is to the right.")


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

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, reading in enumerate(self.readings):
            if reading.row >= self.rows or reading.column >= self.lanes:
                raise InputError(f"lies outside the {self.rows} rows and {self.lanes} lanes", "readings", index)
        return self

    @property
    def terminating(self) -> bool:
        return True

    @property
    def glance_ticks(self) -> int:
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
        """Kalman's filter, from the stationary law at the oldest reading to the start."""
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
        return {
            "left_wins": flag(TICK, "Whether the boat that went left rounds first."),
            "advantage": Column(TICK, "By how many seconds."),
            "left_time": duration(TICK, "Its time to the mark."),
            "right_time": duration(TICK, "The other's."),
            **{f"speed.{cell}": duration(TICK, "In this row and lane at the start.") for cell in self.cells()},
            **{f"shift.{cell}": Column(TICK, "In this row and lane at the start.") for cell in self.cells()},
        }

    def usual_measures(self) -> dict[str, str]:
        return {"left_wins": "prob(left_wins)", "left_time": "mean(left_time)", "right_time": "mean(right_time)"}

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return _Beats(self, streams)

    def exact(self) -> Exact:
        laws, ((speeds, speed_spread), (shifts, shift_spread)) = {}, self.at_start
        for k, cell in enumerate(self.cells()):
            centre = math.log(self.mean_speed) + self.log_speed_sd * speeds[k]
            sd = self.log_speed_sd * speed_spread[k, k] ** 0.5
            laws[f"speed.{cell}"] = Law.of(Lognormal.model_construct(log_mean=centre, log_sd=sd))
            laws[f"shift.{cell}"] = Law.of(
                Normal.model_construct(mean=self.shift_sd * shifts[k], sd=self.shift_sd * shift_spread[k, k] ** 0.5)
            )
        return Exact(laws)


class _Beats:
    def __init__(self, model: WindStart, streams: Streams) -> None:
        self._model, self._normals = model, streams.open("field", Normal(mean=0, sd=1))
        self._roots = [np.asarray(square_root(covariance)) for _, covariance in model.at_start]
        self._noise = np.asarray(square_root(model.dynamics[1]))
        usual = model.rows * model.mean_speed / np.interp(model.mean_speed, model.boat.wind, model.boat.upwind)
        self._steps = min(math.ceil(1.5 * usual) + 2, _MOST_STEPS)

    def advance(self, ticks: int) -> Chunk:
        model, size = self._model, len(self._noise)
        count = min(ticks, max(2**19 // (2 * self._steps * size), 1))
        normals = self._normals.take(count * self._steps * 2 * size).reshape(count, self._steps, 2, size)
        fields = np.array(
            [
                mean + normals[:, 0, k] @ root
                for k, ((mean, _), root) in enumerate(zip(model.at_start, self._roots, strict=True))
            ]
        )
        speeds, shifts = model.mean_speed * np.exp(model.log_speed_sd * fields[0].T), model.shift_sd * fields[1].T
        columns = {
            f"{key}.{cell}": values[k].copy()
            for key, values in (("speed", speeds), ("shift", shifts))
            for k, cell in enumerate(model.cells())
        }
        sailed, times = np.zeros((2, 2, count))
        for step in range(self._steps):
            if step:
                fields = fields @ model.dynamics[0].T + normals[:, step].transpose(1, 0, 2) @ self._noise
            pace = self._pace(fields, sailed)
            # After the last step a boat keeps its pace to the mark.
            spent = np.clip((1 - sailed) / pace, 0, 1 if step < self._steps - 1 else np.inf)
            sailed, times = sailed + pace * spent, times + spent
        left, right = times * HOUR * model.leg / model.rows / model.mean_speed
        columns |= {
            "left_time": left,
            "right_time": right,
            "advantage": right - left,
            "left_wins": 1.0 * (left < right),
        }
        return Chunk(
            count, columns | {DURATION: np.minimum(left, right), STEPS: np.full(count, 1.0 * self._steps * size)}
        )

    def _pace(self, fields: Floats, sailed: Floats) -> Floats:
        """The share of the beat that each boat makes in a step. It sails out to its edge, and tacks halfway."""
        model, races = self._model, np.arange(sailed.shape[1])
        inward = np.round(np.abs(1 - 2 * np.minimum(sailed, 1)) * (model.lanes - 1) / 2 - 1e-9).astype(int)
        lanes = np.array([inward[0], model.lanes - 1 - inward[1]])
        cells = np.minimum(sailed * model.rows, model.rows - 1).astype(int) * model.lanes + lanes
        # A shift to the right lifts the boat that is heading left.
        lift = np.radians(model.shift_sd * fields[1][races, cells]) * np.sign(0.5 - sailed) * np.array([[1], [-1]])
        speed = np.interp(
            model.mean_speed * np.exp(model.log_speed_sd * fields[0][races, cells]), model.boat.wind, model.boat.upwind
        )
        angle = math.radians(model.boat.angle)
        return speed * np.maximum(np.cos(angle - lift), 0.05) / math.cos(angle) / (model.rows * model.mean_speed)
