"""What an entity may be holding as it goes through its steps, and what a step may ask of the pass that follows it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeVar

from simrun.core.errors import KeyPath
from simrun.engine.steps.resources import Request

StepT = TypeVar("StepT", contravariant=True)


@dataclass(frozen=True)
class Holdings:
    """The most servers of each resource that an entity may hold at some point of its steps."""

    most: Mapping[str, float]
    is_reachable: bool = True
    """Whether any entity can get to that point."""

    def may_cover(self, amounts: Mapping[str, int]) -> bool:
        """Whether the entity may be holding all of these."""
        return all(self.most.get(name, 0) >= amount for name, amount in amounts.items())

    def plus(self, request: Request) -> "Holdings":
        """The holdings once any alternative of a request has been granted."""
        most = dict(self.most)
        for alternative in request:
            for name, amount in alternative.items():
                most[name] = max(most.get(name, 0), self.most.get(name, 0) + amount)
        return self._changed_to(most)

    def minus(self, amounts: Mapping[str, int]) -> "Holdings":
        """The holdings once these servers have been let go."""
        return self._changed_to({name: max(held - amounts.get(name, 0), 0) for name, held in self.most.items()})

    def with_any_number_of(self, resources: Iterable[str]) -> "Holdings":
        """The holdings with no bound on these resources."""
        return self._changed_to({**self.most, **dict.fromkeys(resources, math.inf)})

    def widened(self, after_a_turn: "Holdings") -> "Holdings":
        """The holdings at the top of a loop. What grows on one turn may grow without bound."""
        if not self.is_reachable:
            return after_a_turn
        growing = [name for name, held in after_a_turn.most.items() if held > self.most.get(name, 0)]
        return self.with_any_number_of(growing)

    def _changed_to(self, most: Mapping[str, float]) -> "Holdings":
        return Holdings(most) if self.is_reachable else self


NOTHING_HELD = Holdings({})
UNREACHABLE = Holdings({}, is_reachable=False)


def merged(ways: Iterable[Holdings]) -> Holdings:
    """The holdings where several ways through the steps meet."""
    most: dict[str, float] = {}
    is_reachable = False
    for way in ways:
        is_reachable = is_reachable or way.is_reachable
        for name, held in way.most.items():
            most[name] = max(most.get(name, 0), held)
    return Holdings(most, is_reachable)


class HoldingsFlow(Protocol[StepT]):
    """The pass that follows every way through an entity's steps."""

    def through(self, steps: tuple[StepT, ...], held: Holdings) -> Holdings:
        """The holdings after these steps."""

    def through_loop(self, steps: tuple[StepT, ...], held: Holdings) -> Holdings:
        """The holdings after these steps have been gone through any number of times, or none."""

    def jump(self, name: str, held: Holdings) -> None:
        """Note that an entity goes to the step of this name with these holdings."""

    def report(self, message: str, path: KeyPath) -> None:
        """Note a fault."""
