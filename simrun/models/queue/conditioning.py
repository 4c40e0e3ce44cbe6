"""Extended conditional Monte Carlo in GI/G/1 (Glynn and Iglehart 1988, section 11).

The next customer waits max(sojourn − gap, 0), so each wait can be replaced by its distribution given the last sojourn.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.distributions.base import Distribution
from simrun.measures.columns import ConditionalDistribution


def _next_wait_cdf(gaps: Distribution, columns: Mapping[str, Floats], point: float) -> Floats:
    """P(next wait ≤ point), which is P(gap ≥ sojourn − point)."""
    just_short = np.nextafter(columns["sojourn"] - point, -np.inf)
    chances = 1 - gaps.cdf(just_short)
    if point < 0:
        return 0 * chances  # A missing value stays missing.
    return chances


def next_wait_distribution(gaps: Distribution) -> ConditionalDistribution:
    """The distribution of the next wait, given this customer's sojourn."""
    cdf = partial(_next_wait_cdf, gaps)
    return ConditionalDistribution(needs=("sojourn",), known=frozenset(), cdf=cdf, density=None, is_default=False)
