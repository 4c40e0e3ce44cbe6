"""Choosing among a solver's candidates, on fresh samples: the answer, and a safer one to fall back on."""

from dataclasses import dataclass

from simrun.experiment.decisions.points import Readings
from simrun.experiment.decisions.race import race
from simrun.experiment.decisions.ranking import CandidateRanking
from simrun.experiment.decisions.solvers.problem import SearchProblem
from simrun.experiment.decisions.solvers.solver import Proposal
from simrun.spec.decisions import Point


@dataclass(frozen=True)
class FinalRaceSettings:
    """Who enters the final race, and who wins it. For caution and reserve, see `CandidateRanking`."""

    adds_retreats: bool = True
    """Whether points on the way back to the start enter, since the margins of a rare event are often misjudged."""
    retreats: tuple[float, ...] = (0.08, 0.3)
    """Their shares of that way: one short, and one long."""
    caution: float = 1.0
    """Some is needed, since the cheapest point that seems to keep a limit is often one that was lucky."""
    trusts_solvers_margin: bool = True
    """Whether candidates that have safety margins already are judged with no caution."""
    continuous_reserve: float = 1.0
    """A continuous answer can leave room for the confirmation at little cost. A whole number has none to leave."""
    offers_safer: bool = True
    """Whether there is a second choice, for an answer that is not confirmed."""
    safer_extra_caution: float = 1.0
    safer_reserve: float = 3.5
    """The second choice should be all but sure of its confirmation."""


def ranked_answers(problem: SearchProblem, proposal: Proposal, settings: FinalRaceSettings) -> list[Point]:
    """Race the candidates and the start. Return the answer, and then a safer one if there is any."""
    evaluator = problem.evaluator
    ranking = evaluator.ranking
    has_noisy_limits = evaluator.search.has_noisy_limits
    caution = settings.caution
    if has_noisy_limits and proposal.has_margins and settings.trusts_solvers_margin:
        caution = 0.0
    is_all_whole = all(axis.is_whole for axis in problem.space.axes)
    reserve = 0.0 if is_all_whole else settings.continuous_reserve

    entrants = list(proposal.candidates)
    if has_noisy_limits and proposal.has_margins and settings.adds_retreats:
        entrants += [_toward_start(problem, proposal.candidates[0], share) for share in settings.retreats]
    entrants.append(problem.start)
    finalists, readings = race(evaluator, filter(evaluator.search.allows, entrants), reserve)
    if not finalists:
        first = proposal.candidates[0]
        return [first] if evaluator.is_valid(first) else []
    best = ranking.ranked(finalists, caution, reserve)[0]
    if ranking.rank(finalists[best], caution, reserve).breach > 0:
        # A dearer point that dropped out early may keep the limits.
        best = ranking.ranked(readings, caution, reserve)[0]
    evaluator.record_best(best, readings[best])

    # With no noisy limit, a second choice still serves if the answer fails in the longer run that confirms it.
    if has_noisy_limits and not settings.offers_safer:
        return [best]
    safer = _safer_than(best, readings, ranking)
    return [best, *ranking.ranked(safer, caution + settings.safer_extra_caution, settings.safer_reserve)[:1]]


def _toward_start(problem: SearchProblem, point: Point, share: float) -> Point:
    """The point, with its smooth axes moved this share of the way to the start."""
    coordinates = problem.coordinates(point, problem.smooth_axes)
    return coordinates.point((1 - share) * coordinates.of(point) + share * coordinates.of(problem.start))


def _safer_than(best: Point, readings: Readings, ranking: CandidateRanking) -> Readings:
    """The readings of the other points that seem to keep the limits, with at least as much room as the best."""
    best_slack = ranking.rank(readings[best], caution=0).tightest_slack
    safer = {}
    for point, reading in readings.items():
        rank = ranking.rank(reading, caution=0)
        if point != best and rank.breach == 0 and rank.tightest_slack <= best_slack:
            safer[point] = reading
    return safer
