"""The `staffing` section of a spec: the shifts that `simrun staff` may use, and its goal."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from simrun.core.config import (
    Chance,
    Config,
    Count,
    Factor,
    Fraction,
    Moment,
    OneOrMore,
    PositiveTime,
    Text,
    Time,
    Whole,
    lower_case,
)
from simrun.core.errors import InputError, unknown

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekdays": _DAYS[:5], "weekend": _DAYS[5:], "weekends": _DAYS[5:]}


def _read_days(value: object) -> list[str]:
    """Days named in full or by three letters or more, in the order of the week."""
    found: set[str] = set()
    for entry in value if isinstance(value, list) else [value]:
        word = str(lower_case(entry))
        named = _GROUPS.get(word) or [day for day in _DAYS if len(word) >= 3 and day.startswith(word)]
        if not named:
            raise InputError(unknown("day", entry, [*_DAYS, "weekdays", "weekend"]))
        found.update(named)
    return [day for day in _DAYS if day in found]


class Break(Config):
    """A pause within a shift."""

    after: Time = Field(description="From the start of the shift.")
    length: PositiveTime


class Shift(Config):
    """A shift that people may be put on."""

    name: Text | None = None
    start: Annotated[list[Moment], OneOrMore] = Field(
        min_length=1, description="When it starts, or a list of the allowed starts."
    )
    length: PositiveTime = Field(description="From start to end, breaks included.")
    cost: Factor = Field(description="Of one person on it.")
    breaks: list[Break] = Field([], description="Each has after and length.")
    most: Whole | None = Field(None, description="The most people on it, over all of a day's starts.")
    days: Annotated[list[str], BeforeValidator(_read_days), Field(min_length=1)] | None = Field(
        None, description="The days on which it may start, like [mon, sat] or weekdays. The horizon begins on Monday."
    )

    @property
    def day_numbers(self) -> list[int]:
        return [_DAYS.index(day) for day in self.days or _DAYS]


class Staffing(Config):
    """The `staffing` section of a spec."""

    shifts: list[Shift] = Field(min_length=1, max_length=1000, description="Each has start, length and cost.")
    within: Time = Field(description="A call is well served if it is answered within this time.")
    resource: Text | None = Field(None, description="In a process, the resource to plan.")
    step: Text | None = Field(
        None, description="In a process, the steps whose waits count; by default all that ask for it."
    )
    target: Fraction | None = Field(None, description="The share of each period's calls to serve well.")
    budget: Factor | None = Field(None, description="In place of a target: the most to spend.")
    period: PositiveTime | None = Field(None, description="The grid of the shifts; by default that of the arrivals.")
    opens: Annotated[Moment, Field(ge=0)] = Field(
        0.0, description="The time on the shifts' clock at which the model's time is zero."
    )
    repeats: bool | None = Field(
        None, description="Whether the horizon is one turn of an endless cycle; by default, if it is whole days."
    )
    shrinkage: Annotated[Chance, Field(lt=1)] = Field(0, description="The share rostered who are not serving.")
    replications: Count | None = Field(None, ge=10, description="The days simulated for each plan that is tried.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.target is None and self.budget is None:
            raise InputError("needs a target, or a budget")
        return self
