"""A front end's code as the arrays that the engine runs on, with the plan of what a run writes down."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simrun.core.arrays import Floats
from simrun.engine.compiler.base import Compiler
from simrun.engine.compiler.columns import Recipe, attribute_field
from simrun.engine.compiler.tables import Tables
from simrun.engine.kernel.codes import FINALS, LEAVERS, LEVEL_FIELDS, RECORD_FIELDS, TIME_FIELDS
from simrun.engine.kernel.event_list import ENTRY, VACANT
from simrun.engine.kernel.instructions import instruction_array
from simrun.engine.kernel.slopes import SLOPE_FIELDS, SLOPES
from simrun.engine.kernel.structs import (
    ALTERNATIVE,
    ENTITY,
    EXPRESSION,
    LEVELS,
    LINE,
    LOAD,
    PART,
    REGION,
    RESOURCE,
    STATE,
    STOCK,
    WATCH,
    EntityTypeStruct,
    struct_array,
)
from simrun.engine.kernel.system import System
from simrun.engine.steps.description import Description
from simrun.measures.columns import OBSERVATION, TIME, slope_of
from simrun.modeling.variates import Inputs, as_records

FIRST_TABLE = FINALS + 1
LAST_SLOPE, NEXT_SLOPE = "@last_slope", "@next_slope"
_CHANGING = ("state", "resources", "lines", "watches", "dirty", "dirty_watches", "regions")
_FIRST_ROOM = 256


class Recording:
    """The tables that the wanted columns need. A trace has every field of them, in one run of rows."""

    def __init__(self, recipes: Mapping[str, Recipe], is_trace: bool = False, has_slopes: bool = False) -> None:
        self.recipes, self.is_trace, self.has_slopes = recipes, is_trace, has_slopes
        per_visit = [one for one in recipes.values() if one.column.table not in (TIME, OBSERVATION)]
        places = {one.place: one.column.table for one in per_visit}
        self.numbers = {place: FIRST_TABLE + k if place else LEAVERS for k, place in enumerate(places)}
        self.tables = {table: self.numbers[place] for place, table in places.items()}
        self.fields = {field for one in per_visit for field in one.fields}
        self.finals = [one.fields[0] for one in recipes.values() if one.column.table == OBSERVATION]
        self.levels = [name for one in recipes.values() if one.column.table == TIME for name in one.fields]
        self.levels += [LAST_SLOPE, NEXT_SLOPE] if has_slopes else []
        self.regions = [0] if is_trace else [*self.tables.values(), *([FINALS] if self.finals else ())]


class Assembled:
    """What every run of one program shares. `variant` is the least of the engine that the program needs."""

    def __init__(
        self,
        variant: type[System],
        process: Description,
        inputs: Inputs,
        tables: Tables,
        code: Compiler,
        recording: Recording,
        **settings: Any,
    ) -> None:
        self.inputs, self.steps, self.recording, program = inputs, code.labels, recording, tables.program
        program.places |= {LAST_SLOPE: program.register(), NEXT_SLOPE: program.register()}
        slots = [name for name in tables.slots if recording.is_trace or attribute_field(name) in recording.fields]
        extra = map(slope_of, SLOPE_FIELDS) if recording.has_slopes else map(attribute_field, slots)
        self.fields = {name: k for k, name in enumerate([*RECORD_FIELDS, *extra])}
        self.width = max(len(self.fields), len(RECORD_FIELDS) + len(recording.finals)) * bool(recording.regions)
        self.watched = {name: program.places[name] for name in recording.levels}
        watchers, kept = tables.close(), len(tables.slots)
        settings |= {"horizon_timer": tables.timer(), "boot": code.boot, "divisions": inputs.divisions}
        settings |= {"steady": not process.horizon, "stops": process.stops_dead, "has_watches": len(tables.watches) > 1}
        settings |= {"attributes": kept, "holdings": kept, "holdings_end": kept + len(tables.holdings)}
        settings |= {"now": program.places["now"], "present": program.places["in_system"]}
        settings |= {"may_deadlock": bool(tables.holdings), "slope": program.places[LAST_SLOPE]}
        settings |= {"records_leavers": "" in recording.numbers or recording.is_trace}
        settings |= {"records_all": recording.is_trace or not recording.fields <= set(TIME_FIELDS)}
        settings |= {"tables_apart": not recording.is_trace, "first_entity": len(tables.timers)}
        entities = np.zeros(len(tables.timers), ENTITY)
        entities["pc"] = tables.timers
        self._system = variant(
            state=as_records(STATE, [settings]),
            entities=entities,
            rows=np.zeros((0, code.width)),
            event_list=np.zeros(0, ENTRY),
            instructions=instruction_array(code.instructions),
            types=struct_array(EntityTypeStruct, code.types),
            pools=np.zeros(len(tables.resources), LEVELS),
            resources=as_records(RESOURCE, tables.resources),
            lines=as_records(LINE, tables.lines),
            alternatives=as_records(ALTERNATIVE, tables.alternatives),
            parts=as_records(PART, tables.parts),
            stocks=as_records(STOCK, tables.stocks),
            watches=as_records(WATCH, tables.watches),
            expressions=as_records(EXPRESSION, tables.expressions),
            loads=as_records(LOAD, tables.loads),
            code=program.code(),
            lists=np.array(tables.lists, np.uint32),
            watchers=np.array(watchers, np.int64),
            numbers=np.array(tables.numbers, float),
            initial=np.array(program.registers, float),
            dirty=np.zeros(len(tables.resources), np.uint32),
            dirty_watches=np.zeros(len(tables.watches), np.int64),
            recorded=np.array([tables.slots[name] for name in slots], np.uint32),
            finals=np.array([program.places[name] for name in recording.finals], np.int64),
            regions=np.zeros(max(recording.regions, default=0) + 1, REGION),
            slopes=np.zeros((0, len(SLOPES) * recording.has_slopes)),
        )

    def fresh(self) -> tuple[Floats, System]:
        """The registers and the arrays of a new run."""
        system = self._system
        levels = system.initial.copy()
        own = {name: getattr(system, name).copy() for name in _CHANGING}
        own["pools"] = levels[: len(LEVEL_FIELDS) * system.pools.size].view(LEVELS)
        return levels, with_room(system._replace(**own), system.entities.size + _FIRST_ROOM)


def with_room(system: System, size: int) -> System:
    """The system with room for this many entities."""
    grown = {
        "entities": np.zeros(size, ENTITY),
        "rows": np.zeros((size, system.rows.shape[1])),
        "slopes": np.zeros((size, system.slopes.shape[1])),
        "event_list": np.zeros(2 << size.bit_length(), ENTRY),
    }
    grown["event_list"]["moment"] = VACANT
    for name, array in grown.items():
        array[: len(getattr(system, name))] = getattr(system, name)
    return system._replace(**grown)
