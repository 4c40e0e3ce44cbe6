"""What the entities of a process compete for: resources and stocks, and the requests that they make."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simrun.core.config import AnyCase, Config, Fixed, NonNegativeQuantity, ReadBy, Text, Whole
from simrun.core.errors import InputError
from simrun.modeling.servers import MOST_BREAKABLE, Breakdowns, Schedule, read_servers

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
    """A pool may be empty, as one choice among others."""
    return 0 if value == 0 and not isinstance(value, bool) else read_servers(value)


class Resource(Config):
    """A pool of like servers."""

    servers: Annotated[float | Schedule, ReadBy(_read_pool, Whole, Schedule)] = Field(
        1, description="A count, inf, or {counts: [...], period: p}."
    )
    discipline: Annotated[Literal["fifo", "lifo", "random", "processor_sharing"], AnyCase] = "fifo"
    preempt: Annotated[Literal["never", "resume", "restart"], AnyCase] = "never"
    breakdowns: Repairs | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.breakdowns and self.most > MOST_BREAKABLE:
            raise InputError(f"needs at most {MOST_BREAKABLE:,} servers", "breakdowns")
        if self.discipline == "processor_sharing" and self.preempt != "never":
            raise InputError("has no meaning under processor sharing, where all are served at once", "preempt")
        return self

    @property
    def counts(self) -> list[float]:
        return list(self.servers.counts) if isinstance(self.servers, Schedule) else [self.servers]

    @property
    def most(self) -> float:
        return max(self.counts)

    @property
    def can_interrupt(self) -> bool:
        return self.preempt != "never" or self.breakdowns is not None


class Stock(Config):
    """An amount that entities take from and put into."""

    initial: Fixed[NonNegativeQuantity] = 0.0
    capacity: NonNegativeQuantity | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.capacity is not None and self.initial > self.capacity:
            raise InputError(f"is more than the capacity, {self.capacity:g}", "initial")
        return self
