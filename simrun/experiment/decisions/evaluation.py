"""What a race asks of whatever simulates its candidates."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

Candidate = TypeVar("Candidate", bound=Hashable)
"""One of the things to choose among: a scenario, a point of a search, or a staffing plan."""
Evidence = TypeVar("Evidence")
"""What the simulation so far shows of one candidate."""


@dataclass(frozen=True)
class Look(Generic[Candidate, Evidence]):
    """The evidence on some candidates, all from the same random numbers."""

    evidence: dict[Candidate, Evidence]
    """A candidate that cannot be run is left out."""
    is_cut_short: bool = False
    """Whether the budget ended before this look had its full length."""


class Evaluation(Protocol[Candidate, Evidence]):
    """Simulates candidates side by side, further at each look, within a budget."""

    def look(self, candidates: Sequence[Candidate]) -> Look[Candidate, Evidence]:
        """Simulate the candidates up to the present length, and read them."""

    def lengthen(self, candidates: list[Candidate]) -> list[Candidate]:
        """Set the length of the next look, and return as many of the candidates as the budget carries to it.

        They come in the order of their promise, so the last are the first to be left behind.
        """
