"""The shape that every solver has."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from simrun.experiment.decisions.solvers.problem import SearchProblem
from simrun.spec.decisions import Point

Settings = TypeVar("Settings")


class Proposal(NamedTuple):
    """What a solver hands to the final race."""

    candidates: list[Point]
    """The most promising first."""
    has_margins: bool = False
    """Whether the solver has already kept them inside any noisy limits by a safety margin."""
    is_cut_short: bool = False
    """Whether the budget ended while the solver was still making headway."""
    is_exhaustive: bool = False
    """Whether the candidates are all the points that there are."""


@dataclass(frozen=True)
class Solver(Generic[Settings]):
    """A method of search, with its settings."""

    method: str
    """Its name in the results."""
    suits: Callable[[SearchProblem, Settings], bool]
    solve: Callable[[SearchProblem, Settings], Proposal | None]
    """It gives None if the problem proves not to suit it after all. The next solver is then asked."""
    settings: Settings
