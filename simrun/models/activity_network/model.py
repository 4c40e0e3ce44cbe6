"""The `activity_network` plugin."""

import builtins
import math
from collections.abc import Set
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import model_validator

from simrun.core.errors import Problems
from simrun.inputs.distributions.unbounded import Exponential
from simrun.inputs.streams import Invertible, Streams
from simrun.inputs.time_scales import TimeScale, rare_values
from simrun.measures.aggregates import Aggregate
from simrun.measures.columns import OBSERVATION, Column, ConditionalDistribution, duration, flag
from simrun.measures.exact import Exact, ExactDistribution
from simrun.modeling.defaults import heavy_tail_fault
from simrun.modeling.model import Simulation
from simrun.models.activity_network import exact
from simrun.models.activity_network.keys import ActivityNetworkKeys
from simrun.models.activity_network.links import with_links_written_out
from simrun.models.activity_network.plan_file import read_activities
from simrun.models.activity_network.simulation import Projects, input_name
from simrun.models.activity_network.task_list import TaskList

if TYPE_CHECKING:
    from simrun.modeling.depiction import Depiction

_OWN_COLUMNS = {
    "critical": flag(OBSERVATION, "Whether it lies on a longest path."),
    "duration": duration(OBSERVATION, "Its duration."),
    "finish": duration(OBSERVATION, "When it finishes."),
}


class ActivityNetwork(ActivityNetworkKeys):
    """A project: activities of random duration, each starting when those before it are done.

    In place of `activities`, `file` names a task list: a table with predecessors and one or three durations, an export
    of MS Project or Primavera, or a PSPLIB file.
    """

    example: ClassVar[str] = """
        activities:         # or `file: tasks.csv`
          - {name: design, duration: {type: pert, min: 4, mode: 6, max: 12}}
          - {name: build, after: [design], duration: {type: pert, min: 8, mode: 10, max: 20}}
          - {name: permits, after: [design], duration: {type: lognormal, mean: 9, sd: 5}}
          - {name: open, after: [build, permits], duration: {type: uniform, min: 1, max: 3}}
    """
    other_keys: ClassVar[builtins.type[TaskList]] = TaskList  # Here, `type` is the key below.
    addresses_replications: ClassVar[bool] = True
    takes_many_tangents: ClassVar[bool] = True

    type: str = "activity_network"

    @classmethod
    def _expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        if "file" not in data or "activities" in data:
            return data | {key: with_links_written_out(data[key]) for key in data.keys() & {"activities"}}
        own = {key: value for key, value in data.items() if key in cls.model_fields}
        listed = TaskList.read({key: value for key, value in data.items() if key not in ("type", "spread")})
        return own | {"activities": read_activities(listed)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems = Problems()
        with problems.at("activities"):
            _ = self.graph
        for number, activity in enumerate(self.tasks):
            if not activity.duration.suits_single_draws:
                problems.add("is a series, and each project draws one value", "activities", number, "duration")
        problems.raise_any()
        return self

    @property
    def terminating(self) -> bool:
        return True

    @property
    def setup_steps(self) -> int:
        return 500 * len(self.tasks)

    def columns(self) -> dict[str, Column]:
        expected = {"expected_completion": duration(OBSERVATION, "The completion time, averaged over one duration.")}
        return {
            "completion_time": duration(OBSERVATION, "When the last activity finishes."),
            "planned_path": duration(OBSERVATION, "The length of the path that is longest on average."),
            **(expected if self.graph.is_plain else {}),
        } | {f"{one.name}.{key}": column for one in self.tasks for key, column in _OWN_COLUMNS.items()}

    def usual_measures(self) -> dict[str, str]:
        return {"mean_completion": "mean(completion_time)", "p90_completion": "quantile(completion_time, 0.9)"}

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return Projects(self, streams, wanted)

    def start_with_slopes(self, streams: Streams, wanted: Set[str], *tangents: tuple[str, Invertible]) -> Simulation:
        return Projects(self, streams, wanted, *tangents)

    def obstacle_to_path_derivatives(self, name: str, parts: list[Aggregate]) -> str | None:
        if not self.graph.is_plain:
            return "its links have lags, or other types than finish to start"
        only_completion = all(part.needs == ["completion_time"] and part.statistic != "rate" for part in parts)
        return None if only_completion else "only the completion time has a path derivative"

    def random_inputs(self) -> dict[str, Any]:
        pairs = enumerate(zip(self.activities, self.tasks, strict=True))
        return {input_name(number): task.duration for number, (written, task) in pairs if written is task}

    def obstacle_to_scores(self, name: str, parts: list[Aggregate]) -> str | None:
        return None

    def depiction(self, unit: str | None) -> "Depiction":
        from simrun.models.activity_network.depiction import ProjectDepiction

        return ProjectDepiction(self, unit)

    def time_scales(self) -> list[TimeScale]:
        """An activity's rare values count against the noise of the others on the planned path."""
        spreads = {number: self.tasks[number].duration.moments()[1] for number in self.planned.path}
        noise, scales = sum(spread for spread in spreads.values() if spread < math.inf), []
        for number, activity in enumerate(self.tasks):
            draws = activity.duration.draws_needed(max(noise - spreads.get(number, 0), 0))
            scales += rare_values(f"the duration of {activity.name!r}", True, replications=draws)
        return scales

    def has_finite_variance(self, part: Aggregate) -> bool:
        return part.order < math.inf and self.finite_moments() >= min(2 * part.order, 4)

    def known_faults(self, part: Aggregate) -> dict[str, str]:
        for one in self.tasks if 1 <= part.order < math.inf else ():
            affected = {"completion_time", f"{one.name}.duration", f"{one.name}.finish"} & set(part.needs)
            if affected and one.duration.finite_moments < min(2 * part.order, 4):
                return heavy_tail_fault(f"the duration of {one.name!r}")
        return {}

    def known_means(self) -> dict[str, float]:
        means = [self.tasks[number].duration.average for number in self.planned.path]
        return {"mean(planned_path)": self.planned.lag + float(self.planned.shares @ means)}

    @property
    def _can_condition(self) -> bool:
        return self.has_independent_inputs and self.graph.is_plain

    def conditional_distributions(self) -> dict[str, ConditionalDistribution]:
        return {"completion_time": self.cut.distribution()} if self._can_condition and self.cut.members else {}

    def substitutes(self) -> dict[str, dict[str, str]]:
        return {"conditional": {"mean(completion_time)": "mean(expected_completion)"}} if self._can_condition else {}

    def exact(self) -> Exact:
        distributions = [activity.duration for activity in self.tasks]
        if len(distributions) > exact.MOST_ACTIVITIES:
            return Exact()
        known = {f"{one.name}.duration": ExactDistribution.of(one.duration) for one in self.tasks}
        markovian = self.graph.is_plain and all(isinstance(distribution, Exponential) for distribution in distributions)
        completion = (
            exact.completion_distribution(self.graph, [1 / distribution.average for distribution in distributions])
            if markovian
            else None
        )
        return Exact(known | ({"completion_time": completion} if completion else {}))
