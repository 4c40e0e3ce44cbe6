"""What a worker sends back from one sample: plain data, so that a journal can keep it."""

import math
from typing import TypedDict

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import InputError, RunError
from simrun.experiment.decisions.samples import SampleRequest, simulate
from simrun.measures.linear import Linear


class Reply(TypedDict, total=False):
    """The reply to a `SampleRequest`. Its lists have an entry for each point of each measure."""

    fault: str
    """Why this version of the model cannot be run. A reply that has one has no values."""
    values: list[float]
    influences: list[list[float]]
    """Those of each block."""
    unseen_errors: list[float]
    needed_size: float
    slopes: list[float]
    """Each measure's, by each path."""
    observations: int
    steps: int | None
    """None where a run failed on the way."""
    clock: float
    """The seconds of the budget that had passed when it came."""


def reply_or_fault(request: SampleRequest) -> Reply:
    """Simulate one version of a model on one sample, or say why it cannot be run."""
    try:
        return reply_to(request)
    except InputError as error:
        return Reply(fault=str(error.problems[0]), observations=0, steps=0)
    except RunError as error:
        return Reply(fault=cause_of(error), observations=request.size, steps=None)


def reply_to(request: SampleRequest) -> Reply:
    """Simulate one version of a model on one sample. InputError or RunError if it cannot be run."""
    sampled = simulate(request)
    measure_count = len(sampled.demands)
    measures = sampled.linears[:measure_count]
    slopes = sampled.linears[measure_count:]
    influences = [_unbiased_influences(measure) for measure in measures]
    # The steps of a path are far from independent, so it counts for far fewer looks at an event.
    looks = request.size if request.subject.model.terminating else math.sqrt(request.size)
    unseen_errors = [_unseen_errors(*pair, looks) for pair in zip(measures, influences, strict=True)]
    shortfall = max(demand.slowest(sampled.extent)[0] for demand in sampled.demands)
    return Reply(
        values=np.concatenate([measure.value for measure in measures]).tolist(),
        influences=np.hstack(influences).tolist(),
        unseen_errors=np.concatenate(unseen_errors).tolist(),
        needed_size=request.size * shortfall,
        slopes=[float(slope.value[0]) for slope in slopes],
        observations=sampled.observations,
        steps=sampled.steps,
    )


def cause_of(error: RunError) -> str:
    """The last line of a failure's message, which after a traceback is the exception."""
    return str(error).strip().splitlines()[-1]


def _unbiased_influences(measure: Linear) -> Floats:
    """Blocks × points, scaled so that their squares add up to an unbiased variance."""
    influences = np.nan_to_num(np.asarray(measure.influence), posinf=0, neginf=0)
    blocks = len(influences)
    return influences * math.sqrt(blocks / max(blocks - 1, 1))


def _unseen_errors(measure: Linear, influences: Floats, looks: float) -> Floats:
    """For each point: what one event that was never seen would change, plus the error per event that was."""
    reach = np.maximum(np.abs(measure.unseen[0]), np.abs(measure.unseen[1]))
    std_errors = np.array([np.linalg.norm(column) for column in influences.T])
    return reach / looks + std_errors / np.maximum(measure.events, 1)
