"""What a step may ask of the spec while it reads itself."""

from contextlib import AbstractContextManager
from typing import Any, Protocol, Self, TypeVar

from simrun.core.errors import KeyPath
from simrun.engine.steps.resources import Request
from simrun.engine.steps.values import Value
from simrun.expressions.syntax import Node

StepT = TypeVar("StepT", covariant=True)


class SpecEntry(Protocol[StepT]):
    """Whatever is written at one path of a spec, which can be read as one thing or another.

    A fault in it is noted and a stand-in is returned, so that the user sees all faults at once.
    """

    @property
    def path(self) -> KeyPath:
        """The keys that lead to it from the top of the model."""

    @property
    def data(self) -> Any:
        """What is written; None if nothing is."""

    @property
    def is_given(self) -> bool:
        """Whether anything is written."""

    def at(self, key: str | int) -> Self:
        """The entry under a key of this mapping, or at an index of this list."""

    def noting_problems(self) -> AbstractContextManager[None]:
        """Note any InputError within as a fault of this entry, and go on."""

    def check_keys(self, required: tuple[str, ...]) -> None:
        """Raise InputError unless this mapping has just these keys."""

    def value(self) -> Value:
        """Read a number, an expression, a distribution, or cases of them."""

    def time(self) -> Value:
        """Read a value that is a length of time."""

    def chance(self) -> Value:
        """Read a value from 0 to 1."""

    def count(self, least: int = 0) -> Value:
        """Read a value that is a whole number."""

    def expression(self) -> Node:
        """Read a value that draws nothing."""

    def awaited_condition(self) -> Node:
        """Read an expression that an entity waits on, so that the engine must foresee when time changes it."""

    def request(self) -> Request:
        """Read a request for servers."""

    def stock_amounts(self) -> dict[str, Value]:
        """Read a mapping of stocks to amounts."""

    def assignments(self) -> dict[str, Value]:
        """Read a mapping of attributes or variables to values."""

    def text(self) -> str:
        """Read any piece of text."""

    def entity_kind(self) -> str:
        """Read the name of a kind of entity."""

    def cases(self) -> tuple[Node, list[Self]]:
        """Read the `by` of this mapping, and give it with the entries of its `cases` in order. May raise InputError."""

    def steps(self) -> tuple[StepT, ...]:
        """Read a list of steps, or one alone."""
