"""The `network` plugin."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, field_validator

from simrun.core.config import Text, Unlabelled, Whole
from simrun.core.errors import InputError
from simrun.expressions.syntax import quoted
from simrun.inputs.distributions.unbounded import Exponential
from simrun.measures.exact import Exact
from simrun.modeling.customers import per_class
from simrun.modeling.servers import read_head_count
from simrun.models.network.closed import closed_network, likeliest_counts
from simrun.models.network.jackson import open_network
from simrun.models.stations.layout import Layout
from simrun.models.stations.routing import Fork, RoutedStation
from simrun.models.stations.system import StationSystem

MOST_STATIONS = 2000
_MOST_MEASURED = 12


class Network(StationSystem):
    """An open or closed network of queues, with routing, blocking, classes, and fork and join."""

    example: ClassVar[str] = """
        stations:           # each has the keys of a queue, and routing
          triage:
            arrivals: {type: poisson, rate: 4}
            service: {type: gamma, mean: 0.15, sd: 0.05}
            routing: {doctor: 0.7}      # the rest leave
          doctor:
            service: {type: lognormal, mean: 0.5, sd: 0.3}
            servers: 2
    """

    type: str = "network"
    stations: Unlabelled[dict[Text, RoutedStation]] = Field(
        min_length=1, max_length=MOST_STATIONS, description="Names, each with the keys of a queue and its routing."
    )
    population: dict[Text, Annotated[Any, per_class(read_head_count, Whole)]] | None = Field(
        None, min_length=1, description="Closes the network: how many start at each station."
    )

    @field_validator("stations")
    @classmethod
    def _check_names(cls, stations: dict[str, RoutedStation]) -> dict[str, RoutedStation]:
        for name in stations:
            if not name.strip() or "`" in name or "@" in name:
                raise InputError("a station's name cannot be empty, or hold ` or @", name)
        return stations

    def _lay_out(self) -> Layout:
        return Layout(
            self.stations,
            self.classes,
            self.population or {},
            self.horizon,
            self.at_horizon == "stop",
            self.measure_from or 0,
        )

    @property
    def steps_follow_state(self) -> bool:
        return not self.population

    def usual_measures(self) -> dict[str, str]:
        names = list(self.stations)[:_MOST_MEASURED]
        measures = {"mean_sojourn": "mean(sojourn)", "in_system": "mean(in_system)"}
        if self.population:
            measures = {f"{names[0]}.throughput": f"rate({quoted(f'{names[0]}.served')})"}
        for name in names if len(self.stations) <= _MOST_MEASURED else ():
            column, label = ("in_system",) * 2 if self.stations[name].most_servers > 1e9 else ("busy", "utilization")
            measures[f"{name}.{label}"] = f"mean({quoted(f'{name}.{column}')})"
        return measures

    def exact(self) -> Exact:
        if self.terminating and self.measure_from:
            return Exact()
        return closed_network(self.layout()) if self.population else open_network(self.layout())

    def obstacle_to_regeneration(self) -> str | None:
        if not self.population:
            return super().obstacle_to_regeneration()
        for station in self.stations.values():
            if not isinstance(station.service, Exponential) or station.capacity or isinstance(station.routing, Fork):
                return "a closed network needs exponential services, and no blocking or fork, for that"
        return (
            "its classes are not told apart by the counts"
            if len(self.classes) > 1
            else super().obstacle_to_regeneration()
        )

    def regeneration_condition(self) -> str | None:
        if not self.population:
            return None
        counts = likeliest_counts(self.layout()).items()
        return (
            "max(0, " + ", ".join(f"abs({quoted(f'{name}.in_system')} - {count})" for name, count in counts) + ") == 0"
        )
