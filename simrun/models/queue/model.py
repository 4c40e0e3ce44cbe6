"""The `queue` plugin."""

import math
from collections.abc import Set
from typing import ClassVar

from simrun.inputs.streams import Streams
from simrun.measures.aggregates import Aggregate
from simrun.measures.columns import CUSTOMER, Column, ConditionalDistribution, drawn, duration
from simrun.measures.exact import Exact, ExactDistribution
from simrun.modeling.customers import ByClass
from simrun.modeling.model import Simulation
from simrun.modeling.protocols import Workload
from simrun.modeling.queueing_formulas import heavy_traffic_variance
from simrun.models.queue.conditioning import next_wait_distribution
from simrun.models.queue.fifo import FifoQueue
from simrun.models.queue.waiting_chain import WaitingChain
from simrun.models.queue.workload import QueueWorkload
from simrun.models.stations.exact import Offered, one_station
from simrun.models.stations.layout import ALONE, Layout
from simrun.models.stations.station import Station
from simrun.models.stations.system import StationSystem
from simrun.models.stations.traffic import Traffic

_MOST_WORKLOADS = 200


class Queue(StationSystem, Station):
    """One station: any servers, schedules, capacity, patience, priorities, batches and breakdowns."""

    example: ClassVar[str] = """
        arrivals: {type: poisson, rate: 1.5}
        service: {type: lognormal, mean: 1, sd: 0.5}
        servers: 2          # or inf, or {counts: [2, 3], period: 8}
        # patience: {type: exponential, mean: 5}
        # capacity: 10
        # horizon: 480      # a day that starts empty, in place of the long run
    """

    type: str = "queue"

    def _lay_out(self) -> Layout:
        return Layout({ALONE: self}, self.classes, {}, self.horizon, self.at_horizon == "stop", self.measure_from or 0)

    @property
    def steps_follow_state(self) -> bool:
        return True

    @property
    def is_plain(self) -> bool:
        """Whether each customer's fate is settled on arrival, which the fast path needs."""
        simple = self.arrivals is not None and not (self.classes or self.batch) and self.discipline == "fifo"
        return simple and self.measures_all and self.loses_nobody and self.has_steady_servers

    def expected_steps(self) -> float | None:
        is_known = self.horizon and self.is_plain
        return max(self.arrivals.expected_count(self.horizon) + self.initial, 1.0) if is_known else None

    def usual_measures(self) -> dict[str, str]:
        measures = {"mean_wait": "mean(wait)", "mean_sojourn": "mean(sojourn)", "in_system": "mean(in_system)"}
        if self.discipline == "processor_sharing" or (self.capacity or math.inf) <= min(self.counts):
            del measures["mean_wait"]
        measures |= {"utilization": "mean(busy)"} if self.most_servers < math.inf else {}
        measures |= {"abandoned": "prob(abandoned)"} if self.patience else {}
        return measures | ({"lost": "prob(lost)"} if self.capacity or self.balking else {})

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        if not self.is_plain or (self.initial and drawn("arrivals") in wanted):
            return super().start(streams, wanted)
        return FifoQueue(self.arrivals, self.service, self.most_servers, self.horizon, streams, wanted, self.initial)

    def workload(self) -> Workload | None:
        usable = (
            self.is_plain
            and self.has_independent_inputs
            and self.most_servers <= _MOST_WORKLOADS
            and self.service.average > 0
        )
        gaps = self.arrivals.gaps() if usable else None
        return QueueWorkload(gaps, self.service, int(self.most_servers), self.service.average) if gaps else None

    def waiting_chain(self) -> WaitingChain | None:
        usable = self.is_plain and self.servers == 1 and not self.horizon and self.has_independent_inputs
        return WaitingChain(gaps=gaps, service=self.service) if usable and (gaps := self.arrivals.gaps()) else None

    def columns(self) -> dict[str, Column]:
        expected = {"next_wait": duration(CUSTOMER, "The next customer's expected wait, given this one's sojourn.")}
        return super().columns() | (expected if self._can_condition else {})

    @property
    def _can_condition(self) -> bool:
        return not self.initial and self.waiting_chain() is not None

    def conditional_distributions(self) -> dict[str, ConditionalDistribution]:
        return {"wait": next_wait_distribution(self.arrivals.gaps())} if self._can_condition else {}

    def substitutes(self) -> dict[str, dict[str, str]]:
        if not self._can_condition:
            return super().substitutes()
        means = {"mean(wait)": "mean(next_wait)", "mean(sojourn)": f"mean(next_wait) + {self.service.average!r}"}
        return super().substitutes() | {"conditional": means}

    def obstacle_to_path_derivatives(self, name: str, parts: list[Aggregate]) -> str | None:
        if any("next_wait" in part.needs for part in parts):
            return "a conditioned wait has no path derivative"
        return super().obstacle_to_path_derivatives(name, parts)

    def heavy_traffic_variances(self) -> dict[str, float]:
        gaps, load = self.arrivals.gaps() if self.is_plain else None, self.stability().load
        if not (gaps and load):
            return {}
        measures = ("mean(wait)", "mean(sojourn)", "mean(in_queue)", "mean(in_system)")
        return dict.fromkeys(measures, heavy_traffic_variance(load, gaps, *self.service.moments()))

    def exact(self) -> Exact:
        layout = self.layout()
        if self.terminating:
            is_known = self.measures_all and not isinstance(self.service, ByClass)
            return Exact({} if not is_known else {"service": ExactDistribution.of(self.service)})
        if self.when_full == "displace":
            return Exact()
        poisson = not self.batch and all(source.process.poisson_rate() for source in layout.sources())
        rates = {customer_class: rate for (_, customer_class), rate in Traffic.of(layout).flows().items() if rate > 0}
        return one_station(Offered(self, rates, layout.levels(), poisson))

    def obstacle_to_regeneration(self) -> str | None:
        gaps = self.arrivals.gaps() if self.is_plain else None
        if gaps and self.service.support()[0] > gaps.support()[1]:
            return "every service outlasts every gap, so it is never empty"
        return super().obstacle_to_regeneration()
