"""One search of a trial problem, made quickly.

The solvers and their evaluator are simrun's own. Only the simulation is bypassed: a sample is one NumPy call, where the
`python` model would make a call for each replication. That also lets a trial have path derivatives, or know its
stability, as no `python` model can.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks import search_trials
from benchmarks.search_formulas import NORMALS_PER_REPLICATION
from benchmarks.search_trials import TRIALS, Trial
from simrun.core.arrays import Floats
from simrun.core.progress import Progress
from simrun.experiment.checkpoints import Journal
from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.replies import Reply
from simrun.experiment.decisions.samples import SampleRequest
from simrun.experiment.decisions.solvers.strategy import SearchSettings, choose
from simrun.experiment.workers import Workers
from simrun.spec.decisions import Point
from simrun.spec.loader import read_spec
from simrun.spec.schema import Spec
from simrun.spec.yaml_reader import Document

_SEARCH_SHARE = 0.95
"""As in `optimize`, which keeps the rest for its profiles."""
_CONFIRMATION_SAMPLE = 2**30
"""A sample's number that no search reaches."""
_RELATIVE_STEP = 1e-7


class SearchOutcome(NamedTuple):
    gap: float
    """The answer's true cost over the least, less 1. With no good answer it is the start's gap, but at least 1."""
    spent: float
    """As a share of the budget."""


def _linear(weights: Iterable[float]) -> str:
    return " + ".join(f"{weight} * x{place}" for place, weight in enumerate(weights))


def _confirming_replications(trial: Trial) -> int:
    return trial.replications // 2


@cache
def spec_of(name: str) -> Spec:
    """The trial as a spec, which `optimize` could run as it stands."""
    trial = TRIALS[name]
    bounds = {"min": trial.low, "max": trial.high}
    if trial.is_total:
        decisions = {"x": {"path": "parameters.x", "total": sum(trial.start), **bounds}}
    else:
        decisions = {
            f"x{place}": {"path": f"parameters.x.{place}", "integer": place < trial.whole, **bounds}
            for place in range(len(trial.start))
        }
    first_limited = 0 if trial.prices else 1
    limits = [f"mean(y{output}) <= {limit}" for output, limit in enumerate(trial.limits, first_limited)]
    if trial.purse:
        weights, most = trial.purse
        limits.append(f"{_linear(weights)} <= {most}")
    data = {
        "model": {
            "type": "python",
            "function": f"{search_trials.__file__}:replication",
            "parameters": {"trial": name, "x": list(trial.start)},
        },
        "measures": ["mean(y0)"],
        "estimators": {"type": "auto", "replications": _confirming_replications(trial)},
        "optimize": {
            "minimize": _linear(trial.prices) if trial.prices else "mean(y0)",
            "subject_to": limits,
            "decisions": decisions,
            "budget": {"replications": trial.replications},
        },
    }
    return read_spec(Document(data, name), Path(), name, to_optimize=True)


@lru_cache(maxsize=256)
def _normals(seed: int, sample: int, piece: int, size: int) -> Floats:
    return np.random.default_rng([seed, sample, piece]).standard_normal((size, NORMALS_PER_REPLICATION))


def summarized(output: Floats, most_blocks: int) -> tuple[float, Floats, float]:
    """An output's mean, its blocks' influences and its unseen error, as a `Reply` has them."""
    blocks = min(output.size, most_blocks)
    is_seen = ~np.isnan(output)
    seen = is_seen.sum()
    if not seen:
        return math.nan, np.zeros(blocks), 0.0
    block_starts = np.arange(blocks) * output.size // blocks
    sums = np.add.reduceat(np.where(is_seen, output, 0.0), block_starts)
    counts = np.add.reduceat(is_seen, block_starts, dtype=float)
    mean = float(sums.sum() / seen)
    influences = (sums - mean * counts) / seen * math.sqrt(blocks / max(blocks - 1, 1))
    if output.dtype != bool:
        return mean, influences, 0.0
    blocks_with_rarer_outcome = min(np.count_nonzero(sums), np.count_nonzero(sums < counts))
    if not blocks_with_rarer_outcome:
        return mean, influences, 1 / output.size
    return mean, influences, math.sqrt(influences @ influences) / blocks_with_rarer_outcome


