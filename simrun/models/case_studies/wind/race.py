"""The `wind_race` plugin."""

import math
from collections.abc import Set
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from simrun.core.arrays import Floats
from simrun.core.config import Count, NonNegative, Number, Positive, Share, check_sums_to_one
from simrun.core.errors import InputError
from simrun.inputs.distributions.atomic import Constant
from simrun.inputs.distributions.catalog import IndependentDuration
from simrun.inputs.distributions.unbounded import Normal
from simrun.inputs.streams import Streams
from simrun.measures.columns import DURATION, OBSERVATION, STEPS, Chunk, Column, amount, flag
from simrun.modeling.model import Model, Simulation
from simrun.models.case_studies.wind.boat import HOUR, Boat
from simrun.models.case_studies.wind.fitted import (
    ChainPaths,
    FittedWind,
    chain_values,
    check_plausible,
    open_paths,
    series_count,
)
from simrun.models.case_studies.wind.race_kernel import Wind, persist, race
from simrun.models.markov_chain.model import MarkovChain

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
    addresses_replications: ClassVar[bool] = True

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
    shift_probabilities: list[list[Share]] = Field(
        [[0.97, 0.03, 0], [0.015, 0.97, 0.015], [0, 0.03, 0.97]], description="Their transition matrix for one step."
    )
    shift_coherence: Positive | None = Field(
        None, description="The miles in which the chance that a step's direction is the upwind boat's falls to 1/e."
    )
    speed: FittedWind = Field(None, description="A fitted series of speeds, or a pair: upwind boat, downwind boat.")
    direction: FittedWind = Field(None, description="The same for the shifts, in degrees off the course.")
    wind_step: Positive | None = Field(None, description="The seconds between their values; by default a step.")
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
        if self.time_limit / (self.wind_step or self.step) > _MOST_STEPS:
            raise InputError(f"may cut time_limit into at most {_MOST_STEPS:,} steps", "wind_step")
        for key in ("speed", "direction"):
            if getattr(self, key) and series_count(getattr(self, key)) > 2:
                raise InputError("needs one series, or one for each of the two boats", key)
        check_plausible(self.speed, self.direction)
        is_one_chain = isinstance(self.direction, MarkovChain) and series_count(self.direction) == 1
        if self.shift_coherence and self.direction and not (is_one_chain and self.wind_step in (None, self.step)):
            raise InputError("needs directions from a chain of one series that moves at every step", "shift_coherence")
        return self

    @property
    def directions(self) -> Any:
        return self.direction or MarkovChain(probabilities=self.shift_probabilities, values=self.shifts)

    @property
    def terminating(self) -> bool:
        return True

    @property
    def probe_size(self) -> int:
        return 100

    def columns(self) -> dict[str, Column]:
        return {
            "first_wins": flag(OBSERVATION, "Whether the first boat won."),
            "margin": Column(OBSERVATION, "By how many seconds; negative if it lost.", unit="second"),
            "race_time": amount(OBSERVATION, "The winner's time.", "second"),
            "mean_speed": amount(OBSERVATION, "The race's mean wind.", "knot"),
        }

    def usual_measures(self) -> dict[str, str]:
        return {"wins_race": "prob(first_wins)", "wins_series": series_measure("prob(first_wins)", 5)}

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return Races(self, streams)


