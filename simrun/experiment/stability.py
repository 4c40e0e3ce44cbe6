"""Judging a model's stability, and estimating the drift of its workload (Henderson 2006, section 5)."""

from dataclasses import asdict
from itertools import product
from typing import Any

import numpy as np

from simrun.core.arrays import Floats
from simrun.experiment.result import finite
from simrun.inputs.streams import Purpose, Streams
from simrun.modeling.model import Model
from simrun.modeling.protocols import HasWorkload, KnowsStability, Workload

# The paths from each state: as many as a moment's work allows, within these bounds.
_FEWEST_PATHS = 100
_MOST_PATHS = 4000
_MOST_DRAWS = 500_000
_SERVERS_PER_DRAW = 4
# The workloads to start from, in usual amounts of work.
_LEVELS = np.array([0.0, 1, 2, 4, 8, 16])


def judge_stability(model: Model, seed: int, steps: int) -> dict[str, Any]:
    """The model's verdict on its stability, with the drift of its workload where it has one.

    `stable` is None for a terminating model, and for one that knows no condition.
    """
    if not model.needs_steady_state:
        return {"stable": None, "reason": "it is terminating, so it needs no steady state"}
    if not isinstance(model, KnowsStability):
        return {"stable": None, "reason": "the model knows no stability condition"}
    stability = model.stability()
    report: dict[str, Any] = {"stable": stability.stable, "reason": stability.reason}
    report["load"] = None if stability.load is None else finite(stability.load)
    if isinstance(model, HasWorkload) and (workload := model.workload()):
        report["sufficient"] = asdict(workload.sufficient_condition())
        streams = Streams(seed, Purpose.PILOT)
        report["drift"] = [_drift(workload, state, steps, streams) for state in _states(workload)]
    return report


def _states(workload: Workload) -> list[Floats]:
    """The workloads to start from: a full grid for one or two servers; for more, all loaded alike, or one alone."""
    levels = _LEVELS * float(f"{workload.usual_work:.1g}")
    if workload.servers <= 2:
        return list(map(np.array, product(levels, repeat=workload.servers)))
    alone = np.eye(1, workload.servers)[0]
    return [*(np.full(workload.servers, level) for level in levels), *(level * alone for level in levels[1:])]


def _drift(workload: Workload, state: Floats, steps: int, streams: Streams) -> dict[str, Any]:
    """The mean change of the workloads from one state. All states share streams, which makes the field smooth."""
    entry: dict[str, Any] = {"workloads": state.tolist()}
    for name, length in (("one_step", 1), ("k_steps", steps)):
        cost_per_path = length * max(state.size // _SERVERS_PER_DRAW, 1)
        paths = int(np.clip(_MOST_DRAWS // cost_per_path, _FEWEST_PATHS, _MOST_PATHS))
        changes = workload.after(state, length, paths, streams) - state
        totals = changes.sum(axis=1)
        entry[name] = {
            "steps": length,
            "each": changes.mean(axis=0).tolist(),
            "total": float(totals.mean()),
            "std_error": float(totals.std(ddof=1) / np.sqrt(paths)),
        }
    return entry
