"""Smooth and discrete decisions together: a trust region for each option of the discrete ones.

Each heat advances all the regions a little, races their best points, and drops the worse half. That is sequential
halving (Karnin, Koren and Somekh 2013).
"""

import math
from dataclasses import dataclass, field

from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.race import race
from simrun.experiment.decisions.solvers.local_search import LocalSearch, LocalSearchSettings
from simrun.experiment.decisions.solvers.options import all_points
from simrun.experiment.decisions.solvers.problem import SearchProblem
from simrun.experiment.decisions.solvers.solver import Proposal, Solver
from simrun.experiment.decisions.solvers.starts import valid_point_near
from simrun.experiment.decisions.solvers.trust_region import TrustRegion, TrustRegionSettings, points_in_a_round
from simrun.spec.decisions import Point


@dataclass(frozen=True)
class MixedSettings:
    """The settings of sequential halving over trust regions."""

    trust_region: TrustRegionSettings = field(default_factory=TrustRegionSettings)
    local_search: LocalSearchSettings = field(default_factory=LocalSearchSettings)

    most_regions: int = 64
    """Bounds the time spent on fitting, however large the budget."""
    rounds_afforded: int = 18
    samples_a_point: int = 2
    """There are no more regions than can each have that many rounds, on this many smallest samples."""
    tries_for_a_start: int = 4
    """If an option cannot be run with the start's smooth values, others are tried: this many at each distance."""

    shortlist_share: float = 0.3
    """Where the options are too many, this share of the budget goes to a local search that picks some."""
    shortlist_divisor: int = 3
    """It picks the number of regions that were affordable, divided by this, since they are good already."""

    rounds_in_a_heat: int = 6
    """About what a region needs to cross its range."""
    advancing_share: float = 0.8
    """The share of a heat that advances the regions. Its race has the rest."""
    entrants_per_region: int = 3
    final_regions: int = 2
    """So many go on to the end, since the first heats often rank close options wrongly."""
    final_rounds: int = 60
    """Bounds the time spent on fitting those."""


def suits(problem: SearchProblem, settings: MixedSettings) -> bool:
    """Whether some decisions are smooth, and some discrete."""
    return bool(problem.smooth_axes and problem.discrete_axes)


def solve(problem: SearchProblem, settings: MixedSettings) -> Proposal:
    """Halve the regions until few are left, and advance those to the end."""
    evaluator = problem.evaluator
    regions = [TrustRegion(problem, start, settings.trust_region) for start in _starts(problem, settings)]
    with evaluator.allowance(problem.smooth_share):
        while len(regions) > settings.final_regions:
            heats_left = math.log2(len(regions)) + 1
            with evaluator.allowance(1 / heats_left):
                regions = _ranked_by_a_heat(evaluator, regions, settings)
            regions = regions[: math.ceil(len(regions) / 2)]
        _advance_each(evaluator, regions, settings.final_rounds, share=1)
    candidates = [point for region in regions for point in region.candidates()]
    return Proposal(candidates or [problem.start], has_margins=True)


SOLVER = Solver("a trust region for each option", suits, solve, MixedSettings())


def _starts(problem: SearchProblem, settings: MixedSettings) -> list[Point]:
    """A valid start for each option that is to have a region."""
    evaluator = problem.evaluator
    readings_each = settings.rounds_afforded * points_in_a_round(len(problem.smooth_axes))
    cost_each = readings_each * evaluator.costs.of(settings.samples_a_point * evaluator.smallest_size)
    affordable = int(min(max(evaluator.left / cost_each, 1), settings.most_regions))
    points = all_points(problem.space, problem.start, problem.discrete_axes, affordable)
    if points is None:
        points = _shortlist(problem, affordable, settings)
    starts = [valid_point_near(problem, point, problem.smooth_axes, settings.tries_for_a_start) for point in points]
    return [start for start in starts if start]


def _shortlist(problem: SearchProblem, affordable: int, settings: MixedSettings) -> list[Point]:
    """The best points of a local search over all the axes, no two of them with the same option."""
    evaluator = problem.evaluator
    search = LocalSearch(problem, settings.local_search)
    with evaluator.allowance(settings.shortlist_share):
        search.advance()
    ranked = evaluator.ranking.ranked(search.samples.everything(), settings.local_search.caution)

    first_by_option: dict[tuple[float, ...], Point] = {}
    for point in [search.best, *ranked]:
        option = tuple(point[place] for place in problem.discrete_axes)
        first_by_option.setdefault(option, point)
    return list(first_by_option.values())[: max(affordable // settings.shortlist_divisor, 1)]


def _ranked_by_a_heat(
    evaluator: PointEvaluator, regions: list[TrustRegion], settings: MixedSettings
) -> list[TrustRegion]:
    """Advance the regions, and order them by a race of their best points."""
    _advance_each(evaluator, regions, settings.rounds_in_a_heat, settings.advancing_share)
    region_of = {point: region for region in regions for point in region.candidates()[: settings.entrants_per_region]}
    result = race(evaluator, region_of)
    points = evaluator.ranking.ranked(result.finalists, caution=0) + evaluator.ranking.ranked(
        result.readings, caution=0
    )
    return list(dict.fromkeys([region_of[point] for point in points] + regions))


def _advance_each(evaluator: PointEvaluator, regions: list[TrustRegion], rounds: int, share: float) -> None:
    """Divide this share of what is left equally among the regions. What one leaves goes to those after it."""
    with evaluator.allowance(share):
        for done, region in enumerate(regions):
            with evaluator.allowance(1 / (len(regions) - done)):
                region.advance(rounds, records_best=False)
