"""The `ambulance` plugin."""

from collections.abc import Set
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from simrun.core.errors import Problems
from simrun.inputs.distributions.bounded import Triangular
from simrun.inputs.streams import Streams
from simrun.loads.description import OfferedWork
from simrun.loads.model import QueueingModel
from simrun.measures.aggregates import Aggregate
from simrun.measures.columns import CUSTOMER, OBSERVATION, TIME, Column, ConditionalDistribution, duration, flag
from simrun.measures.exact import Exact, ExactDistribution, States
from simrun.modeling.arrival_driven import OCCUPANCY_COLUMNS
from simrun.modeling.model import Simulation
from simrun.modeling.protocols import Workload
from simrun.modeling.queueing_formulas import heavy_traffic_variance, pollaczek_khinchine
from simrun.models.ambulance.keys import AmbulanceKeys
from simrun.models.ambulance.load import offered_work
from simrun.models.ambulance.simulation import RESPONSE_DISTRIBUTION, AmbulanceService
from simrun.models.ambulance.workload import AmbulanceWorkload


class Ambulance(QueueingModel, AmbulanceKeys):
    """Ambulances serving calls on a unit square with a hospital at its centre (Henderson 2006)."""

    example: ClassVar[str] = """
        arrivals: {type: poisson, rate: 0.25}             # calls an hour
        scene_time: {type: gamma, mean: 0.5, sd: 0.25}    # hours
        transport_probability: 0.7
        bases: [[0, 0]]     # one ambulance at each; the hospital is at [0, 0]
    """

    keeps_clock: ClassVar[bool] = True
    addresses_replications: ClassVar[bool] = True

    type: str = "ambulance"

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems = Problems()
        with problems.at("arrivals"):
            self.arrivals.check_horizon(self.horizon)
        problems.raise_any()
        return self

    @property
    def steps_follow_state(self) -> bool:
        return True

    def columns(self) -> dict[str, Column]:
        columns = {
            "response": duration(CUSTOMER, "From the call until an ambulance is at the scene."),
            "wait": duration(CUSTOMER, "From the call until an ambulance sets out.", atoms=(0.0,)),
            "travel": Column(CUSTOMER, "The drive to the scene.", (0, 2), unit="time"),
            "attended": flag(CUSTOMER, "Whether an ambulance took the call."),
            "arrival_time": duration(CUSTOMER, "When the call came."),
            "call_x": Column(CUSTOMER, "The call's x coordinate.", (-0.5, 0.5)),
            "call_y": Column(CUSTOMER, "The call's y coordinate.", (-0.5, 0.5)),
            "busy": Column(TIME, "The share of the ambulances on a call.", (0, 1), discrete=True, unit="share"),
            **OCCUPANCY_COLUMNS,
        }
        if self.arrivals.poisson_rate():
            columns["expected_busy_time"] = duration(CUSTOMER, "An ambulance's, until the next call.")
        if self.terminating:
            columns["busy_fraction"] = Column(OBSERVATION, "The day's utilization.", (0, 1), atoms=(0.0,), unit="share")
        return columns

    def usual_measures(self) -> dict[str, str]:
        measures = {"utilization": "mean(busy)", "mean_response": "mean(response)"}
        return measures | ({"attended": "mean(attended)"} if self.when_busy == "lose" else {})

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return AmbulanceService(self, streams, wanted)

    def conditional_distributions(self) -> dict[str, ConditionalDistribution]:
        return {} if self.locations else {"response": RESPONSE_DISTRIBUTION}

    def substitutes(self) -> dict[str, dict[str, str]]:
        flow, offered = self.arrivals.long_run_rate(), dict[str, dict[str, str]]()
        if not self.terminating and self.when_busy == "queue":
            offered["littles_law"] = {
                "mean(in_queue)": f"{flow!r} * mean(wait)",
                "mean(wait)": f"mean(in_queue) / {flow!r}",
            }
        if (rate := self.arrivals.poisson_rate()) is None:
            return offered
        utilization = "rate(expected_busy_time)" if self.terminating else f"{rate!r} * mean(expected_busy_time)"
        same = ["mean(busy)", *(["mean(busy_fraction)"] if self.terminating else [])]
        return offered | {"conditional": dict.fromkeys(same, utilization)}

    def random_inputs(self) -> dict[str, Any]:
        chances = [self.transport_probability, 1 - self.transport_probability]
        return {"arrivals": self.arrivals, "scene_time": self.scene_time, "transport_probability": chances}

    def obstacle_to_scores(self, name: str, parts: list[Aggregate]) -> str | None:
        return None

    def _describe_work(self) -> OfferedWork:
        return offered_work(self)

    def workload(self) -> Workload | None:
        gaps = self.arrivals.gaps()
        return (
            AmbulanceWorkload(self, gaps)
            if gaps and self.when_busy == "queue" and self.has_independent_inputs
            else None
        )

    def heavy_traffic_variances(self) -> dict[str, float]:
        """The drives' variance is taken as that of a round trip from the hospital, 1/6."""
        gaps, load = self.arrivals.gaps(), self.stability().load
        if not (gaps and load) or self.when_busy == "lose":
            return {}
        variance = heavy_traffic_variance(load, gaps, self.work_when_saturated(), self.scene_time.moments()[1] + 1 / 6)
        return dict.fromkeys(("mean(wait)", "mean(response)", "mean(in_queue)"), variance)

    def exact(self) -> Exact:
        """If every trip starts and ends at the hospital, the service times are independent: M/G/c."""
        exact, rate = Exact(horizon=self.horizon), self.arrivals.poisson_rate()
        if rate is None:
            return exact
        exact.per_time = {CUSTOMER: rate, TIME: 1.0}
        if self.horizon:
            # Only a day without calls is never busy.
            no_calls = float(np.exp(-rate * self.horizon))
            exact.distributions["busy_fraction"] = ExactDistribution(
                cdf=lambda x: np.where(x > 0, np.nan, no_calls * (x == 0))
            )
        if self.transport_probability < 1 or self.locations or set(self.bases) != {(0, 0)}:
            return exact
        travel = Triangular(min=0, mode=0.5, max=1)
        (scene, scene_variance) = self.scene_time.moments()
        offered, fleet, attended = rate * (1 + scene), len(self.bases), 1.0
        if self.when_busy == "lose" and self.terminating:
            exact.per_time = {}
        elif self.when_busy == "lose":
            weights = np.cumprod(offered / np.arange(1, fleet + 1))
            attended = 1 - weights[-1] / (1 + weights.sum())
        elif fleet == 1 and not self.terminating:
            wait = pollaczek_khinchine(rate, 1 + scene, scene_variance + 4 * travel.moments()[1])
            exact.distributions |= {
                "wait": ExactDistribution(wait),
                "response": ExactDistribution(wait + travel.average),
                "in_queue": ExactDistribution(rate * wait),
            }
        exact.distributions["travel"] = ExactDistribution.of(travel, attended)
        if self.when_busy == "lose":
            exact.distributions["response"] = exact.distributions["travel"]
        if not self.terminating:
            exact.distributions["busy"] = ExactDistribution(offered * attended / fleet)
            exact.states.append(States({"attended": np.array([0.0, 1.0])}, np.array([1 - attended, attended])))
        return exact
