"""The mean of a duration that changes with the time of day, which depends on when it is drawn."""

from collections.abc import Iterable
from typing import NamedTuple

from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.distributions.by_period import ByPeriod


class MeanByPeriod(NamedTuple):
    """The mean of a duration, if the draws at unknown times fall in the quickest period, evenly, or in the slowest."""

    least: float
    usual: float
    most: float
    usual_square: float
    """The mean of its square, taking it to keep its shape."""


def mean_by_period(duration: Distribution, arrivals: Iterable[tuple[ArrivalProcess, float]] = ()) -> MeanByPeriod:
    """The bounds on a duration's mean. `arrivals` are the streams at whose times it is drawn, with their shares."""
    mean, variance = duration.moments()
    mean_square = mean**2 + variance
    if not isinstance(duration, ByPeriod) or mean == 0:
        return MeanByPeriod(mean, mean, mean, mean_square)
    known = 0.0
    unknown_share = 1.0
    for process, share in arrivals:
        known += share * process.mean_on_arrival(duration)
        unknown_share = max(unknown_share - share, 0.0)
    means = [distribution.average for distribution in duration.distributions]
    least, usual, most = (known + unknown_share * other for other in (min(means), mean, max(means)))
    return MeanByPeriod(least, usual, most, mean_square * (usual / mean) ** 2)
