"""The `queue` plugin."""

import math
from collections.abc import Set
from typing import ClassVar

from simrun.inputs.distributions.base import Distribution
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
from simrun.models.stations.exact import StationTraffic, solve_station
from simrun.models.stations.layout import ALONE, Layout
from simrun.models.stations.station import Station
from simrun.models.stations.system import StationSystem
from simrun.models.stations.traffic import Traffic

# The drift of the workload is simulated as a vector with an entry for each server, so only for this many.
_MOST_SERVERS_FOR_WORKLOAD = 200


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
        return Layout(
            stations={ALONE: self},
            declared=self.classes,
            population={},
            horizon=self.horizon,
            stops_dead=self.at_horizon == "stop",
            measure_from=self.measure_from or 0,
        )

    @property
    def steps_follow_state(self) -> bool:
        return True

    @property
    def is_plain(self) -> bool:
        """Whether each customer's fate is settled on arrival, which the fast path needs."""
        if self.arrivals is None or self.classes or self.batch or self.discipline != "fifo":
            return False
        return self.measures_all and self.loses_nobody and self.has_steady_servers

    def _plain_gaps(self) -> Distribution | None:
        """The distribution of the gaps between arrivals, if the queue is plain and they have one."""
        return self.arrivals.gaps() if self.is_plain else None

    def expected_steps(self) -> float | None:
        if not (self.horizon and self.is_plain):
            return None
        return max(self.arrivals.expected_count(self.horizon) + self.initial, 1.0)

    def usual_measures(self) -> dict[str, str]:
        measures = {}
        has_room_to_wait = (self.capacity or math.inf) > min(self.counts)
        if has_room_to_wait and self.discipline != "processor_sharing":
            measures["mean_wait"] = "mean(wait)"
        measures["mean_sojourn"] = "mean(sojourn)"
        measures["in_system"] = "mean(in_system)"
        if self.most_servers < math.inf:
            measures["utilization"] = "mean(busy)"
        if self.patience:
            measures["abandoned"] = "prob(abandoned)"
        if self.turns_away:
            measures["lost"] = "prob(lost)"
        return measures

    def columns(self) -> dict[str, Column]:
        columns = super().columns()
        if self._can_condition:
            columns["next_wait"] = duration(CUSTOMER, "The next customer's expected wait, given this one's sojourn.")
        return columns

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        # The fast path takes those present at the start for arrivals, so it cannot report the arrivals' own draws.
        if not self.is_plain or (self.initial and drawn("arrivals") in wanted):
            return super().start(streams, wanted)
        return FifoQueue(self.arrivals, self.service, self.most_servers, self.horizon, streams, wanted, self.initial)

    def workload(self) -> Workload | None:
        gaps = self._plain_gaps()
        if gaps is None or not self.has_independent_inputs:
            return None
        if self.most_servers > _MOST_SERVERS_FOR_WORKLOAD or self.service.average <= 0:
            return None
        return QueueWorkload(gaps, self.service, int(self.most_servers), usual_work=self.service.average)

    def waiting_chain(self) -> WaitingChain | None:
        if self.servers != 1 or self.horizon:
            return None
        gaps = self._plain_gaps()
        if gaps is None or not self.has_independent_inputs:
            return None
        return WaitingChain(gaps=gaps, service=self.service)

    @property
    def _can_condition(self) -> bool:
        """Whether each wait follows from the last sojourn and one gap, as in GI/G/1 that starts empty."""
        return not self.initial and self.waiting_chain() is not None

    def conditional_distributions(self) -> dict[str, ConditionalDistribution]:
        if not self._can_condition:
            return {}
        return {"wait": next_wait_distribution(self.arrivals.gaps())}

    def substitutes(self) -> dict[str, dict[str, str]]:
        substitutes = super().substitutes()
        if self._can_condition:
            substitutes["conditional"] = {
                "mean(wait)": "mean(next_wait)",
                "mean(sojourn)": f"mean(next_wait) + {self.service.average!r}",
            }
        return substitutes

    def obstacle_to_path_derivatives(self, name: str, parts: list[Aggregate]) -> str | None:
        if any("next_wait" in part.needs for part in parts):
            return "a conditioned wait has no path derivative"
        return super().obstacle_to_path_derivatives(name, parts)

    def heavy_traffic_variances(self) -> dict[str, float]:
        gaps = self._plain_gaps()
        load = self.stability().load
        if gaps is None or not load:
            return {}
        measures = ("mean(wait)", "mean(sojourn)", "mean(in_queue)", "mean(in_system)")
        return dict.fromkeys(measures, heavy_traffic_variance(load, gaps, *self.service.moments()))

    def exact(self) -> Exact:
        if self.terminating:
            # Over a horizon, only the service time has a known distribution.
            if self.measures_all and not isinstance(self.service, ByClass):
                return Exact({"service": ExactDistribution.of(self.service)})
            return Exact()
        if self.when_full == "displace":
            return Exact()
        layout = self.layout()
        flows = Traffic.of(layout).flows()
        rates = {customer_class: rate for (_, customer_class), rate in flows.items() if rate > 0}
        is_poisson = not (self.batch or layout.non_poisson_sources)
        return solve_station(StationTraffic(self, rates, layout.levels(), is_poisson))
