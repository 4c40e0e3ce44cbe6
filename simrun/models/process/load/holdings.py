"""The holding time and the patience of the visits to one step, over all the cases of an entity's attributes."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from simrun.core.arrays import Floats
from simrun.engine.steps.base import Step
from simrun.engine.steps.values import Scaled
from simrun.engine.steps.waiting import WaitingStep
from simrun.inputs.distributions.atomic import Constant, Discrete
from simrun.inputs.distributions.base import Distribution
from simrun.loads.description import HoldingPart, HoldingTime
from simrun.models.process.load.cases import ByCase, product
from simrun.models.process.load.counter import WorkCounter
from simrun.models.process.load.pools import StepColumns


def holding_time(counter: WorkCounter, step: Step, columns: Mapping[Step, StepColumns]) -> HoldingTime:
    """For how long a visit to a step keeps its servers, or is delayed."""
    holding = counter.holdings[step]
    weights = visitor_weights(counter, step)
    parts: list[HoldingPart] = []
    for inner, visits in holding.visits.items():
        if inner in counter.durations:
            parts += _parts(counter, inner, weights * visits, columns[inner])
    mean, mean_square = (_weighted_sum(weights, moment) for moment in holding.time)
    return HoldingTime(mean, mean_square, tuple(parts), holding.includes_waits)


def visitor_weights(counter: WorkCounter, step: Step) -> Floats:
    """The share of each case among the visits to a step."""
    visits = counter.cases.weights * counter.tally.visits.get(step, 0.0)
    total = visits.sum()
    return visits / total if total > 0 else counter.cases.weights


def mean_patience(counter: WorkCounter, step: Step) -> float | None:
    """That of the most patient case; infinite if it turns on the state, and None if the step has none."""
    if not isinstance(step, WaitingStep) or step.rules.patience is None:
        return None
    patience = counter.cases.moments(counter.cases.resolved(step.rules.patience))
    if patience is None:
        return math.inf
    return float(np.where(visitor_weights(counter, step) > 0, patience.mean, 0.0).max())


def _weighted_sum(weights: Floats, values: ByCase) -> float:
    """Exact where the value is the same in every case, as the weights may not quite sum to 1."""
    return float(values) if isinstance(values, float) else float(np.sum(product(weights, values)))


def _parts(counter: WorkCounter, step: Step, draws: Floats, columns: StepColumns) -> Iterator[HoldingPart]:
    """A part for each form of a step's duration, which is drawn so often in each case."""
    for chance, value in counter.cases.alternatives(counter.durations[step]):
        weights = draws * chance
        total = float(weights.sum())
        if total == 0:
            continue
        scale = 1.0
        if isinstance(value, Distribution):
            distribution = value
        elif isinstance(value, Scaled):
            distribution = value.distribution
            factor = counter.cases.evaluate(value.factor)
            if factor is not None:
                scale = math.sqrt(_weighted_sum(weights / total, factor**2))
        else:
            times = counter.cases.evaluate(value)
            if times is None:
                continue
            distribution = _distribution_of(times, weights / total)
        yield HoldingPart(step.label, distribution, total, scale, columns.sojourns, columns.counts)


def _distribution_of(times: ByCase, weights: Floats) -> Distribution:
    """That of an expression with these values in the cases."""
    if isinstance(times, float):
        return Constant.model_construct(value=times)
    values, places = np.unique(times, return_inverse=True)
    return Discrete.model_construct(values=values.tolist(), probabilities=np.bincount(places, weights).tolist())
