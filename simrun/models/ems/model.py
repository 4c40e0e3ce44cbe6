"""The `ems` plugin."""

import math
from collections.abc import Iterator, Set
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from simrun.core import units
from simrun.core.config import AnyCase, Chance, Fixed, Positive, PositiveTime, ReadBy, Text, TimeUnit, Whole, read_as
from simrun.core.errors import InputError, Problem, unknown
from simrun.core.user_files import file_hash, local
from simrun.expressions.syntax import quoted
from simrun.geography.places import KM_IN
from simrun.geography.roads import name_key
from simrun.geography.sketch import Sketch
from simrun.geography.sources import Source, TableSource
from simrun.geography.surveyor import key_of, remembered
from simrun.geography.travel import AnyTravel
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.arrivals import Arrivals, Trace, read_arrivals
from simrun.inputs.distributions.catalog import Duration
from simrun.inputs.streams import Streams
from simrun.measures.aggregates import Aggregate
from simrun.measures.columns import Column
from simrun.modeling.customers import CustomerClass, each_class, per_class, read_classes, read_duration
from simrun.modeling.model import Simulation, heavy_tail_fault
from simrun.modeling.protocols import Stability
from simrun.modeling.queueing_formulas import relaxation_time
from simrun.modeling.servers import Schedule, read_head_count
from simrun.modeling.window import Windowed
from simrun.models.ems import checks, load
from simrun.models.ems.city import City, read_city
from simrun.models.ems.columns import TRACE_COLUMNS, recipes_of
from simrun.models.ems.move_up import Home, MoveUp

if TYPE_CHECKING:
    from simrun.modeling.depiction import Depiction

_OF_A_CLASS = "It may be by_class."


class CallClass(CustomerClass):
    """A class of call."""

    urgent: bool = Field(False, description="Whether the drive to the scene is urgent.")
    target: PositiveTime | None = Field(None, description="The response that is on time.")


def _with_whole_names(given: Any) -> Any:
    """A path like ambulances.St. Mary is cut at the dot within the name."""
    if not isinstance(given, dict):
        return given
    found: dict[str, Any] = {}
    for name, crews in given.items():
        is_cut = isinstance(crews, dict) and crews and not {"counts", "period"} & set(crews)
        found |= {f"{name}.{rest}": one for rest, one in _with_whole_names(crews).items()} if is_cut else {name: crews}
    return found


def _read_crews(value: object) -> int | Schedule:
    if str(getattr(value, "text", value)).startswith("+"):
        raise InputError("must be the station's whole count, and not a change to it")
    return Schedule.read(value) if isinstance(value, dict | Schedule) else read_head_count(value)


