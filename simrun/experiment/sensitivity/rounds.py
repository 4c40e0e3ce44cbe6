"""Running every version of a model on one sample of random numbers."""

from time import perf_counter
from typing import Any, NamedTuple

from simrun.core.errors import InputError, RunError, UserCodeError
from simrun.experiment.decisions.samples import Sampled, SampleRequest, Subject, simulate
from simrun.experiment.sensitivity.changes import Variation
from simrun.experiment.workers import Workers
from simrun.inputs.streams import Purpose, Streams
from simrun.modeling.parameters import Unstable

_BLOCKS = 256  # Enough for batch means of any useful size, and light enough to send back for every version.


class FailedRun(NamedTuple):
    """Why a version of the model could not be run."""

    cause: str
    is_unstable: bool = False


class VariedRuns(NamedTuple):
    """The runs of one variation. Only an elasticity has a lower one."""

    variation: Variation
    lower: Sampled | FailedRun | None
    upper: Sampled | FailedRun

    @property
    def completed(self) -> list[Sampled]:
        """Those of its runs that did not fail."""
        return [run for run in (self.lower, self.upper) if isinstance(run, Sampled)]

    @property
    def instability(self) -> FailedRun | None:
        """The first of its runs that had no steady state."""
        failures = (run for run in (self.lower, self.upper) if isinstance(run, FailedRun))
        return next((failure for failure in failures if failure.is_unstable), None)


class Round(NamedTuple):
    """The model as written and each of its variations, on the same random numbers."""

    size: int
    """The replications, or the steps, of each run."""
    base: Sampled
    varied: list[VariedRuns]
    seconds: float


def warm_up(subject: Subject, seed: int, size: int) -> None:
    """Run the model briefly, so that compiling it is not timed, and so that a queue that grows for ever is refused."""
    simulate(SampleRequest(subject, {}, Streams(seed, Purpose.SEARCH, 0), size, _BLOCKS, watches_growth=True))


def run_round(subject: Subject, variations: list[Variation], streams: Streams, size: int, workers: Workers) -> Round:
    """Simulate the model and its variations."""
    versions: list[dict[str, Any]] = [{}]
    for variation in variations:
        if variation.lower:
            versions.append(variation.lower)
        versions.append(variation.changes)
    requests = [SampleRequest(subject, changes, streams, size, _BLOCKS) for changes in versions]

    started = perf_counter()
    workers.progress.start(f"{len(requests):,} runs of {size:,}")
    runs = []
    for run in workers.map(_attempt, requests):
        runs.append(run)
        workers.report(len(runs) / len(requests))
    seconds = perf_counter() - started

    remaining = iter(runs)
    base = next(remaining)
    assert isinstance(base, Sampled)
    varied = []
    for variation in variations:
        lower = next(remaining) if variation.lower else None
        varied.append(VariedRuns(variation, lower, next(remaining)))
    return Round(size, base, varied, seconds)


def _attempt(request: SampleRequest) -> Sampled | FailedRun:
    """Simulate a version of the model. The model as written has to run; any other may fail."""
    if not request.changes:
        return simulate(request)
    try:
        return simulate(request)
    except InputError as error:
        return FailedRun(error.problems[0].message, is_unstable=isinstance(error, Unstable))
    except RunError as error:
        # Unless the user's code is at fault, the failure is taken for a queue that grew without end.
        last_line = str(error).strip().splitlines()[-1]
        return FailedRun(last_line, is_unstable=not isinstance(error, UserCodeError))
