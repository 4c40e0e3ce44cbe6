"""Choosing a start from all over the ranges, since the given one may lie in the wrong valley."""

import math
from dataclasses import dataclass

from simrun.experiment.decisions.race import race
from simrun.experiment.decisions.solvers.problem import SearchProblem
from simrun.experiment.decisions.solvers.starts import random_point_near
from simrun.spec.decisions import Point


@dataclass(frozen=True)
class SurveySettings:
    """How much goes to the survey. It has only to find the valley, so it is kept small."""

    surveys: bool = True
    """Whether there is a survey at all."""
    budget_share: float = 0.08
    """The most that it may spend."""
    points_per_axis: int = 24
    most_points: int = 100
    """More points than these would each be read too little to be told apart."""
    fewest_points: int = 4
    """Fewer would hardly find another valley."""
    fewest_samples_each: int = 3
    """There are no more points than can have this many smallest samples each, so that the race has some rounds."""
    most_samples_each: int = 400
    """However large the budget, the race ends after this many smallest samples for each point."""


def surveyed_start(problem: SearchProblem, settings: SurveySettings) -> Point:
    """The winner of a race between the start and points at random; or the start, if a range is open."""
    evaluator = problem.evaluator
    axes = [problem.space.axes[place] for place in problem.smooth_axes]
    if any(math.isinf(axis.high - axis.low) for axis in axes) or not settings.surveys:
        return problem.start
    with evaluator.allowance(settings.budget_share):
        sample_cost = evaluator.costs.of(evaluator.smallest_size)
        affordable = evaluator.left / sample_cost / settings.fewest_samples_each
        count = int(min(affordable, settings.points_per_axis * len(axes), settings.most_points))
        if count < settings.fewest_points:
            return problem.start
        points = [random_point_near(problem, problem.start, problem.smooth_axes, math.inf) for _ in range(count)]
        with evaluator.allowance_of(min(settings.most_samples_each * count * sample_cost, evaluator.left)):
            finalists = race(evaluator, [problem.start, *filter(evaluator.is_valid, points)]).finalists
            if finalists:
                return evaluator.ranking.ranked(finalists, caution=0)[0]
    return problem.start
