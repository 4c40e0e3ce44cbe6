"""Sailing the first beat of `wind_start`, many races at once."""

import math
from typing import Any

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.distributions.unbounded import Normal
from simrun.inputs.streams import Streams
from simrun.measures.columns import DURATION, STEPS, Chunk
from simrun.models.case_studies.wind.course import Course
from simrun.models.case_studies.wind.fitted import Seen, open_paths, series_count
from simrun.stats.norta import square_root

_MOST_STEPS = 500


class _Carried:
    """A field from fitted series along the upwind edge, which the wind carries down unchanged, a row a step."""

    def __init__(self, model: Course, fitted: Any, key: str, streams: Streams, steps: int) -> None:
        readings = [(one, value) for one in model.readings if (value := getattr(one, key)) is not None]
        before = model.rows - 1 + max((one.age for one, _ in readings), default=0)
        held = (np.arange(before + steps) * model.step / (model.wind_step or model.step) + 1e-9).astype(int)
        series = np.round(np.linspace(0, series_count(fitted) - 1, model.lanes)).astype(int)
        # For each step and row, the place in the series of the wind that is there.
        places = held[before + np.arange(steps)[:, None] - np.arange(model.rows)[::-1]]
        self._places, self._series = np.repeat(places, model.lanes, axis=1), np.tile(series, model.rows)
        seen = tuple(
            Seen(int(held[before - one.age - (model.rows - 1 - one.row)]), int(series[one.column]), value)
            for one, value in readings
        )
        self.size = (int(held[-1]) + 1) * series_count(fitted)
        self._paths = open_paths(fitted, streams, key, int(held[-1]) + 1, seen, model.reading_error)

    def take(self, count: int) -> Floats:
        """Races × steps × cells."""
        return self._paths.take(count)[:, self._places, self._series]


class Beats:
    """A simulation of the first beat."""

    def __init__(self, model: Course, streams: Streams) -> None:
        self._model = model
        self._roots = [np.asarray(square_root(covariance)) for _, covariance in model.at_start]
        self._noise = np.asarray(square_root(model.dynamics[1]))
        usual = model.rows * model.mean_speed / np.interp(model.mean_speed, model.boat.wind, model.boat.upwind)
        self._steps = min(math.ceil(1.5 * usual) + 2, _MOST_STEPS)
        self._normals = streams.per_replication(2 * self._steps * len(self._noise)).open("field", Normal(mean=0, sd=1))
        pairs = ((model.speed, "speed"), (model.direction, "shift"))
        self._carried = [fitted and _Carried(model, fitted, key, streams, self._steps) for fitted, key in pairs]
        decisions = model.decisions().values()
        # A boat's heading is −1 for left. Its offset from the middle is toward that side, in half-widths.
        self._headings = np.array([[-1 if one.tack == "starboard" else 1] for one in decisions])
        positions = np.array([[one.position] for one in decisions])
        self._offsets = self._headings * (2 * positions - 1) * model.line / model.width

    def advance(self, observations: int) -> Chunk:
        """The next races."""
        model, size = self._model, len(self._noise)
        per_race = max(2 * self._steps * size, *(one.size if one else 0 for one in self._carried))
        count = min(observations, max(2**19 // per_race, 1))
        speeds, shifts = self._winds(count)
        columns = {
            f"{key}.{cell}": values[:, 0, k].copy()
            for key, values in (("speed", speeds), ("shift", shifts))
            for k, cell in enumerate(model.cells())
        }
        sailed, times = np.zeros((2, len(self._headings), count))
        for step in range(self._steps):
            pace = self._pace(speeds[:, step], shifts[:, step], sailed)
            # After the last step a boat keeps its pace to the mark.
            spent = np.clip((1 - sailed) / pace, 0, 1 if step < self._steps - 1 else np.inf)
            sailed, times = sailed + pace * spent, times + spent
        left, right, *decided = times = times * model.step
        columns |= {f"{name}_time": own for name, own in zip(model.decisions(), times, strict=True)}
        columns |= {"advantage": right - left, "left_wins": 1.0 * (left < right)}
        if decided:
            columns |= {"margin": decided[1] - decided[0], "first_wins": 1.0 * (decided[0] < decided[1])}
        work = np.full(count, 1.0 * self._steps * size)
        return Chunk(count, columns | {DURATION: np.minimum(left, right), STEPS: work})

    def _winds(self, count: int) -> tuple[Floats, Floats]:
        """The speeds and the shifts, each races × steps × cells."""
        model, size = self._model, len(self._noise)
        normals = self._normals.take(count * self._steps * 2 * size).reshape(count, self._steps, 2, size)
        fields = np.empty((2, count, self._steps, size))
        for k, ((mean, _), root) in enumerate(zip(model.at_start, self._roots, strict=True)):
            fields[k, :, 0] = mean + normals[:, 0, k] @ root
        for step in range(1, self._steps):
            noise = normals[:, step].transpose(1, 0, 2) @ self._noise
            fields[:, :, step] = fields[:, :, step - 1] @ model.dynamics[0].T + noise
        speeds, shifts = self._carried
        return (
            np.maximum(speeds.take(count), 0) if speeds else model.mean_speed * np.exp(model.log_speed_sd * fields[0]),
            shifts.take(count) if shifts else model.shift_sd * fields[1],
        )

    def _pace(self, speeds: Floats, shifts: Floats, sailed: Floats) -> Floats:
        """The share of the beat that each boat makes in a step. It sails out until one tack will fetch the mark."""
        model, races, done = self._model, np.arange(sailed.shape[1]), np.minimum(sailed, 1)
        outward = np.minimum(self._offsets + 2 * done, 2 * (1 - done))
        inward = np.round((1 - outward) * (model.lanes - 1) / 2 - 1e-9).astype(int).clip(0, model.lanes - 1)
        lanes = np.where(self._headings < 0, inward, model.lanes - 1 - inward)
        cells = np.minimum(sailed * model.rows, model.rows - 1).astype(int) * model.lanes + lanes
        speed = np.interp(speeds[races, cells], model.boat.wind, model.boat.upwind)
        angle = math.radians(model.boat.angle)
        # A shift to the right lifts the boat that is heading left.
        lift, full = -self._headings * np.radians(shifts[races, cells]), speed / (model.rows * model.mean_speed)
        out, back = (full * np.maximum(np.cos(angle - side * lift), 0.05) / math.cos(angle) for side in (1, -1))
        # Boats from one spot tack between steps. A place on the line moves the tack by less than a step.
        to_tack = 0.5 - self._offsets / 4 - sailed
        share = np.clip(to_tack / out, 0, 1) if model.first or model.second else to_tack > 0
        return share * out + (1 - share) * back
