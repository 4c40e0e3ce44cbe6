"""What samples show of a point's goals, and how sure that is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import InputError, RunError
from simrun.experiment.decisions.samples import Request, simulate

_MOST_DOUBT = 4


@dataclass(frozen=True, eq=False)
class Reading:
    """Each array has an entry for each goal: the objective, and then the constraints."""

    excess: Floats
    """NaN where the sample had no value."""
    parts: Floats
    """Blocks × goals: each block's part in the error. Readings of the same samples can be set side by side."""
    unseen: Floats
    """The error that comes of an event being too rare to have shown its spread."""
    size: int
    needed: float = 0.0
    """The size that the model's own time scales ask for."""
    slopes: Floats | None = None

    @classmethod
    def pooled(cls, readings: Sequence["Reading"]) -> "Reading":
        """Independent samples as one."""
        if len(readings) == 1:
            return readings[0]
        values, sizes = np.array([one.excess for one in readings]), np.array([one.size for one in readings])
        weights = sizes[:, None] * ~np.isnan(values)
        with np.errstate(all="ignore"):
            weights = weights / weights.sum(axis=0)
            mean = (weights * np.where(np.isnan(values), 0, values)).sum(axis=0)
        weights, largest = np.nan_to_num(weights), int(sizes.argmax())
        return cls(
            np.where(np.ptp(values, axis=0) == 0, values[0], mean),
            np.concatenate([own * one.parts for own, one in zip(weights, readings, strict=True)]),
            readings[largest].unseen * weights[largest],
            int(sizes.sum()),
            readings[largest].needed,
            np.array([one.slopes for one in readings]).mean(axis=0) if readings[0].slopes is not None else None,
        )

    @cached_property
    def doubt(self) -> float:
        """A run that is short for its model understates its error."""
        return min(max(math.sqrt(self.needed / self.size), 1), _MOST_DOUBT)

    @cached_property
    def error(self) -> Floats:
        return self.doubt * np.sqrt((self.parts**2).sum(axis=0)) + self.unseen

    def error_at(self, size: float) -> Floats:
        """The error that a run of this size would have."""
        return np.sqrt((self.parts**2).sum(axis=0) * self.size / size) + self.unseen * min(self.size / size, 1)

    @property
    def df(self) -> float:
        return min(max(len(self.parts) - 1, 1), 40)

    def lead_of(self, other: "Reading") -> tuple[float, float]:
        """By how much the other's objective is better, and the standard error of that."""
        if self.parts.shape != other.parts.shape:
            return float(self.excess[0] - other.excess[0]), math.hypot(self.error[0], other.error[0])
        paired = max(self.doubt, other.doubt) * np.linalg.norm(self.parts[:, 0] - other.parts[:, 0])
        return float(self.excess[0] - other.excess[0]), float(paired + max(self.unseen[0], other.unseen[0]))


def answer(request: Request) -> dict[str, Any]:
    """What a worker sends back, as plain data. A version that cannot be run gives its `fault`."""
    try:
        found = simulate(request)
    except InputError as error:
        return {"fault": str(error.problems[0]), "observations": 0, "steps": 0}
    except RunError as error:
        return {"fault": str(error).strip().splitlines()[-1], "observations": request.size, "steps": None}
    own, slopes = found.linears[: len(found.demands)], found.linears[len(found.demands) :]
    parts = np.nan_to_num(np.hstack([np.asarray(one.influence) for one in own]), posinf=0, neginf=0)
    parts *= math.sqrt(len(parts) / max(len(parts) - 1, 1))
    looks = request.size if request.subject.model.terminating else math.sqrt(request.size)
    reaches = (max(float(np.max(np.abs(side))) for side in one.unseen) for one in own)
    unseen = [
        reach / looks + float(np.linalg.norm(column)) / max(float(np.min(one.events)), 1)
        for one, reach, column in zip(own, reaches, parts.T, strict=True)
    ]
    return {
        "values": [float(one.value[0]) for one in own],
        "parts": parts.tolist(),
        "unseen": unseen,
        "needed": request.size * max(one.slowest(found.extent)[0] for one in found.demands),
        "slopes": [float(one.value[0]) for one in slopes],
        "observations": found.observations,
        "steps": found.steps,
    }
