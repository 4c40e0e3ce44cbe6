"""Durations that change with the time of day, whose means depend on when they are drawn."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, TypeGuard

from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.distributions.base import Distribution

# These two are known by their `type`, so that a model that has neither starts without loading their modules.
if TYPE_CHECKING:
    from simrun.inputs.distributions.by_period import ByPeriod
    from simrun.inputs.distributions.dependent import Daily


def is_by_period(section: object) -> TypeGuard["ByPeriod"]:
    """Whether it is a duration with a distribution for each period."""
    return isinstance(section, Distribution) and section.type == "by_period"


def is_daily(section: object) -> TypeGuard["Daily"]:
    """Whether it is a duration with an effect that a whole day shares."""
    return isinstance(section, Distribution) and section.type == "daily"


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
    if not is_by_period(duration) or mean == 0:
        return MeanByPeriod(mean, mean, mean, mean_square)
    known = 0.0
    unknown_share = 1.0
    for process, share in arrivals:
        known += share * process.mean_on_arrival(duration)
        unknown_share = max(unknown_share - share, 0.0)
    means = [distribution.average for distribution in duration.distributions]
    least, usual, most = (known + unknown_share * other for other in (min(means), mean, max(means)))
    return MeanByPeriod(least, usual, most, mean_square * (usual / mean) ** 2)
