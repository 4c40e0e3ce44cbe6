"""Running a layout on the engine."""

import math
from collections.abc import Mapping, Set
from functools import lru_cache
from typing import Any

import numpy as np

from simrun.core.errors import RunError
from simrun.engine.compiler.assembly import FIRST_TABLE, Assembled, Recording
from simrun.engine.compiler.columns import attribute_field
from simrun.engine.compiler.tables import Tables
from simrun.engine.kernel.codes import LEAVERS, VisitOutcome
from simrun.engine.kernel.event_list import VACANT
from simrun.engine.kernel.instructions import UseOp
from simrun.engine.kernel.system import PlainSystem, SystemWithoutWaits, SystemWithSlopes
from simrun.engine.running.growth import endless_waits, entities_so_far
from simrun.engine.running.simulation import Running
from simrun.inputs.streams import Streams
from simrun.loads.growth import GrowthWatch
from simrun.modeling.variates import Inputs
from simrun.models.stations.columns import recipes_of
from simrun.models.stations.compiler import StationCompiler, Tangent
from simrun.models.stations.layout import Layout
from simrun.models.stations.resources import description_of, resource_of

_OUTCOMES = ("served", "abandoned", "lost", "balked")


def _assemble(layout: Layout, wanted: Set[str], tangent: Tangent | None = None, is_trace: bool = False) -> Assembled:
    recipes = {name: recipe for name, recipe in recipes_of(layout).items() if name in wanted}
    recording, process = Recording(recipes, is_trace, bool(tangent)), description_of(layout)
    traced = {resource_of(name): FIRST_TABLE + k for k, name in enumerate(layout.stations)}
    tables = Tables(process, inputs := Inputs(layout.horizon, layout.measure_from), {})
    code = StationCompiler(layout, inputs, tables, traced if is_trace else recording.numbers, tangent)
    steady = all(one.has_steady_servers and one.loses_nobody for one in layout.stations.values()) and not layout.rooms
    is_plain = steady and all(use.is_simple for use in code.instructions if isinstance(use, UseOp))
    if tangent and not is_plain:
        raise RunError("path derivatives need stations that serve everyone in turn")
    variant = SystemWithSlopes if tangent else PlainSystem if is_plain else SystemWithoutWaits
    return Assembled(variant, process, inputs, tables, code, recording, counts_arrivals=not layout.is_network)


_assembled = lru_cache(8)(_assemble)


class RunningStations(Running):
    """A running queue or network."""

    most_present = 2_000_000

    def __init__(
        self,
        layout: Layout,
        streams: Streams,
        wanted: Set[str],
        tangent: Tangent | None = None,
        is_trace: bool = False,
        watch: GrowthWatch | None = None,
    ) -> None:
        self.watch = watch
        self._layout = layout
        self._can_block = layout.is_network and any(station.capacity for station in layout.stations.values())
        program = (
            _assemble(layout, wanted, tangent) if tangent else _assembled(layout, frozenset(wanted), None, is_trace)
        )
        super().__init__(program, streams, wanted)

    def check(self, fault: int, now: float) -> None:
        engine = self._system.state[0]
        if self._can_block and (knot := self._deadlocked()):
            raise RunError(f"deadlock by time {now:g}: {', '.join(knot)} are full and wait for one another")
        if engine["started"] and not (engine["before_horizon"] or engine["stops"]) and (deserted := self._deserted()):
            advice = "end the schedule with a server on duty, or give them patience"
            raise RunError(f"customers still wait{deserted} at the horizon, when nobody is on duty; {advice}")
        if fault and self._system.event_list[engine["root"]]["moment"] == VACANT:
            raise RunError(f"no event is left at time {now:g}")
        if fault:
            raise RunError(f"by time {now:g}, millions of events had moved nobody on; {self.describe_stall()}")
        arrivals = entities_so_far(self._system)
        if self.watch and self.watch.is_due(arrivals, now):
            self.watch.look(arrivals, now, endless_waits(self._system).since, lambda: f"the queue{self._fullest()}")

    def describe_crowd(self, now: float) -> str:
        return (
            f"more than {self.most_present:,} customers are present at once; is the queue{self._fullest()} overloaded?"
        )

    def describe_stall(self) -> str:
        return f"is a duration{self._fullest()} always zero, or endless?"

    def _level(self, name: str) -> np.ndarray:
        """For each station, the level whose register it keeps in this field."""
        return self.buffers.levels[self._system.resources[name]]

    def _fullest(self) -> str:
        pools = self._system.pools
        return self._at(int(np.maximum(pools["busy"] + pools["waiting"], self._level("present")).argmax()))

    def _at(self, index: int) -> str:
        return f" at {list(self._layout.stations)[index]!r}" if self._layout.is_network else ""

    def _members(self, head: int) -> list[np.void]:
        entities = self._system.entities
        members: list[int] = []
        while (number := entities[members[-1] if members else head]["next"]) != head:
            members.append(number)
        return [entities[number] for number in members]

    def _waits_for_ever(self, index: int) -> bool:
        """Whether someone is in line, and none there will give up."""
        system, resource = self._system, self._system.resources[index]
        heads = system.lines["head"][system.lists[resource["lines"] : resource["lines_end"]]]
        is_patient = not any(entity["place"] for head in heads for entity in self._members(head))
        return bool(system.pools[index]["waiting"]) and is_patient

    def _deserted(self) -> str:
        for index in np.flatnonzero(self._system.pools["on_duty"] == 0).tolist():
            if self._waits_for_ever(index):
                return self._at(index) or " in line"
        return ""

    def _deadlocked(self) -> list[str]:
        """Full stations whose servers are all blocked, by one another only."""
        system, described = self._system, list(self._layout.stations.items())
        blocked, present, knot = self._level("blocked"), self._level("present"), set()
        for index in np.flatnonzero((blocked > 0) & (present >= system.resources["capacity"])).tolist():
            station = described[index][1]
            held = blocked[index] >= station.most_servers and station.discipline != "processor_sharing"
            if blocked[index] == present[index] or (held and self._waits_for_ever(index)):
                knot.add(index)
        doors = {index: self._members(system.resources[index]["door"]) for index in knot}
        knot = {index for index in knot if doors[index]}
        while knot:
            waiting = [system.instructions[entity["pc"]]["blocked_at"] for index in knot for entity in doors[index]]
            if not (freed := {index for index in knot if waiting.count(index) < blocked[index]}):
                break
            knot -= freed
        return [repr(described[index][0]) for index in sorted(knot)]


def trace_of(layout: Layout, streams: Streams, customers: int) -> list[dict[str, Any]]:
    """One line for each visit of the first customers, in order of arrival."""
    records = RunningStations(layout, streams, set(), is_trace=True).traced(customers)
    lines = [_line(layout, record) for record in records if record["table"] != LEAVERS]
    return sorted(lines, key=lambda line: (line["customer"], line["arrival_time"]))


def _line(layout: Layout, record: Mapping[str, float]) -> dict[str, Any]:
    return {
        "customer": int(record[attribute_field("@number")]),
        "station": list(layout.stations)[int(record["table"]) - FIRST_TABLE],
        "class": layout.classes[int(record["type"])],
        "arrival_time": record["since"],
        "wait": record["wait"],
        "service": record["duration"] if record["gave_up"] == VisitOutcome.SERVED else math.nan,
        "departure": record["since"] + record["sojourn"] if record["gave_up"] < VisitOutcome.LOST else math.nan,
        "outcome": _OUTCOMES[int(record["gave_up"])],
    }
