"""Racing candidates: simulating them side by side, ever further, and dropping the clear losers on the way."""

from collections.abc import Callable, Iterable
from typing import Generic, NamedTuple, Protocol

from simrun.experiment.decisions.doubling import DoublingEvaluation
from simrun.experiment.decisions.elimination import ClearLosers
from simrun.experiment.decisions.evaluation import Candidate, Evaluation, Evidence
from simrun.experiment.decisions.evaluator import Evaluator
from simrun.experiment.decisions.readings import Reading

_CAUTION_OF_BEST_SO_FAR = 1
"""The standard errors by which the candidate that is shown as the best so far should keep the limits."""


class EliminationRule(Protocol[Candidate, Evidence]):
    """Says who drops out of a race, and when the race is over."""

    def survivors(self, evidence: dict[Candidate, Evidence]) -> list[Candidate]:
        """The candidates that may yet be the best, the most promising first."""

    def is_decided(self, evidence: dict[Candidate, Evidence], survivors: list[Candidate]) -> bool:
        """Whether more simulation could change nothing that matters."""


def run_race(
    evaluation: Evaluation[Candidate, Evidence],
    rule: EliminationRule[Candidate, Evidence],
    candidates: list[Candidate],
    after_look: Callable[[dict[Candidate, Evidence]], None] | None = None,
) -> dict[Candidate, Evidence]:
    """Race until the rule calls it decided or the budget is spent, and return the evidence on those still in.

    `after_look` is given that evidence whenever the rule has been applied.
    """
    finalists: dict[Candidate, Evidence] = {}
    while candidates:
        look = evaluation.look(candidates)
        if not look.evidence:
            break
        if look.is_cut_short:
            # A rule's risk of dropping the best is reckoned for the looks that were planned, and this is not one.
            return look.evidence
        survivors = rule.survivors(look.evidence)
        finalists = {candidate: look.evidence[candidate] for candidate in survivors}
        if after_look:
            after_look(finalists)
        if rule.is_decided(look.evidence, survivors):
            break
        candidates = evaluation.lengthen(survivors)
    return finalists


class RaceResult(NamedTuple, Generic[Candidate]):
    """The readings at the end of a race."""

    finalists: dict[Candidate, Reading]
    """Of the candidates that were still in."""
    readings: dict[Candidate, Reading]
    """Of every candidate, as far as it got."""


def race(
    evaluator: Evaluator[Candidate], candidates: Iterable[Candidate], reserve: float = 0.0
) -> RaceResult[Candidate]:
    """Race candidates on samples that double, with what is left of the evaluator's allowance.

    For `reserve`, see `CandidateRanking`.
    """

    def record_leader(finalists: dict[Candidate, Reading]) -> None:
        leader = evaluator.ranking.ranked(finalists, _CAUTION_OF_BEST_SO_FAR, reserve)[0]
        evaluator.record_best(leader, finalists[leader])

    entrants = list(dict.fromkeys(candidates))
    evaluation = DoublingEvaluation(evaluator, len(entrants))
    rule = ClearLosers(evaluator.ranking, reserve)
    finalists = run_race(evaluation, rule, evaluation.affordable_at_first(entrants), record_leader)
    return RaceResult(finalists, evaluation.samples.everything())
