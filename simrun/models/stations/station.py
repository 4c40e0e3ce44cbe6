"""A station as a spec describes it."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from simrun.core.config import AnyCase, Chance, Config, Count, Fixed, Multiplier, ReadBy, Whole
from simrun.core.errors import Problems
from simrun.inputs.arrivals import Arrivals, read_arrivals
from simrun.inputs.distributions.catalog import Duration
from simrun.modeling.customers import check_batch, each_class, per_class, read_duration
from simrun.modeling.servers import (
    Breakdowns,
    Discipline,
    Preemption,
    Schedule,
    ServerPool,
    read_head_count,
    read_servers,
)


class Station(Config, ServerPool):
    """Servers with a waiting line."""

    arrivals: Annotated[Any, per_class(read_arrivals, Arrivals)] = Field(
        None, description="An arrival process, or the distribution of the gaps."
    )
    service: Annotated[Any, per_class(read_duration, Duration)] = Field(
        description="The distribution of service times."
    )
    servers: Annotated[float | Schedule, ReadBy(read_servers, Count, Schedule)] = Field(
        1, description="A count, inf, or {counts: [...], period: p}."
    )
    capacity: Count | None = Field(None, description="The most that can be present, those in service included.")
    when_full: Annotated[Literal["lose", "displace"] | None, AnyCase] = Field(
        None, description="With displace, an arrival takes the place of someone of lower priority, who is lost."
    )
    patience: Annotated[Any, per_class(read_duration, Duration)] = Field(
        None, description="How long a customer will wait."
    )
    discipline: Discipline = Field("fifo", description="The order of service within a priority.")
    preempt: Preemption = Field("never", description="Whether a higher priority interrupts a service.")
    initial: Fixed[Annotated[Any, per_class(read_head_count, Whole)]] = Field(
        0, description="The number present at time zero."
    )
    batch: Multiplier[Annotated[Duration, AfterValidator(check_batch)]] | None = Field(
        None, description="How many come at each arrival."
    )
    balking: list[Chance] | None = Field(
        None, min_length=1, description="The chance of not joining with 0, 1, ... present; the last holds on."
    )
    breakdowns: Breakdowns | None = Field(None, description="Each server fails and is repaired on its own.")

    @model_validator(mode="after")
    def _check_station(self) -> Self:
        problems = Problems()
        if self.service is None:
            problems.add("is required. It is the distribution of service times.", "service")
        if self.most_servers == 0:
            problems.add("has nobody on duty at any time", "servers")
        if self.capacity and sum(count for _, count in each_class(self.initial)) > self.capacity:
            problems.add(f"is more than the capacity, {self.capacity}", "initial")
        self.check_pool(problems)
        if self.when_full == "displace" and not self.capacity:
            problems.add("needs a capacity", "when_full")
        if self.when_full == "displace" and self.discipline == "processor_sharing":
            problems.add("needs a waiting line, and under processor sharing all are served at once", "when_full")
        for key in ("batch", "balking"):
            if getattr(self, key) is not None and self.arrivals is None:
                problems.add("applies to arrivals from outside, and this station has none", key)
        problems.raise_any()
        return self

    @property
    def turns_away(self) -> bool:
        """Whether an arrival may find no room, or balk."""
        return bool(self.capacity or self.balking)

    @property
    def loses_nobody(self) -> bool:
        return not (self.turns_away or self.patience)
