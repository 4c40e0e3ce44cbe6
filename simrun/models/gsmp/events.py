"""A GSMP's events as a spec describes them."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from simrun.core.config import Config, Kind, ReadBy, Text, parse_number, read_as
from simrun.core.errors import InputError, KeyPath
from simrun.core.units import dimension, without_units
from simrun.expressions.syntax import Node, Number, parse
from simrun.inputs.distributions.catalog import Duration
from simrun.inputs.distributions.unbounded import Exponential


def _read_expression(value: object) -> str | float:
    if isinstance(value, str) and dimension(value) != "rate":
        parse(value := without_units(value))
        return value
    return float(value) if isinstance(value, bool) else parse_number(value)


Expression = Annotated[str | float, PlainValidator(_read_expression), Kind.EXPRESSION]


@lru_cache(maxsize=4096)
def tree(expression: str | float) -> Node:
    """The parsed form of an expression or a number."""
    return parse(expression) if isinstance(expression, str) else Number(expression)


class Case(Config):
    """A clock, and when it is used."""

    when: Expression = Field(1.0, description="The first case that holds is used.")
    clock: Duration


class Branch(Config):
    """One outcome of an event."""

    probability: Expression = Field(description="It may depend on the state.")
    set: dict[Text, Expression] = Field({}, description="The variables' new values.")


def one_or_list(one: Any, item: Any) -> ReadBy:
    """Mark a field that is of the first type, or a list of the second."""

    def read(data: Any) -> Any:
        if data == []:
            raise InputError("must have at least one entry")
        return read_as(list[item] if isinstance(data, list) else one, data)

    return ReadBy(read, one, list[item])


class Event(Config):
    """Something that changes the state when its clock runs out."""

    when: Expression = Field(1.0, description="The condition under which it is enabled.")
    clock: Annotated[Any, one_or_list(Duration, Case)] = Field(
        description="A distribution, or a list of {when, clock}."
    )
    scale: Expression = Field(1.0, description="Multiplies each new clock.")
    speed: Expression = Field(1.0, description="How fast its clock runs down.")
    then: Annotated[Any, one_or_list(dict[Text, Expression], Branch)] = Field(
        {}, description="The variables' new values, or a list of {probability, set}."
    )

    @cached_property
    def cases(self) -> list[Case]:
        return self.clock if isinstance(self.clock, list) else [Case(clock=self.clock)]

    @cached_property
    def branches(self) -> list[Branch]:
        return self.then if isinstance(self.then, list) else [Branch(probability=1.0, set=self.then)]

    @property
    def is_memoryless(self) -> bool:
        return isinstance(self.clock, Exponential) and not isinstance(self.scale, str) and self.scale > 0

    def clock_path(self, case: int) -> str:
        """Where a case's clock stands within the event."""
        return f"clock.{case}.clock" if isinstance(self.clock, list) else "clock"

    def changes(self) -> Iterator[tuple[KeyPath, str, str | float]]:
        """Each assignment: its path, its variable and its value."""
        for index, branch in enumerate(self.branches):
            path: KeyPath = ("then", index, "set") if isinstance(self.then, list) else ("then",)
            yield from (((*path, name), name, value) for name, value in branch.set.items())

    def expressions(self) -> Iterator[tuple[KeyPath, str | float]]:
        """Every expression, with its path."""
        yield from (((key,), getattr(self, key)) for key in ("when", "scale", "speed"))
        yield from ((("clock", index, "when"), case.when) for index, case in enumerate(self.cases))
        yield from ((("then", index, "probability"), one.probability) for index, one in enumerate(self.branches))
        yield from ((path, value) for path, _, value in self.changes())
