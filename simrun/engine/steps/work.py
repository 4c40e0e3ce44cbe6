"""The terms in which a step says what work it brings."""

from typing import Protocol, TypeVar

from simrun.engine.steps.resources import Request
from simrun.engine.steps.values import Value
from simrun.expressions.syntax import Node

StepT = TypeVar("StepT", contravariant=True)
TallyT = TypeVar("TallyT", covariant=True)


class WorkTally(Protocol[StepT, TallyT]):
    """The pass that adds up the visits, the time and the work of one entry into a step.

    Each method tallies an entity that does not give up. Values are passed whole, with their distributions.
    """

    def instant(self, step: StepT) -> TallyT:
        """The step takes no time and no servers, and the entity goes on."""

    def delay(self, step: StepT, duration: Value) -> TallyT:
        """The entity spends this time, with no server."""

    def use(self, step: StepT, request: Request, duration: Value) -> TallyT:
        """The entity has these servers for this time."""

    def hold(self, step: StepT, request: Request, body: tuple[StepT, ...]) -> TallyT:
        """The entity has these servers while it goes through the body."""

    def seize(self, step: StepT, request: Request) -> TallyT:
        """The entity has these servers until it releases them or leaves."""

    def release(self, step: StepT, request: Request) -> TallyT:
        """The entity lets these servers go."""

    def wait(self, step: StepT) -> TallyT:
        """The entity waits for something other than a server, for a time that the steps do not show."""

    def branch(self, step: StepT, condition: Node, then: tuple[StepT, ...], otherwise: tuple[StepT, ...]) -> TallyT:
        """The entity goes one of two ways, as a condition says."""

    def chance(self, step: StepT, chance: Value, then: tuple[StepT, ...], otherwise: tuple[StepT, ...]) -> TallyT:
        """The entity goes the first way with this chance, and else the second."""

    def switch(self, step: StepT, by: Node, cases: tuple[tuple[StepT, ...], ...]) -> TallyT:
        """The entity goes through the case whose number an expression gives."""

    def loop(self, step: StepT, condition: Node, body: tuple[StepT, ...]) -> TallyT:
        """The entity goes through the body for as long as a condition holds."""

    def repeat(self, step: StepT, count: Value, body: tuple[StepT, ...]) -> TallyT:
        """The entity goes through the body so many times."""

    def together(self, step: StepT, bodies: tuple[tuple[StepT, ...], ...], copies: tuple[Value | None, ...]) -> TallyT:
        """The entity goes through all the bodies side by side: so many copies of each, or for None, one."""

    def batch(self, step: StepT, size: Value, body: tuple[StepT, ...]) -> TallyT:
        """Up to so many entities go through the body as one."""

    def start(self, step: StepT, kind: str) -> TallyT:
        """The entity creates one of this kind, and goes on."""

    def go_to(self, step: StepT, name: str) -> TallyT:
        """The entity goes on at the step of this name."""

    def leave(self, step: StepT) -> TallyT:
        """The entity leaves the system."""
