"""A pool of servers as a spec describes it: how many are on duty, and how they break down."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from simrun.core.config import AnyCase, Config, Fixed, PositiveTime, ReadBy, Whole, lower_case, parse_whole
from simrun.core.errors import InputError, brief
from simrun.inputs.distributions.catalog import Duration
from simrun.inputs.time_scales import TimeScale, timetable

MOST_SERVERS = 1_000_000
MOST_BREAKABLE = 10_000


def read_head_count(data: Any) -> int:
    """A number of people, from zero up."""
    if not 0 <= (count := parse_whole(data)) <= MOST_SERVERS:
        raise InputError(f"must be from 0 to {MOST_SERVERS:,}, not {brief(data)}")
    return count


def _is_infinite(value: object) -> bool:
    return lower_case(value) in ("inf", ".inf", "infinity", math.inf)


def _read_count(value: object) -> float:
    return math.inf if _is_infinite(value) else read_head_count(value)


class Schedule(Config):
    """Counts of servers that each hold for a period, and repeat."""

    counts: list[Annotated[float, ReadBy(_read_count, Whole)]] = Field(
        min_length=1, description="Whole numbers or inf. The list repeats."
    )
    period: Fixed[PositiveTime] = Field(description="How long each count holds.")

    def time_scales(self, name: str, horizon: float | None) -> list[TimeScale]:
        """The cycle of the counts, in steady state."""
        return timetable(name, self.counts, self.period) if horizon is None else []


def read_servers(value: object) -> float | Schedule:
    """A count of servers, inf, or a schedule."""
    if isinstance(value, dict | Schedule):
        return Schedule.read(value)
    if _is_infinite(value):
        return math.inf
    if not 1 <= (servers := parse_whole(value)) <= MOST_SERVERS:
        raise InputError(f"must be from 1 to {MOST_SERVERS:,}, inf, or a schedule like {{counts: [2, 1], period: 8}}")
    return servers


class Breakdowns(Config):
    """How a station's servers fail and are repaired."""

    uptime: Duration = Field(description="From a server's repair to its next failure, busy or not.")
    repair: Duration = Field(description="How long a repair takes.")
    interrupted: Annotated[Literal["resume", "restart"], AnyCase] = Field(
        "resume", description="The service cut short."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.uptime.average <= 0:
            raise InputError("is always zero, so the server would never work", "uptime")
        return self

    @property
    def availability(self) -> float:
        return self.uptime.average / (self.uptime.average + self.repair.average)
