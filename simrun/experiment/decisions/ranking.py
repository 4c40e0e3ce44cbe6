"""Ordering candidates by their readings, when the limits must hold with confidence."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.experiment.decisions.evaluation import Candidate
from simrun.experiment.decisions.readings import Reading

_SLACK_WITH_NO_VALUE = 1e100
"""A limit whose measure had no value counts as badly broken. It is finite, so that sums of it can be compared."""
_DIGITS_COMPARED = 12
"""Objectives that differ only by rounding are a tie."""


class Rank(NamedTuple):
    """A reading's place in the order. The least is the best."""

    breach: float
    """The sum of the slacks of the limits that it breaks."""
    objective: float
    tightest_slack: float
    """Of two that are otherwise equal, the one with more room to spare is better."""


def _no_error(reading: Reading) -> Floats:
    return np.zeros(reading.excess.size)


@dataclass(frozen=True)
class CandidateRanking:
    """Orders readings by their breach of the limits, and then by the objective.

    A limit is asked to hold by `caution` standard errors of the reading itself, plus `reserve` standard errors of the
    confirmation that is to come.
    """

    limit_scales: Mapping[int, float] = field(default_factory=dict)
    """For each limit that is simulated, its place among a reading's goals, and the unit that its slack is in."""
    confirmation_error: Callable[[Reading], Floats] = _no_error
    """About the standard error that the confirmation will have, for each goal."""

    def slack(self, reading: Reading, caution: float, reserve: float = 0.0) -> Floats:
        """How far each simulated limit is from holding: at most zero where it holds."""
        excess = reading.excess + caution * reading.error
        if reserve:
            excess = excess + reserve * self.confirmation_error(reading)
        slack = excess[list(self.limit_scales)] / list(self.limit_scales.values())
        return np.nan_to_num(slack, nan=_SLACK_WITH_NO_VALUE)

    def rank(self, reading: Reading, caution: float, reserve: float = 0.0) -> Rank:
        """The reading's place in the order."""
        slack = self.slack(reading, caution, reserve)
        objective = np.nan_to_num(reading.excess[0], nan=math.inf)
        return Rank(
            breach=np.maximum(slack, 0).sum(),
            objective=float(f"{objective:.{_DIGITS_COMPARED}g}"),
            tightest_slack=slack.max(initial=-math.inf),
        )

    def ranked(self, readings: Mapping[Candidate, Reading], caution: float, reserve: float = 0.0) -> list[Candidate]:
        """The candidates, best first."""
        return sorted(readings, key=lambda candidate: self.rank(readings[candidate], caution, reserve))
