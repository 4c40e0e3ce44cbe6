"""The `queue` plugin."""

import math
from collections.abc import Set
from typing import Annotated, Self

from pydantic import Field, PlainValidator, model_validator

from simrun.core.config import Positive, Whole, lower_case, parse_whole
from simrun.core.errors import InputError, Problems
from simrun.inputs.arrivals import Arrivals
from simrun.inputs.distributions.catalog import Duration
from simrun.inputs.streams import Streams
from simrun.measures.columns import CUSTOMER, TIME, Column, duration, flag
from simrun.measures.exact import Exact, Law
from simrun.models.arrival_driven import OCCUPANCY_COLUMNS
from simrun.models.protocols import Model, Simulation, Stability, Workload
from simrun.models.queue.exact import plain_queue
from simrun.models.queue.fifo import FifoQueue
from simrun.models.queue.formulas import heavy_traffic_variance
from simrun.models.queue.workload import QueueWorkload

MOST_SERVERS = 1_000_000
_MOST_WORKLOADS = 200


def _read_servers(value: object) -> float:
    if lower_case(value) in ("inf", ".inf", "infinity", math.inf):
        return math.inf
    if not 1 <= (servers := parse_whole(value)) <= MOST_SERVERS:
        raise InputError(f"must be from 1 to {MOST_SERVERS:,}, or inf")
    return servers


class Queue(Model):
    """One station with any number of servers, first come first served."""

    type: str = "queue"
    arrivals: Arrivals = Field(description="An arrival process, or the distribution of the gaps.")
    service: Duration = Field(description="The distribution of service times.")
    servers: Annotated[float, PlainValidator(_read_servers)] = Field(1, description="A count, or inf.")
    initial: Whole = Field(0, le=MOST_SERVERS, description="The number present at time zero.")
    horizon: Positive | None = Field(None, description="When arrivals stop; without it, steady state.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems = Problems()
        with problems.at("arrivals"):
            self.arrivals.check_horizon(self.horizon)
        problems.raise_any()
        return self

    def columns(self) -> dict[str, Column]:
        return {
            "arrival_time": duration(CUSTOMER, "When the customer arrived."),
            "wait": duration(CUSTOMER, "From arrival until service starts.", atoms=(0.0,)),
            "service": duration(CUSTOMER, "The service time."),
            "sojourn": duration(CUSTOMER, "From arrival until departure."),
            "arrived": Column(CUSTOMER, "Always 1, for counting.", (1, 1), discrete=True),
            "served": flag(CUSTOMER, "Whether service was completed."),
            "abandoned": flag(CUSTOMER, "Whether the customer gave up waiting."),
            "lost": flag(CUSTOMER, "Whether the customer was turned away."),
            **OCCUPANCY_COLUMNS,
            "busy": Column(TIME, "The share of the servers that are busy.", (0, 1), discrete=True),
        }

    def usual_measures(self) -> dict[str, str]:
        measures = {"mean_wait": "mean(wait)", "mean_sojourn": "mean(sojourn)", "in_system": "mean(in_system)"}
        return measures | ({"utilization": "mean(busy)"} if self.servers < math.inf else {})

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return FifoQueue(self.arrivals, self.service, self.servers, self.horizon, streams, wanted, self.initial)

    def stability(self) -> Stability:
        work = self.arrivals.long_run_rate() * self.service.average
        load = work / self.servers if work < math.inf else math.inf
        return Stability.of_load(load, "arrival rate × mean service / servers")

    def workload(self) -> Workload | None:
        gaps, usable = self.arrivals.gaps(), self.servers <= _MOST_WORKLOADS and self.service.average > 0
        return QueueWorkload(gaps, self.service, int(self.servers), self.service.average) if gaps and usable else None

    def heavy_traffic_variances(self) -> dict[str, float]:
        gaps, load = self.arrivals.gaps(), self.stability().load
        if not (gaps and load):
            return {}
        measures = ("mean(wait)", "mean(sojourn)", "mean(in_queue)", "mean(in_system)")
        return dict.fromkeys(measures, heavy_traffic_variance(load, gaps, *self.service.moments()))

    def exact(self) -> Exact:
        if self.terminating:
            return Exact({"service": Law.of(self.service)})
        return plain_queue(self.arrivals, self.service, self.servers)

    def obstacle_to_regeneration(self) -> str | None:
        gaps = self.arrivals.gaps()
        if gaps is None:
            return "its arrivals depend on the time"
        if self.service.support()[0] > gaps.support()[1]:
            return "every service outlasts every gap, so it is never empty"
        return None
