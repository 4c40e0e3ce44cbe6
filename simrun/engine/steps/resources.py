"""What the entities of a process compete for: resources and stocks, and the requests that they make."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from simrun.core.config import Config, Fixed, NonNegativeQuantity, ReadBy, Text, Whole
from simrun.core.errors import InputError, Problems
from simrun.modeling.servers import Breakdowns, Discipline, Preemption, Schedule, ServerPool, read_servers

# The most resources that one request may name. A run keeps room for a record of each.
MOST_IN_A_REQUEST = 100

Request = tuple[Mapping[str, int], ...]
"""Alternatives, of which any one will do. Each says how many servers of which resources."""


def resources_in(request: Request) -> list[str]:
    """The resources that a request names, each once."""
    return list(dict.fromkeys(name for alternative in request for name in alternative))


class Repairs(Breakdowns):
    """Breakdowns whose repair may need another resource."""

    needs: Text | None = Field(None, description="A resource that a repair must get first, at priority 0.")


def _read_pool(value: object) -> float | Schedule:
    """Read a resource's servers. Unlike a station it may have none, as one choice among others."""
    if value == 0 and not isinstance(value, bool):
        return 0
    return read_servers(value)


class Resource(Config, ServerPool):
    """A pool of like servers."""

    servers: Annotated[float | Schedule, ReadBy(_read_pool, Whole, Schedule)] = Field(
        1, description="A count, inf, or {counts: [...], period: p}."
    )
    discipline: Discipline = "fifo"
    preempt: Preemption = "never"
    breakdowns: Repairs | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems = Problems()
        self.check_pool(problems)
        problems.raise_any()
        return self


class Stock(Config):
    """An amount that entities take from and put into."""

    initial: Fixed[NonNegativeQuantity] = 0.0
    capacity: NonNegativeQuantity | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.capacity is not None and self.initial > self.capacity:
            raise InputError(f"is more than the capacity, {self.capacity:g}", "initial")
        return self
