"""What a step may ask of the picture while it draws itself."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

from simrun.core.errors import KeyPath
from simrun.engine.steps.resources import Request
from simrun.engine.steps.values import StepValue

StepT = TypeVar("StepT", contravariant=True)


class Way(NamedTuple):
    """An arrow that has yet to be given a head. `tail` is the key of a box."""

    tail: str
    label: str = ""


Ways = list[Way]


def box_key(path: KeyPath) -> str:
    """The key of the box of the step at this path."""
    return ".".join(map(str, path))


def request_caption(request: Request) -> str:
    """A request in a few words: `2 nurse and bed or doctor`."""
    captions = []
    for alternative in request:
        parts = [f"{amount} {name}" if amount > 1 else name for name, amount in alternative.items()]
        captions.append(" and ".join(parts))
    return " or ".join(captions)


class FlowChart(Protocol[StepT]):
    """The picture of one kind of entity's steps. What adds a box takes the ways into it, and returns the ways out."""

    # Words

    def written(self, step: StepT, key: str) -> Any:
        """What the spec has at a key of the step."""

    def caption(self, step_value: StepValue) -> str:
        """A value in a few words, with a parameter's value in place of its name."""

    def mapping_lines(self, step: StepT, key: str, sign: str) -> list[str]:
        """A line for each entry of the mapping at a key of the step: its name, the sign, and its value."""

    def labels_of(self, attribute: str) -> tuple[str, ...]:
        """The labels of an attribute; none if it has none, or if there is no such attribute."""

    # Boxes

    def add_stop(self, step: StepT, ways: Ways, subject: str = "", lines: Sequence[str] = (), active: str = "") -> Ways:
        """Add a box at which entities spend time. `active` is the word for those there who do not wait."""

    def add_remark(self, step: StepT, ways: Ways, title: str, lines: Sequence[str] = ()) -> Ways:
        """Add a small box for a step that takes no time. The step's name, if it has one, replaces the title."""

    def add_choice(self, step: StepT, ways: Ways, title: str) -> None:
        """Add a box at which the ways part."""

    def add_ending(self, step: StepT, ways: Ways, title: str) -> Ways:
        """Add a small box that closes the steps within this one."""

    def add_steps(self, steps: tuple[StepT, ...], ways: Ways) -> Ways:
        """Add the boxes of some steps within this one."""

    # Arrows

    def lead_back(self, ways: Ways, step: StepT) -> None:
        """End these ways at the box of a step."""

    def lead_to(self, ways: Ways, name: str) -> None:
        """End these ways at the step of this name."""

    def lead_out(self, ways: Ways) -> None:
        """End these ways at the exit."""

    def point_to_kind(self, step: StepT, kind: str) -> None:
        """Add a dashed arrow from the step to where a kind of entity begins."""