class _TrialWorkers(Workers):
    """Answers an evaluator's requests from the trial's own function."""

    def __init__(self, trial: Trial) -> None:
        super().__init__(1, Progress())
        self._replications = trial.outputs.replications

    def map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        return map(self._reply_to, tasks)

    def _reply_to(self, request: SampleRequest) -> Reply:
        x = np.array(list(request.changes.values()), float)
        normals = _normals(request.streams.seed, request.streams.trial, request.piece, request.size)
        try:
            outputs = self._replications(x, normals)
        except ValueError as error:
            return Reply(fault=str(error), observations=request.size, steps=None)
        means, influences, unseen_errors = zip(*(summarized(output, request.blocks) for output in outputs), strict=True)
        slopes = np.empty(0)
        if request.slopes:
            steps = _RELATIVE_STEP * np.maximum(np.abs(x), 1)
            stepped = np.array([np.mean(self._replications(x + step, normals), axis=1) for step in np.diag(steps)])
            slopes = ((stepped - means) / steps[:, None]).T
        return Reply(
            values=list(means),
            influences=np.transpose(influences),
            unseen_errors=list(unseen_errors),
            needed_size=0.0,
            slopes=slopes,
            observations=request.size,
            steps=request.size,
        )


class TrialEvaluator(PointEvaluator):
    """Reads a trial's points, with the abilities that the trial claims."""

    def __init__(self, name: str, seed: int) -> None:
        self._trial = TRIALS[name]
        spec = spec_of(name)
        spec = replace(spec, settings=spec.settings.model_copy(update={"seed": seed}))
        super().__init__(spec, _TrialWorkers(self._trial), Journal(None, "search"))
        self.costs.pieces = lambda size: [size]  # As for any model that is this cheap.

    def is_valid(self, point: Point) -> bool:
        if point in self.faults or not self.search.allows(point):
            return False
        if self._trial.knows_stability:
            try:
                self._trial.outputs.means(np.array(point))
            except ValueError:
                return False
        return True

    def simulations_for_slopes(self, point: Point, paths: tuple[str, ...]) -> int:
        return int(self._trial.has_derivatives)


def _is_confirmed(trial: Trial, x: Floats, normals: Floats) -> bool:
    """Whether the point runs, and the 95% interval of each limited output lies within its limit."""
    try:
        outputs = trial.outputs.replications(x, normals)
    except ValueError:
        return False
    limited = outputs[len(outputs) - len(trial.limits) :]
    upper_ends = [output.mean() + 1.96 * output.std() / math.sqrt(output.size) for output in limited]
    return all(np.less_equal(upper_ends, trial.limits))


def search(name: str, seed: int, settings: SearchSettings) -> SearchOutcome:
    """Search, and judge the first of the chosen points that a fresh sample confirms."""
    trial = TRIALS[name]
    evaluator = TrialEvaluator(name, seed)
    with evaluator.allowance(_SEARCH_SHARE):
        chosen = choose(evaluator, settings)
    spent = evaluator.spent / trial.replications
    least = trial.cost(np.array(trial.best, float))
    for look, point in enumerate(chosen.points):
        x = np.array(point)
        if _is_confirmed(trial, x, _normals(seed, _CONFIRMATION_SAMPLE, look, _confirming_replications(trial))):
            if trial.is_feasible(x):
                return SearchOutcome(trial.cost(x) / least - 1, spent)
            break
    start_gap = trial.cost(np.array(trial.start, float)) / least - 1
    return SearchOutcome(max(start_gap, 1), spent)
