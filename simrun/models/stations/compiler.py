"""Writing a layout as steps for the engine.

Each *stage* has code of its own: a station, a class, and the place where a fork's part is to end.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any, NamedTuple

from simrun.engine.compiler.base import Compiler
from simrun.engine.compiler.tables import Row, Tables, level_of
from simrun.engine.kernel.codes import EntityRole, VisitOutcome
from simrun.engine.kernel.instructions import (
    NO_INPUT,
    AwaitArrivalOp,
    BalkOp,
    BecomeOp,
    DrawOp,
    EndBranchOp,
    EnterRoomOp,
    ExitRoomOp,
    FreeOp,
    JoinOp,
    JumpingOp,
    JumpOp,
    LeaveOp,
    PickOp,
    RefuseOp,
    ShortestOp,
    SpawnOp,
    UnlessLeavingOp,
    UseOp,
)
from simrun.engine.kernel.structs import EntityTypeStruct
from simrun.inputs.feeds import GapFeed
from simrun.inputs.streams import Invertible
from simrun.modeling.customers import of_class
from simrun.modeling.variates import Inputs, opener_of
from simrun.models.stations.layout import Layout, Source
from simrun.models.stations.resources import description_of, resource_of
from simrun.models.stations.routing import Fork, ShortestQueue, destinations

Tangent = tuple[str, Invertible]


class _Stage(NamedTuple):
    station: str
    customer_class: str
    is_part: bool = False
    join: str | None = None


class StationCompiler(Compiler):
    """Emits the code of every stage that can be reached, and of the sources."""

    def __init__(
        self, layout: Layout, inputs: Inputs, tables: Tables, recorded: Mapping[str, int], tangent: Tangent | None
    ) -> None:
        """`recorded` gives the number of the table of each resource whose visits are written down."""
        super().__init__(description_of(layout), inputs, tables)
        self._layout, self._recorded, self._tangent, self._levels = layout, recorded, tangent, layout.levels()
        self._classes = {name: number for number, name in enumerate(layout.classes)}
        self._starts, self._jumps = dict[_Stage, int](), list[tuple[JumpingOp, _Stage]]()
        self._lines: dict[str, dict[int, Row]] = {name: {} for name in layout.stations}
        self._uses: list[tuple[str, UseOp]] = []
        self._patience, self._read_patience = tables.register()
        self.types = [
            EntityTypeStruct(role=EntityRole.CIRCULATING if layout.population else EntityRole.FOREGROUND)
            for _ in self._classes
        ]
        for name in layout.stations:
            self._add_room(name)
        for path, distribution in layout.distributions():  # Even one that nobody reaches can be asked for as a column.
            inputs.of_distribution(path, distribution)
        sources = [self._starters(*one) for one in layout.starters()] + [self._source(one) for one in layout.sources()]
        for jump, stage in self._jumps:  # The list grows as more stages are reached.
            following = None if stage in self._starts else stage
            while following:
                following = self._stage(following)
            jump.target = self._starts[stage]
        self._skip_jumps()
        for name, use in self._uses:
            use.priority *= len(self._lines[name]) > 1
        servers = self.breaking_servers()
        with self.hidden_entity("start") as boot:
            self.start_servers(servers)
            for source in sources:
                self.start(source)
        self.finish(boot)

    def _add_room(self, name: str) -> None:
        tables, station, row = self.tables, self._layout.stations[name], self.tables.resources[self._number(name)]
        for key in ("present", "blocked"):
            row[key] = tables.program.places[level_of(resource_of(name), key)] = tables.program.register()
        row |= {"capacity": station.capacity or math.inf, "displaces": station.when_full == "displace"}
        row["door"] = tables.timer()
        for customer_class in self._classes:
            if isinstance(routing := self._layout.routing(name, customer_class), dict) and len(routing) > 1:
                self.inputs.of_distribution(self._layout.path(name, "routing", customer_class))

    def _number(self, station: str) -> int:
        return self.tables.resource_numbers[resource_of(station)]

    def _table(self, station: str) -> int:
        return self._recorded.get(resource_of(station), 0)

    def _input(self, stage: _Stage, key: str) -> int:
        """That of a duration at this stage, if it has one."""
        distribution = of_class(getattr(self._layout.stations[stage.station], key), stage.customer_class)
        path = self._layout.path(stage.station, key, stage.customer_class)
        return self.inputs.of_distribution(path, distribution) if distribution else NO_INPUT

    def _slopes(self, path: str, of_times: bool = False) -> int:
        """The input that gives the slopes of this one's values, on the same uniforms."""
        if self._tangent is None or self._tangent[0] != path:
            return NO_INPUT
        if "@slopes" not in self.inputs.numbers:
            opener = opener_of(*self._tangent)
            self.inputs.of_feed(
                "@slopes", (lambda own: GapFeed(opener, own, math.inf, math.inf)) if of_times else opener
            )
        return self.inputs.numbers["@slopes"]

    def _pick(self, chances: Mapping[Any, float], stream: str, always: bool = False) -> Iterator[Any]:
        """Yields each choice when its code is due. That code must not run on into the next."""
        if len(chances) == 1 and not always:
            yield from chances
            return
        tables, starts = self.tables, []
        choice = self.emit(PickOp(input=self.inputs.of_distribution(stream), chances=len(tables.numbers)))
        tables.numbers += accumulate(chances.values())
        for one in chances:
            starts.append(self.here)
            yield one
        choice.targets, choice.targets_end = tables.store(starts)

    def _skip_jumps(self) -> None:
        """Let a pick go straight to where its choice would only jump."""
        lists, code = self.tables.lists, self.instructions
        for choice in (row for row in code if isinstance(row, PickOp)):
            for place in range(choice.targets, choice.targets_end):
                chosen = code[lists[place]]
                if isinstance(chosen, JumpOp):
                    lists[place] = chosen.target

    def _go_to(self, stage: _Stage, operation: type[JumpingOp] = JumpOp) -> None:
        self._jumps.append((self.emit(operation()), stage))

    def _enter(self, station: str, customer_class: str, blocked_at: int = 0) -> EnterRoomOp | None:
        if station not in self._layout.rooms:
            return None
        return self.emit(
            EnterRoomOp(
                resource=self._number(station), priority_level=self._levels[customer_class], blocked_at=blocked_at
            )
        )

    def _exit(self, station: str) -> None:
        if station in self._layout.rooms:
            self.emit(ExitRoomOp(resource=self._number(station)))

    def _end(self, stage: _Stage, is_leaving: bool = False) -> None:
        """A customer leaves; a part ends, and if it gave up or was lost, its whole will leave."""
        if stage.is_part:
            self.end_part(EndBranchOp(), is_leaving)
        else:
            self.emit(LeaveOp())

    def _starters(self, station: str, customer_class: str, count: int) -> int:
        with self.hidden_entity("initial") as source:
            fields: Row = {"entity_type": self._classes[customer_class], "is_step": not self._layout.is_network}
            self.emit(AwaitArrivalOp(initial_count=count, target=self.here + 1, **fields))
            self._enter(station, customer_class)
            self._go_to(_Stage(station, customer_class))
        return source

    def _source(self, source: Source) -> int:
        layout, inputs, batch = self._layout, self.inputs, self._layout.stations[source.station].batch
        with self.hidden_entity(source.name) as number:
            arrival = self.emit(
                AwaitArrivalOp(
                    input=inputs.of_arrivals(source.name, source.process),
                    size_input=inputs.of_distribution(f"{source.name}.batch", batch) if batch else NO_INPUT,
                    slope_input=self._slopes(source.name, of_times=True),
                    renews=layout.non_poisson_sources <= {source.name},
                    is_step=not layout.is_network,
                    entity_type=self._classes[next(iter(source.shares))],
                    target=self.here + 1,
                )
            )
            for customer_class in self._pick(source.shares, f"{source.name}.class"):
                if self._classes[customer_class] != arrival.entity_type:
                    self.emit(BecomeOp(entity_type=self._classes[customer_class]))
                self._door(_Stage(source.station, customer_class))
        if isinstance(self.instructions[arrival.target], JumpOp):
            self._jumps.append((arrival, self._jumps[-1][1]))
        return number

    def _door(self, stage: _Stage) -> None:
        """One who is turned away still draws the durations, which keeps later customers in step across scenarios."""
        name = stage.station
        balking = self._layout.stations[name].balking
        balk = None
        if balking:
            stream = self.inputs.of_distribution(self._layout.path(name, "balking"))
            start = len(self.tables.numbers)
            self.tables.numbers += balking
            balk = BalkOp(resource=self._number(name), input=stream, chances=start, chances_end=start + len(balking))
            self.emit(balk)
        enter = self._enter(name, stage.customer_class)
        self._go_to(stage)
        if balk:
            balk.target = self.here
            self._turn_away(stage, VisitOutcome.BALKED)
        if enter:
            enter.otherwise = self.here
            self._turn_away(stage, VisitOutcome.LOST)

    def _turn_away(self, stage: _Stage, outcome: VisitOutcome) -> None:
        for source in (self._input(stage, "service"), self._input(stage, "patience")):
            if source != NO_INPUT:
                self.emit(DrawOp(input=source, register=self._patience))
        self.emit(RefuseOp(outcome=outcome, is_at_door=True, table=self._table(stage.station)))
        self.emit(LeaveOp())

    def _stage(self, stage: _Stage) -> _Stage | None:
        """Emit a visit and all that may follow it. Returns the stage whose code must come next, if any."""
        layout, name, customer_class = self._layout, stage.station, stage.customer_class
        self._starts[stage], level, lines = self.here, self._levels[customer_class], self._lines[name]
        if level not in lines:
            lines[level] = {**self.request_operands(({resource_of(name): 1},)), "priority": self.constant(level)}
        changes = layout.changes(name, customer_class)
        ahead = (one for new in changes for one in destinations(layout.routing(name, new)))
        keeps = any(one not in (None, name) and layout.stations[one].capacity for one in ahead)
        patience = self._input(stage, "patience")
        if patience != NO_INPUT:
            self.emit(DrawOp(input=patience, register=self._patience))
        use = self.emit(
            UseOp(
                input=self._input(stage, "service"),
                slope_input=self._slopes(layout.path(name, "service", customer_class)),
                patience=self._read_patience if patience != NO_INPUT else 0,
                table=self._table(name),
                keeps_server=keeps,
                is_step=layout.is_network,
                **lines[level],
            )
        )
        self._uses.append((name, use))
        stream = layout.path(name, f"class_change.{customer_class}")
        for new in self._pick(changes, stream, always=list(changes) != [customer_class]):
            self._route(stage, new, keeps)
        if patience != NO_INPUT:
            use.otherwise = self.here
            self._exit(name)
            self._end(stage, is_leaving=True)
        if layout.stations[name].when_full == "displace":
            use.if_displaced = self.here
            self.emit(RefuseOp(outcome=VisitOutcome.LOST, table=self._table(name)))
            self._end(stage, is_leaving=True)
        return self._run_on(use)

    def _run_on(self, use: UseOp) -> _Stage | None:
        """If a use is followed by just a jump to code that is yet to come, put that code in the jump's place."""
        is_followed_by_jump = self.instructions[-2] is use and isinstance(self.instructions[-1], JumpOp)
        if not is_followed_by_jump or self._jumps[-1][1] in self._starts:
            return None
        self.remove_last()
        return self._jumps.pop()[1]

    def _route(self, stage: _Stage, new_class: str, keeps: bool) -> None:
        routing, tables = self._layout.routing(stage.station, new_class), self.tables
        stream = self._layout.path(stage.station, "routing", new_class)
        if isinstance(routing, Fork):
            self._vacate(stage, new_class, keeps, stays=False)
            self._fork(stage._replace(customer_class=new_class), routing)
        elif isinstance(routing, ShortestQueue):
            names, starts = list(dict.fromkeys(routing.stations)), []
            choice = self.emit(ShortestOp(input=self.inputs.of_distribution(stream)))
            for name in names:
                starts.append(self.here)
                self._move(stage, new_class, keeps, name)
            choice.resources, _ = tables.store(map(self._number, names))
            choice.targets, choice.targets_end = tables.store(starts)
        else:
            for name in self._pick(routing, stream):
                self._move(stage, new_class, keeps, name)

    def _move(self, stage: _Stage, new_class: str, keeps: bool, ahead: str | None) -> None:
        """A place is taken ahead before the one here is given up."""
        ahead = None if stage.is_part and ahead == stage.join else ahead
        if ahead is not None and ahead != stage.station:
            self._enter(ahead, new_class, blocked_at=self._number(stage.station))
        self._vacate(stage, new_class, keeps, stays=ahead == stage.station)
        if ahead is None:
            self._end(stage)
        else:
            self._go_to(stage._replace(station=ahead, customer_class=new_class))

    def _vacate(self, stage: _Stage, new_class: str, keeps: bool, stays: bool) -> None:
        if keeps:
            self.emit(FreeOp(resource=self._number(stage.station), table=self._table(stage.station)))
        if new_class != stage.customer_class:
            self.emit(BecomeOp(entity_type=self._classes[new_class]))
        if not stays:
            self._exit(stage.station)

    def _fork(self, stage: _Stage, fork: Fork) -> None:
        for name in fork.stations:
            self._enter(name, stage.customer_class)
            self._go_to(_Stage(name, stage.customer_class, True, fork.join), SpawnOp)
        self.emit(JoinOp())
        test = self.emit(UnlessLeavingOp())
        self._end(stage, is_leaving=True)
        test.target = self.here
        if fork.join is None or (stage.is_part and fork.join == stage.join):
            self._end(stage)
        else:
            self._enter(fork.join, stage.customer_class)
            self._go_to(stage._replace(station=fork.join))
