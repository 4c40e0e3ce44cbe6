"""The `wind_start` plugin."""

import math
from collections.abc import Set
from typing import ClassVar, Self

from pydantic import model_validator

from simrun.core.errors import InputError
from simrun.inputs.distributions.unbounded import Lognormal, Normal
from simrun.inputs.streams import Streams
from simrun.measures.columns import OBSERVATION, Column, amount, flag
from simrun.measures.exact import Exact, ExactDistribution
from simrun.modeling.model import Simulation
from simrun.models.case_studies.wind.beat import Beats
from simrun.models.case_studies.wind.course import Course
from simrun.models.case_studies.wind.fitted import check_plausible

_MOST_VALUES_A_STEP = 200


class WindStart(Course):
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
    def terminating(self) -> bool:
        return True

    @property
    def probe_size(self) -> int:
        return 200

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