class Ems(Windowed):
    """An ambulance service in a real place: roads, stations, hospitals, priorities, shifts and move-up."""

    example_unit: ClassVar[str | None] = "minute"
    example: ClassVar[str] = """
        travel: {type: straight, speed: 40, urgent_speed: 55, detour: 1.3}    # km/h; or roads, or a matrix
        demand:             # any table may be a file instead, with lon and lat, or x and y in km
          - {x: 1, y: 1, weight: 5}
          - {x: 4, y: 2, weight: 3}
          - {x: 7, y: 6, weight: 2}
          - {x: 2, y: 7, weight: 1}
        stations:
          - {name: Centre, x: 2, y: 2, ambulances: 2}
          - {name: North, x: 5, y: 6, ambulances: 1}
        hospitals:
          - {name: General, x: 3, y: 1}
        arrivals: {type: poisson, rate: 1.5/h}
        classes:
          high: {priority: 0, share: 40%, urgent: true, target: 8min}
          low: {priority: 1, share: 60%, target: 15min}
        dispatch_delay: 1min
        scene_time: {type: gamma, mean: 18min, sd: 8min}
        transport_probability: 70%
        handover_time: {type: gamma, mean: 25min, sd: 10min}
    """
    keeps_clock: ClassVar[bool] = True
    addresses_replications: ClassVar[bool] = True

    type: str = "ems"
    travel: AnyTravel = Field(description="Its type is straight, roads or matrix.")
    demand: Fixed[Source] | None = Field(None, description="Where calls come from: places, with an optional weight.")
    calls: Fixed[Source] | None = Field(None, description="In place of demand and arrivals: a log to replay.")
    stations: Source = Field(description="It is a table of places, each with a name and its ambulances.")
    hospitals: Fixed[Source] | None = Field(None, description="A table of places, each with a name.")
    ambulances: dict[Text, Annotated[Any, ReadBy(_read_crews, Whole, Schedule)]] | None = Field(
        None, description="Counts or schedules by station, in place of the table's."
    )
    arrivals: Annotated[Any, per_class(read_arrivals, Arrivals)] = Field(
        None, description=f"An arrival process. {_OF_A_CLASS}"
    )
    classes: Annotated[dict[Text, CallClass], BeforeValidator(read_classes)] = Field(
        {}, max_length=100, description="Kinds of call, each with priority, share, urgent and target."
    )
    target: PositiveTime | None = Field(None, description="The response that is on time, for a class that gives none.")
    dispatch_delay: Annotated[Any, per_class(read_duration, Duration)] = Field(
        None, description=f"Until ready. {_OF_A_CLASS}"
    )
    turnout_time: Annotated[Any, per_class(read_duration, Duration)] = Field(
        None, description=f"At a station. {_OF_A_CLASS}"
    )
    scene_time: Annotated[Any, per_class(read_duration, Duration)] = Field(
        None, description=f"At the scene. {_OF_A_CLASS}"
    )
    transport_probability: Annotated[Any, per_class(lambda value: read_as(Chance, value), Chance)] = Field(
        None, description=f"The chance that a patient goes to hospital. {_OF_A_CLASS}"
    )
    handover_time: Annotated[Any, per_class(read_duration, Duration)] = Field(
        None, description=f"At hospital. {_OF_A_CLASS}"
    )
    redispatch: bool = Field(False, description="Whether one on its way may be sent to a call of better priority.")
    move_up: MoveUp = Field(Home(), description="Where a freed ambulance goes: home, dmexclp or priority_list.")
    xy_unit: Annotated[Literal["km", "m", "mile", "ft"], AnyCase] = Field("km", description="What x and y are in.")
    area_size: Fixed[Positive] | None = Field(None, description="The kilometres across each area of the maps.")
    clock_unit: TimeUnit | None = Field(None, description="What its times are in; by default the spec's time_unit.")
    _horizon_follows_log: bool = PrivateAttr(False)

    @classmethod
    def _expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The unit is kept here, since a model is read again where its spec is not known."""
        fleet = {"ambulances": _with_whole_names(data["ambulances"])} if "ambulances" in data else {}
        return {"clock_unit": units.current_unit()} | data | fleet

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        """A log's horizon is the end of its last day, so the tables must be read first."""
        checks.check_keys(self)
        if (log := self.city.log) and self.horizon is None:
            day = 1440 * self.minute
            vars(self)["horizon"], self._horizon_follows_log = float((log.times[-1] // day + 1) * day), True
        self.check_window()
        checks.check_with_tables(self)
        return self

    def spec_entries(self) -> Any:
        entries = super().spec_entries()
        if self._horizon_follows_log:
            del entries["horizon"]
        return entries

    def implied_values(self) -> dict[str, Any]:
        fleet = (one.as_spec() if isinstance(one, Schedule) else one for one in self.fleet)
        return {"ambulances": dict(zip(self.city.stations, fleet, strict=True))}

    @cached_property
    def _city_key(self) -> tuple[str, dict[str, str]]:
        files = [file for one in self.sections() if isinstance(one, TableSource) for file in one.files]
        hashes = {file: file_hash(local(file)) for file in filter(None, [*files, getattr(self.travel, "map", None)])}
        ways = self.travel.model_copy(update={"slowdown": None, "noise": None})
        of_log = [list(self.classes), self.transport_probability is None] if self.calls else None
        tables = [self.demand, self.calls, self.stations, self.hospitals]
        return key_of([ways, tables, self.xy_unit, self.clock_unit, of_log], hashes), hashes

    @property
    def city(self) -> City:
        """It is kept apart from the model, which has to be light enough to send to workers."""
        key, hashes = self._city_key
        return remembered(key, lambda: read_city(self, hashes))

    @property
    def minute(self) -> float:
        """A minute, in the unit of its clock."""
        return 60 / units.SECONDS[self.clock_unit or "minute"]

    @cached_property
    def call_classes(self) -> dict[str, CallClass]:
        """The classes with their defaults; one with no name, if none are given."""
        given = self.classes or {"": CallClass()}
        return {
            name: one.model_copy(
                update={"target": one.target or self.target, "share": one.share if len(given) > 1 else 1}
            )
            for name, one in given.items()
        }

    @property
    def class_names(self) -> list[str]:
        return list(self.call_classes)

    def station_number(self, name: str) -> int:
        """A station's place in its table."""
        keys = list(map(name_key, self.city.stations))
        if name_key(name.strip()) not in keys:
            raise InputError(unknown("station", name, self.city.stations))
        return keys.index(name_key(name.strip()))

    @cached_property
    def fleet(self) -> list[Any]:
        """Each station's count of ambulances, or its schedule."""
        given = {self.station_number(name): crews for name, crews in (self.ambulances or {}).items()}
        return [given.get(number, count) for number, count in enumerate(self.city.fleet)]

    def sources(self) -> Iterator[tuple[str, str | None, ArrivalProcess]]:
        """Each stream of calls, with its path and its class if it has only one."""
        if log := self.city.log:
            yield "calls", None, Trace.of_times(log.times)
        for name, process in each_class(self.arrivals):
            yield "arrivals" if name is None else f"arrivals.by_class.{name}", name, process

    @property
    def steps_follow_state(self) -> bool:
        return True

    def expected_steps(self) -> float | None:
        horizon = self.horizon
        return horizon and max(sum(process.expected_count(horizon) for _, _, process in self.sources()), 1.0)

    def columns(self) -> dict[str, Column]:
        return {name: recipe.column for name, recipe in recipes_of(self).items() if name not in TRACE_COLUMNS}

    def usual_measures(self) -> dict[str, str]:
        timed, measures = [name for name, one in self.call_classes.items() if one.target], {}
        if len(timed) > 1:
            measures["on_time"] = "prob(on_time)"
        for name in self.call_classes:
            prefix, given = (f"{name}.", f", given={quoted(name)}") if len(self.classes) > 1 else ("", "")
            measures |= {f"{prefix}on_time": f"prob(on_time{given})"} if name in timed else {}
            measures[f"{prefix}mean_response"] = f"mean(response{given})"
            measures[f"{prefix}p90_response"] = f"quantile(response, 0.9{given})"
        return measures | {"utilization": "mean(busy)"}

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        from simrun.models.ems.simulation import RunningService

        return RunningService(self, streams, wanted)

    def trace(self, streams: Streams, count: int) -> list[dict[str, Any]]:
        from simrun.models.ems.simulation import trace_of

        return trace_of(self, streams, count)

    def depiction(self, unit: str | None) -> "Depiction":
        from simrun.models.ems.depiction import EmsDepiction

        return EmsDepiction(self, unit)

    def sketch(self) -> Sketch | None:
        city = self.city
        if city.places is None:
            return None
        fleet = [max(map(int, one.counts)) if isinstance(one, Schedule) else one for one in self.fleet]
        stations = dict(zip(city.stations, fleet, strict=True))
        unit = 1.0 if city.places.is_round else KM_IN[self.xy_unit]
        return Sketch(city.places, stations, city.hospitals, city.roads, self.area_size, bool(city.log), unit)

    def doubts(self, measured: Set[str]) -> list[Problem]:
        return list(checks.doubts_about(self))

    @cached_property
    def _stability(self) -> Stability:
        return load.stability(self)

    def stability(self) -> Stability:
        return self._stability

    def relaxation_time(self) -> float | None:
        work, rate = load.work_when_saturated(self), float(load.class_rates(self).sum())
        dispersion = sum(process.count_variance() for _, _, process in self.sources()) / rate
        mean = (self._stability.load or 0) * (fleet := load.mean_fleet(self)) / rate
        return relaxation_time(rate, mean, mean**2 + work.variance, fleet, dispersion)

    def has_finite_variance(self, part: Aggregate) -> bool:
        return part.order < math.inf and self.finite_moments() == 4

    def known_faults(self, part: Aggregate) -> dict[str, str]:
        """A duration that is part of the response needs two moments, and one that holds up a lone ambulance four."""
        waits = {"response", "wait", "in_queue", "in_system"} & set(part.needs)
        holds_up = waits and not self.terminating and load.mean_fleet(self) <= 1
        needed = dict.fromkeys(("scene_time", "handover_time"), 4 * bool(holds_up))
        needed |= dict.fromkeys(("dispatch_delay", "turnout_time"), 2 * bool({"response", "travel"} & set(part.needs)))
        heavy = [
            key
            for key, count in needed.items()
            for _, one in each_class(getattr(self, key))
            if one.finite_moments < count
        ]
        return heavy_tail_fault(heavy[0]) if heavy and part.order >= 1 else {}

    def obstacle_to_regeneration(self) -> str | None:
        """It regenerates when a call finds every ambulance at its own station."""
        processes = [process for _, _, process in self.sources()]
        if self.measure_from:
            return "its first cycles would be left out by measure_from"
        if any(one.gaps() is None for one in processes) or sum(one.poisson_rate() is None for one in processes) > 1:
            return "its arrivals depend on the time"
        if (
            self.travel.slowdown
            or any(isinstance(one, Schedule) for one in self.fleet)
            or not self.has_independent_inputs
        ):
            return "its trips, shifts or durations depend on the time"
        return None if isinstance(self.move_up, Home) else "with move_up, its ambulances do not return to one place"
