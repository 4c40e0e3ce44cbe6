"""An ambulance service as a spec gives it, with its city and its fleet."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from simrun.core import units
from simrun.core.config import AnyCase, Chance, Fixed, Positive, PositiveTime, ReadBy, Text, TimeUnit, Whole, read_as
from simrun.core.errors import InputError, unknown
from simrun.core.user_files import file_hash, local
from simrun.geography.roads import name_key
from simrun.geography.sources import Source, TableSource
from simrun.geography.surveyor import key_of, remembered
from simrun.geography.travel import AnyTravel
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.arrivals import Arrivals, Trace, read_arrivals
from simrun.inputs.distributions.catalog import Duration
from simrun.modeling.customers import CustomerClass, each_class, per_class, read_classes, read_duration
from simrun.modeling.servers import Schedule, read_head_count
from simrun.modeling.window import Windowed
from simrun.models.ems.city import City, CityTables, read_city
from simrun.models.ems.move_up import Home, MoveUp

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


class EmsKeys(Windowed):
    """The keys of an `ems` model, with what its checks, its load and its simulation read of them."""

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

    @classmethod
    def _expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The unit is kept here, since a model is read again where its spec is not known."""
        fleet = {"ambulances": _with_whole_names(data["ambulances"])} if "ambulances" in data else {}
        return {"clock_unit": units.current_unit()} | data | fleet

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
        """What its tables say. That is kept apart from the model, which must be light enough to send to workers."""
        key, hashes = self._city_key
        return remembered(key, lambda: read_city(self._city_tables(), hashes))

    def _city_tables(self) -> CityTables:
        scenes = self.calls or self.demand
        assert scenes and self.clock_unit
        return CityTables(
            travel=self.travel,
            scenes=scenes,
            is_log=bool(self.calls),
            stations=self.stations,
            hospitals=self.hospitals,
            xy_unit=self.xy_unit,
            clock_unit=self.clock_unit,
            class_names=list(self.classes),
            has_transport_probability=self.transport_probability is not None,
        )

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
