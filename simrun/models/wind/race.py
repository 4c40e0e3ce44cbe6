"""The `wind_race` plugin."""

import math
from collections.abc import Set
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from simrun.core.arrays import Floats
from simrun.core.config import Count, NonNegative, Number, Positive, Probability
from simrun.core.errors import InputError
from simrun.inputs.distributions.atomic import Constant
from simrun.inputs.distributions.base import check_sums_to_one
from simrun.inputs.distributions.catalog import IndependentDuration
from simrun.inputs.distributions.unbounded import Normal
from simrun.inputs.streams import Streams
from simrun.measures.columns import DURATION, STEPS, TICK, Chunk, Column, duration, flag
from simrun.models.protocols import Model, Simulation
from simrun.models.wind.boat import HOUR, Boat
from simrun.models.wind.race_kernel import Wind, persist, race, switch

_MOST_STEPS = 100_000


def series_measure(chance: str, wins: int) -> str:
    """The chance of being first to so many wins, in independent races: p^w Σ C(w − 1 + k, k) (1 − p)^k."""
    terms = " + ".join(f"{math.comb(wins - 1 + k, k)} * (1 - {chance}) ** {k}" for k in range(1, wins))
    return f"{chance} ** {wins} * (1 + {terms})"


class WindRace(Model):
    """A match race between two designs, with the downwind boat's wind fed by the upwind boat's."""

    example: ClassVar[str] = """
        mean_speed: {type: gamma, mean: 12, sd: 3}      # the day's wind, in knots
        first: {wind: [0, 6, 12, 20], upwind: [0.5, 5.7, 7.5, 7.9], downwind: [0.5, 6.2, 9.5, 11.3]}
        second: {wind: [0, 6, 12, 20], upwind: [0.5, 5.4, 7.5, 8.1], downwind: [0.5, 5.9, 9.5, 11.6]}
    """

    type: str = "wind_race"
    first: Boat = Field(Boat(), description="A design: wind, upwind, downwind and angle.")
    second: Boat = Field(Boat(), description="The other.")
    mean_speed: IndependentDuration = Field(Constant(value=12), description="The mean wind of a race.")
    gustiness: NonNegative = Field(0.15, description="The sd of the speed, as a share of its mean.")
    memory: Positive = Field(300, description="The seconds in which the speed's correlation falls to 1/e.")
    coherence: Positive = Field(1, description="The miles in which the advected wind's correlation falls to 1/e.")
    shifts: list[Number] = Field(
        [-8, 0, 8], min_length=1, description="The wind's directions, in degrees off the course."
    )
    shift_probabilities: list[list[Probability]] = Field(
        [[0.97, 0.03, 0], [0.015, 0.97, 0.015], [0, 0.03, 0.97]], description="Their transition matrix for one step."
    )
    legs: Count = Field(6, le=100, description="Upwind and downwind in turn.")
    leg: Positive = Field(3, description="Each one's length.")
    tack_cost: NonNegative = Field(8, description="The seconds lost in a tack or a gybe.")
    start_sd: Positive = Field(10, description="The sd of the seconds won or lost at the start.")
    step: Positive = Field(10, description="The seconds in a step.")
    time_limit: Positive = Field(18_000, description="After this the boats keep their mean pace.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if {len(self.shift_probabilities), *map(len, self.shift_probabilities)} != {len(self.shifts)}:
            raise InputError("needs a row and a column for each of the shifts", "shift_probabilities")
        for index, row in enumerate(self.shift_probabilities):
            check_sums_to_one(row, "shift_probabilities", index)
        if not 2 <= self.time_limit / self.step <= _MOST_STEPS:
            raise InputError(f"must be from 2 to {_MOST_STEPS:,} steps", "time_limit")
        return self

    @property
    def terminating(self) -> bool:
        return True

    @property
    def glance_ticks(self) -> int:
        return 100

    def columns(self) -> dict[str, Column]:
        return {
            "first_wins": flag(TICK, "Whether the first boat won."),
            "margin": Column(TICK, "By how many seconds; negative if it lost."),
            "race_time": duration(TICK, "The winner's time."),
            "mean_speed": duration(TICK, "The race's mean wind."),
        }

    def usual_measures(self) -> dict[str, str]:
        return {"wins_race": "prob(first_wins)", "wins_series": series_measure("prob(first_wins)", 5)}

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return Races(self, streams)


class Races:
    def __init__(self, model: WindRace, streams: Streams) -> None:
        self._model = model
        self._steps = int(model.time_limit / model.step)
        normal = Normal(mean=0, sd=1)
        self._gusts, self._local, self._starts = (streams.open(name, normal) for name in ("gusts", "local", "start"))
        self._means = streams.open("mean_speed", model.mean_speed)
        self._switches = streams.open("shifts")
        moves = np.array(model.shift_probabilities)
        # Squaring the lazy chain again and again gives the long-run law, even of a periodic chain.
        lazy = (moves + np.eye(len(moves))) / 2
        for _ in range(30):
            lazy = lazy @ lazy / (lazy @ lazy).sum(axis=1, keepdims=True)
        self._cumulative = np.vstack([moves, lazy.mean(axis=0)]).cumsum(axis=1)

    def winds(self, count: int) -> list[Wind]:
        model, feeds = self._model, (self._gusts, self._local, self._switches)
        gusts, local, shifts = (feed.take(count * self._steps).reshape(count, self._steps) for feed in feeds)
        for series in (gusts, local):
            persist(series, math.exp(-model.step / model.memory))
        switch(shifts, self._cumulative, np.radians(np.array(model.shifts, float)))
        return [
            Wind(mean, model.gustiness * mean, HOUR / model.step / max(mean, 1e-3), float(model.coherence), *series)
            for mean, *series in zip(self._means.take(count).tolist(), gusts, local, shifts, strict=True)
        ]

    def _tables(self) -> Floats:
        """Both boats' speeds in miles a step, on the wind speeds of either."""
        boats = self._model.first, self._model.second
        winds, scale = np.union1d(*(boat.wind for boat in boats)), self._model.step / HOUR
        return np.array(
            [
                [winds, *(scale * np.interp(winds, boat.wind, way) for way in (boat.upwind, boat.downwind))]
                for boat in boats
            ]
        )

    def advance(self, ticks: int) -> Chunk:
        model, count = self._model, min(ticks, max(2**17 // self._steps, 1))
        winds = self.winds(count)
        lead = self._starts.take(count) * model.start_sd / model.step
        boats = np.zeros((count, 2, 4))
        boats[:, 0, 1] = np.maximum(-lead, 0)
        boats[:, 1, 1] = np.maximum(lead, 0)
        boats[:, :, 2] = 1
        tables, angles = self._tables(), np.radians([float(model.first.angle), model.second.angle])
        for wind, pair in zip(winds, boats, strict=True):
            race(wind, tables, angles, float(model.leg), model.legs, model.tack_cost / model.step, pair)
        times = boats[:, :, 3] * model.step
        margin, winner = times[:, 1] - times[:, 0], times.min(axis=1)
        columns = {"first_wins": 1.0 * (margin > 0), "margin": margin, "race_time": winner, DURATION: winner}
        return Chunk(
            count,
            columns | {"mean_speed": np.array([wind.mean for wind in winds]), STEPS: np.full(count, 1.0 * self._steps)},
        )
