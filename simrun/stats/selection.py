"""Selecting the best of several systems, by Kim and Nelson's (2001) fully sequential procedure."""

import numpy as np

from simrun.core.arrays import Floats


class Tournament:
    """The greatest mean wins with at least this confidence, if it leads by the indifference δ or more.

    From n₀ first observations, h² = (n₀ − 1) ((2α / (k − 1))^(−2 / (n₀ − 1)) − 1), and S² is the variance of
    each pair's difference. After r, a system is out if its sum trails another's by more than
    max(0, h²S² / 2δ − rδ / 2). Common random numbers are allowed.
    """

    def __init__(self, first: Floats, indifference: float, confidence: float) -> None:
        rounds, systems = first.shape
        h2 = (rounds - 1) * ((2 * (1 - confidence) / (systems - 1)) ** (-2 / (rounds - 1)) - 1)
        covariance = np.cov(first.T)
        variances = np.maximum(np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance, 0)
        self._reach, self._indifference = h2 * variances / (2 * indifference), indifference
        self.sums, self.rounds, self.alive = first.sum(axis=0), rounds, np.arange(systems)
        self.out_at: dict[int, int] = {}
        self._screen()

    def add(self, observations: Floats) -> None:
        """One more for each system still in."""
        self.sums[self.alive] += observations
        self.rounds += 1
        self._screen()

    @property
    def leader(self) -> int:
        return int(self.alive[self.sums[self.alive].argmax()])

    def _screen(self) -> None:
        margins = np.maximum(self._reach[np.ix_(self.alive, self.alive)] - self.rounds * self._indifference / 2, 0)
        sums = self.sums[self.alive]
        beaten = (sums[None, :] - sums[:, None] > margins).any(axis=1)
        # Once every margin has closed, those left are exactly tied.
        beaten |= (self.alive != self.leader) & (not margins.any())
        self.out_at |= dict.fromkeys(self.alive[beaten].tolist(), self.rounds)
        self.alive = self.alive[~beaten]
