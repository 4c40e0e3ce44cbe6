"""What a field can mean, and the marks by which its annotation says so."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum, auto
from typing import Annotated, Any, TypeVar

from pydantic import GetCoreSchemaHandler, PlainValidator


class Kind(Enum):
    """What a value means. As a mark in `Annotated`, it holds for all within the value, and the last mark wins."""

    TIME = auto()
    """A length of time. A distribution's mean, bounds and values are times, whatever it is drawn for."""
    MOMENT = auto()
    """A reading of the clock, such as the start of a shift."""
    SECONDS = auto()
    """Real time, such as a limit on the computer's. A bare number is in seconds, whatever the spec's unit."""
    RATE = auto()
    """A number per unit of time."""
    SQUARED_TIME = auto()
    """The variance of a time."""
    LOG_TIME = auto()
    """The mean of the logarithm of a time."""
    CHANCE = auto()
    """A probability or a proportion that stands alone."""
    SHARE = auto()
    """A part of a whole. The other parts are the shares in the nearest list or mapping around it."""
    COUNT = auto()
    """A whole number."""
    NUMBER = auto()
    """A number that does not depend on the unit of time: a shape, a factor, a cost, a distance."""
    QUANTITY = auto()
    """A number that may be a time, a rate or neither, since the user gives it its meaning."""
    EXPRESSION = auto()
    """A number, or a formula in which times may be written with units."""
    TEXT = auto()
    """Words that are kept as they are written: a name, a choice, a filter on a table's rows."""
    FILE = auto()
    """The name of a file, relative to the spec."""
    FLAG = auto()
    """True or false."""
    DATA = auto()
    """Anything at all, which is handed on as it is written."""

    @property
    def is_number(self) -> bool:
        """Whether a value of this kind is always a number, once it is read."""
        return self not in (Kind.EXPRESSION, Kind.TEXT, Kind.FILE, Kind.FLAG, Kind.DATA)


class Mark(Enum):
    """What a field may say of its value besides its kind. The types below apply them."""

    FIXED = auto()
    MULTIPLIER = auto()
    PARAMETERS = auto()
    UNLABELLED = auto()


_Value = TypeVar("_Value")
Fixed = Annotated[_Value, Mark.FIXED]
"""Marks what says where, when or which, and so is no input to vary: `Fixed[Time]` for a horizon."""

Multiplier = Annotated[_Value, Mark.MULTIPLIER]
"""Marks a distribution whose draws multiply something else, as a batch's size does, so that its mean is no time."""

Unlabelled = Annotated[_Value, Mark.UNLABELLED]
"""Marks a key whose entries' names say enough: `triage.servers` is the label of stations.triage.servers."""

Parameters = Annotated[_Value, Mark.PARAMETERS, Mark.UNLABELLED]
"""Marks the user's named numbers, which have no meaning but what the user's expressions or code give them."""


class WrittenAs:
    """A mark that lists the forms of a value, in place of its annotation. The first form that fits is taken.

    A form is an annotation, a `ByType`, a `WithKeys` or a `Nested`.
    """

    def __init__(self, *forms: Any) -> None:
        self.forms = forms


class ReadBy(WrittenAs):
    """A mark that has a function validate a value, and lists the forms that the function accepts."""

    def __init__(self, read: Callable[[Any], Any], *forms: Any) -> None:
        super().__init__(*forms)
        self.read = read

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return PlainValidator(self.read).__get_pydantic_core_schema__(source, handler)


@dataclass(frozen=True, eq=False)
class ByType:
    """The form of a mapping whose `type` names its class. Classes may load only when they are named."""

    noun: str
    names: Callable[[], Collection[str]]
    load: Callable[[str], type[Any]]


class WithKeys:
    """The form of a mapping that is known by having these keys: `WithKeys(by_class=dict[Text, Time])`."""

    def __init__(self, **annotations: Any) -> None:
        self.annotations = annotations


class Nested:
    """The form of lists and mappings to any depth, whose innermost parts are in one of these forms.

    It suits a language of the user's, such as a process's steps. The keywords annotate keys that any mapping may have.
    """

    def __init__(self, *forms: Any, **annotations: Any) -> None:
        self.forms = forms
        self.annotations = annotations
