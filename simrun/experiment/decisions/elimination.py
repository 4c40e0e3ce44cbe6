"""The rule that drops a candidate once it clearly breaks a limit, or is clearly worse than one that keeps them all."""

import math

import numpy as np
from scipy import special

from simrun.core.arrays import Floats
from simrun.experiment.decisions.evaluation import Candidate
from simrun.experiment.decisions.ranking import CandidateRanking
from simrun.experiment.decisions.readings import Reading
from simrun.stats.intervals import critical_value

NEGLIGIBLE = 2e-4
"""An error, as a share of the objective, that is not worth more simulation."""
_CONFIDENCE = 0.999
"""What "clearly" means. It is high because a race makes the test many times, and a loser never comes back."""
_CAUTION_OF_LEADER = 2
"""The standard errors by which a candidate should keep the limits, to lead."""
_SMALLEST_DECISIVE_SIZE = 64
"""On a smaller sample, candidates may look alike only because what sets them apart has not yet happened."""
_DECISIVE_SHARE_OF_TRUSTED_SIZE = 1 / 4
"""At this share of the size that the model asks for, `Reading.error_inflation` has fallen to 2."""
_LOWEST_SCORE = -30
"""In standard errors. One hopeless score must not make all orders equal."""


class ClearLosers:
    """The `EliminationRule` for candidates with an objective and limits. For `reserve`, see `CandidateRanking`."""

    def __init__(self, ranking: CandidateRanking, reserve: float = 0.0) -> None:
        self._ranking = ranking
        self._reserve = reserve

    def survivors(self, evidence: dict[Candidate, Reading]) -> list[Candidate]:
        """The candidates that may yet be the best: the leader, and then the others by their chance of being so."""
        leader, *rivals = self._ranking.ranked(evidence, _CAUTION_OF_LEADER, self._reserve)
        log_chances = {
            rival: self._log_chance_of_winning(evidence[rival], evidence[leader])
            for rival in rivals
            if not self._is_clear_loser(evidence[rival], evidence[leader])
        }
        return [leader, *sorted(log_chances, key=lambda rival: -log_chances[rival])]

    def is_decided(self, evidence: dict[Candidate, Reading], survivors: list[Candidate]) -> bool:
        """Whether every survivor's limits are settled, and its gap to the leader is known to a negligible error."""
        leader = evidence[survivors[0]]
        decisive_size = max(_DECISIVE_SHARE_OF_TRUSTED_SIZE * leader.trusted_size, _SMALLEST_DECISIVE_SIZE)
        if leader.size < decisive_size or leader.has_gaps:
            return False
        clear = critical_value(_CONFIDENCE, leader.df)
        for candidate in survivors:
            reading = evidence[candidate]
            may_break = self._slack(reading, clear) > 0
            may_hold = self._slack(reading, -clear) <= 0
            lead = reading.lead_of(leader)
            if (may_break & may_hold).any() or math.isnan(lead.size):
                return False
            if reading is not leader and lead.error > NEGLIGIBLE * abs(leader.excess[0]):
                return False
        return True

    def _is_clear_loser(self, rival: Reading, leader: Reading) -> bool:
        if rival.has_gaps:
            return False
        clear = critical_value(_CONFIDENCE, leader.df)
        if not self._keeps_limits(leader, -clear):
            # Even the leader clearly breaks a limit, so the race is for the least breach.
            least_breach = self._ranking.rank(rival, -clear, self._reserve).breach
            return least_breach >= self._ranking.rank(leader, clear, self._reserve).breach
        if (self._limit_scores(rival) < -clear).any():
            return True
        return self._keeps_limits(leader, clear) and _objective_score(rival, leader) < -clear

    def _log_chance_of_winning(self, rival: Reading, leader: Reading) -> float:
        """The rival must keep each limit, and beat the leader if that seems to keep them too."""
        log_chance = special.log_ndtr(self._limit_scores(rival).clip(_LOWEST_SCORE)).sum()
        if self._keeps_limits(leader, _CAUTION_OF_LEADER):
            log_chance += special.log_ndtr(max(_objective_score(rival, leader), _LOWEST_SCORE))
        return log_chance

    def _slack(self, reading: Reading, caution: float) -> Floats:
        return self._ranking.slack(reading, caution, self._reserve)

    def _keeps_limits(self, reading: Reading, caution: float) -> bool:
        return bool((self._slack(reading, caution) <= 0).all())

    def _limit_scores(self, reading: Reading) -> Floats:
        """By how many standard errors the reading keeps each limit."""
        slack = self._slack(reading, 0)
        with np.errstate(all="ignore"):
            error = self._slack(reading, 1) - slack
            return np.nan_to_num(-slack / error, nan=math.inf)


def _objective_score(rival: Reading, leader: Reading) -> float:
    """By how many standard errors the rival's objective beats the leader's. An exact tie goes to the leader."""
    with np.errstate(all="ignore"):
        lead = rival.lead_of(leader)
        score = np.divide(-lead.size, lead.error)
    return float(np.nan_to_num(score, nan=-math.inf if lead.error == 0 else 0))