class Races:
    """A simulation of match races."""

    def __init__(self, model: WindRace, streams: Streams) -> None:
        self._model = model
        self._steps = int(model.time_limit / model.step)
        normal, by_race, by_step = (
            Normal(mean=0, sd=1),
            streams.per_replication(1),
            streams.per_replication(self._steps),
        )
        self._gusts, self._local = (by_step.open(name, normal) for name in ("gusts", "local"))
        self._starts, self._means = by_race.open("start", normal), by_race.open("mean_speed", model.mean_speed)
        self._strays = by_step.open("strays")
        # The step of a fitted series that holds at each step of the race.
        self._held = (np.arange(self._steps) * model.step / (model.wind_step or model.step) + 1e-9).astype(int)
        length, directions = int(self._held[-1]) + 1, model.directions
        names = ("speed", "local_speed") if model.speed else ()
        self._speeds = [open_paths(model.speed, streams, name, length) for name in names]
        self._shifts = open_paths(directions, streams, "shifts", length if model.direction else self._steps)
        self._chain = np.zeros((1, 1)), np.zeros(1)
        if model.shift_coherence:
            self._chain = directions.moves.cumsum(axis=1), np.radians(chain_values(directions)[:, 0])

    def winds(self, count: int) -> list[Wind]:
        model = self._model
        means, sds, gusts, local, speeds_below = self._fitted_speeds(count) if model.speed else self._gusty(count)
        shifts, shifts_below, states, strays = self._directions(count)
        coherence, shift_coherence = float(model.coherence), float(model.shift_coherence or 1)
        return [
            Wind(
                *(mean, sds[k], HOUR / model.step / max(mean, 1e-3), coherence, gusts[k], local[k], shifts[k]),
                *(speeds_below[k], shifts_below[k], shift_coherence, states[k], strays[k]),
            )
            for k, mean in enumerate(means.tolist())
        ]

    def _gusty(self, count: int) -> tuple[Floats, ...]:
        model, means = self._model, self._means.take(count)
        gusts, local = (feed.take(count * self._steps).reshape(count, -1) for feed in (self._gusts, self._local))
        for series in (gusts, local):
            persist(series, math.exp(-model.step / model.memory))
        return means, model.gustiness * means, gusts, local, np.empty((count, 0))

    def _fitted_speeds(self, count: int) -> tuple[Floats, ...]:
        mean, (upwind, below) = self._speeds[0].mean[0], self._by_boat(self._speeds[0].take(count)[:, self._held])
        local = upwind if below.size else self._by_boat(self._speeds[1].take(count)[:, self._held])[0]
        return np.full(count, mean), np.ones(count), upwind - mean, local - mean, below

    def _directions(self, count: int) -> tuple[Floats, ...]:
        none = np.empty((count, 0))
        if self._model.shift_coherence and isinstance(self._shifts, ChainPaths):
            states, strays = self._shifts.states(count), self._strays.take(count * self._steps).reshape(count, -1)
            return self._chain[1][states.astype(np.int64)], none, states, strays
        shifts = np.radians(self._shifts.take(count))
        return *self._by_boat(shifts[:, self._held] if self._model.direction else shifts), none, none

    @staticmethod
    def _by_boat(paths: Floats) -> tuple[Floats, Floats]:
        below = paths[..., 1] if paths.shape[2] > 1 else np.empty((len(paths), 0))
        return np.ascontiguousarray(paths[..., 0]), np.ascontiguousarray(below)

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

    def advance(self, observations: int) -> Chunk:
        """The next races."""
        model, count = self._model, min(observations, max(2**17 // self._steps, 1))
        winds = self.winds(count)
        lead = self._starts.take(count) * model.start_sd / model.step
        boats = np.zeros((count, 2, 4))
        boats[:, 0, 1] = np.maximum(-lead, 0)
        boats[:, 1, 1] = np.maximum(lead, 0)
        boats[:, :, 2] = 1
        tables, angles = self._tables(), np.radians([float(model.first.angle), model.second.angle])
        for wind, pair in zip(winds, boats, strict=True):
            race(wind, self._chain, tables, angles, float(model.leg), model.legs, model.tack_cost / model.step, pair)
        times = boats[:, :, 3] * model.step
        margin, winner = times[:, 1] - times[:, 0], times.min(axis=1)
        columns = {"first_wins": 1.0 * (margin > 0), "margin": margin, "race_time": winner, DURATION: winner}
        return Chunk(
            count,
            columns | {"mean_speed": np.array([wind.mean for wind in winds]), STEPS: np.full(count, 1.0 * self._steps)},
        )
