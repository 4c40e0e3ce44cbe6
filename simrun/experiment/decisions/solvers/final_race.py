"""Choosing among a solver's candidates, on fresh samples: the answer, and others to fall back on."""

from dataclasses import dataclass

from simrun.experiment.decisions.points import Readings
from simrun.experiment.decisions.race import race
from simrun.experiment.decisions.ranking import CandidateRanking
from simrun.experiment.decisions.readings import Reading
from simrun.experiment.decisions.solvers.moves import moved
from simrun.experiment.decisions.solvers.problem import SearchProblem
from simrun.experiment.decisions.solvers.solver import Proposal
from simrun.spec.decisions import Point


@dataclass(frozen=True)
class FinalRaceSettings:
    """Who enters the final race, and who wins it. For caution and reserve, see `CandidateRanking`."""

    adds_neighbours: bool = True
    most_neighbours: int = 60
    """With whole numbers under a noisy limit, so many of the best point's neighbours enter, as one may be safer."""
    adds_retreats: bool = True
    retreats: tuple[float, ...] = (0.08, 0.3)
    """Shares of the way back to the start, which may be safe where the margins of a rare event prove too thin."""

    caution: float = 1.0
    trusts_solvers_margin: bool = True
    """Whether a favourite, which has a margin already, is judged with no caution."""
    continuous_reserve: float = 1.0
    """A continuous answer can leave room for the confirmation at little cost. A whole number has none to leave."""

    favours_solvers_answer: bool = True
    errors_to_beat_favourite: float = 2.5
    """With no noisy limit, a favourite wins unless it is beaten by so many standard errors."""
    favourites_least_sample: float = 0.25
    """A favourite that dropped out before this share of the leader's sample was beaten clearly."""

    sets_start_aside: bool = True
    """Whether a start that is dearer than the favourite is only a last resort, although it looks safer."""
    last_resort_caution: float = 2.0
    offers_safer: bool = True
    safer_extra_caution: float = 1.0
    safer_reserve: float = 3.5
    """The second choice should be all but sure of its confirmation."""


def ranked_answers(problem: SearchProblem, proposal: Proposal, settings: FinalRaceSettings) -> list[Point]:
    """The answer, and then safer ones for if it is not confirmed."""
    evaluator = problem.evaluator
    ranking = evaluator.ranking
    has_noisy_limits = evaluator.search.has_noisy_limits
    favourite = proposal.candidates[0] if proposal.has_favourite else None
    caution = settings.caution
    if favourite and (not has_noisy_limits or settings.trusts_solvers_margin):
        caution = 0.0
    reserve = 0.0 if _is_all_whole(problem) else settings.continuous_reserve

    candidates = proposal.candidates + _safer_candidates(problem, proposal, settings)
    entrants = filter(evaluator.search.allows, [*candidates, problem.start])
    finalists, readings = race(evaluator, entrants, reserve)
    if not finalists:
        return [candidates[0]] if evaluator.is_valid(candidates[0]) else []

    last_resort = []
    start = problem.start
    if has_noisy_limits and start not in candidates and start in readings and favourite in readings:
        is_dearer = readings[start].excess[0] > readings[favourite].excess[0]
        if is_dearer and settings.sets_start_aside:
            if ranking.rank(readings.pop(start), settings.last_resort_caution).breach == 0:
                last_resort = [start]
            finalists.pop(start, None)
            finalists = finalists or readings

    best = ranking.ranked(finalists, caution, reserve)[0]
    if ranking.rank(finalists[best], caution, reserve).breach > 0:
        best = ranking.ranked(readings, caution, reserve)[0]
    if favourite in readings and not has_noisy_limits and best != favourite:
        is_beaten = _is_clearly_beaten(readings[favourite], readings[best], settings)
        if not is_beaten and settings.favours_solvers_answer:
            best = favourite
    evaluator.record_best(best, readings[best])
    safer = []
    if not has_noisy_limits or settings.offers_safer:
        safer = _safer_than(best, readings, ranking, caution + settings.safer_extra_caution, settings.safer_reserve)
    return [best, *safer[:1], *last_resort]


def _is_all_whole(problem: SearchProblem) -> bool:
    return all(axis.is_whole for axis in problem.space.axes)


def _safer_candidates(problem: SearchProblem, proposal: Proposal, settings: FinalRaceSettings) -> list[Point]:
    """More points near the solver's best, which may keep a noisy limit that it breaks."""
    search = problem.evaluator.search
    if proposal.is_exhaustive or not search.has_noisy_limits:
        return []
    best = proposal.candidates[0]
    points = []
    if _is_all_whole(problem) and settings.adds_neighbours:
        neighbours = [moved(best, move) for move in problem.moves_from(best) if len(move) == 1]
        points += list(filter(search.allows, neighbours))[: settings.most_neighbours]
    if problem.smooth_axes and settings.adds_retreats:
        coordinates = problem.coordinates(best, problem.smooth_axes)
        for share in settings.retreats:
            points.append(coordinates.point((1 - share) * coordinates.of(best) + share * coordinates.of(problem.start)))
    return points


def _is_clearly_beaten(favourite: Reading, leader: Reading, settings: FinalRaceSettings) -> bool:
    if favourite.size < settings.favourites_least_sample * leader.size:
        return True
    lead = favourite.lead_of(leader)
    is_within_noise = lead.size <= settings.errors_to_beat_favourite * lead.error
    return not is_within_noise


def _safer_than(
    best: Point, readings: Readings, ranking: CandidateRanking, caution: float, reserve: float
) -> list[Point]:
    """The points that seem to keep the limits with at least as much room as the best; in order, by these standards."""
    best_slack = ranking.rank(readings[best], caution=0).tightest_slack
    safer = {}
    for point, reading in readings.items():
        rank = ranking.rank(reading, caution=0)
        if point != best and rank.breach == 0 and rank.tightest_slack <= best_slack:
            safer[point] = reading
    return ranking.ranked(safer, caution, reserve)
