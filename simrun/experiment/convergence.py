"""The course of a run's estimates as it went on, for the report's chart."""

from typing import Any

import numpy as np

from simrun.core.arrays import Floats
from simrun.experiment.preparation import Run
from simrun.experiment.result import finite
from simrun.intervals.outcome import Outcome
from simrun.measures.plan import Measure
from simrun.measures.terms import BLOCK_SIZE

# These are enough for a small chart, and keep result.json short.
_STRETCHES = 40
_MEASURES_FOLLOWED = 2
_DIGITS = 5


def convergence(run: Run, outcome: Outcome) -> dict[str, Any]:
    """The first measures over each stretch of the run, and over all of it so far."""
    job = run.job
    blocks = outcome.sums
    if len(blocks) < _STRETCHES or job.plan.controls:
        return {}
    unit = _unit_of_blocks(run)
    warmup = outcome.details.get("warmup", 0) if unit == "steps" else 0
    # A warm-up of given length is not in the sums; one that was found is.
    skipped = 0 if getattr(run.estimator, "warmup", 0) == "auto" else warmup
    size_column = BLOCK_SIZE
    if job.timetable and "cycle" in outcome.details:
        size_column = job.timetable.steps_column

    scalars = [measure for measure in job.plan.measures if not (measure.points or measure.is_aside)]
    starts = np.arange(_STRETCHES) * len(blocks) // _STRETCHES
    with np.errstate(all="ignore"):
        stretches = np.add.reduceat(blocks, starts)
        observations = skipped + np.cumsum(stretches[:, size_column])
        is_measured = skipped + np.cumsum(blocks[:, size_column]) > warmup
        so_far = np.cumsum(np.add.reduceat(blocks * is_measured[:, None], starts), axis=0)
        return {
            measure.name: {
                "unit": unit,
                "warmup": warmup,
                "observations": observations.astype(int).tolist(),
                "recent": _rounded_values(measure, stretches),
                "running": _rounded_values(measure, so_far),
            }
            for measure in scalars[:_MEASURES_FOLLOWED]
        }


def _unit_of_blocks(run: Run) -> str:
    """What the run's blocks count: steps, cycles or replications."""
    blocks_of = getattr(run.estimator, "blocks_of", None)
    kind = blocks_of(run.job.model) if blocks_of else "path"
    return kind.replace("path", "steps")


def _rounded_values(measure: Measure, sums: Floats) -> list[float | None]:
    return [finite(float(f"{value:.{_DIGITS}g}")) for value in measure.read(sums).value[:, 0]]
