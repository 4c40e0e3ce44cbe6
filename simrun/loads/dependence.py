"""Inputs that are drawn together, so that the mean of their product is not the product of their means."""

from collections.abc import Iterable, Sequence
from typing import Any

from simrun.inputs.distributions.base import Distribution
from simrun.loads.description import ArrivalStream
from simrun.loads.periods import is_daily


def shared_source(distribution: Distribution) -> str | None:
    """A name for the randomness that an input has in common with others; None if all of it is its own."""
    # They are known by their `type`, so that a model that has none starts without loading their module.
    dependent: Any = distribution
    if distribution.type == "records":
        # Files of the same length get the same rows.
        return f"records:{dependent.rows.size}"
    if distribution.type in ("daily", "component") and dependent.shared:
        return f"{distribution.type}:{dependent.shared}"
    return None


def doubt_of_batches(streams: Iterable[ArrivalStream], inputs: Sequence[Distribution]) -> str:
    """Why the work is not known, if the size of a batch has the same days as one of the inputs that make the work."""
    for stream in streams:
        source = shared_source(stream.batch) if is_daily(stream.batch) else None
        if source and any(shared_source(distribution) == source for distribution in inputs):
            return dependence_doubt(stream.batch_name)
    return ""


def dependence_doubt(place: str) -> str:
    """The doubt of a load that takes the draws at this place to be independent of others, when they are not."""
    return f"that takes draws to be independent which are not, at {place}"
