"""Writing a layout as instructions for the engine.

Each source is a hidden entity that starts customers. A customer then jumps from stage to stage, and the code of a
stage is a use of the station's server, a choice of class, and a choice of route. Only stages that can be reached get
code.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from simrun.engine.compiler.tables import Tables
from simrun.engine.kernel.codes import EntityRole, VisitOutcome
from simrun.engine.kernel.instructions import (
    NO_INPUT,
    AwaitArrivalOp,
    BalkOp,
    DrawOp,
    FreeOp,
    JoinOp,
    JumpOp,
    LeaveOp,
    RefuseOp,
    ShortestOp,
    SpawnOp,
    UnlessLeavingOp,
    UseOp,
)
from simrun.engine.kernel.structs import EntityTypeStruct
from simrun.modeling.variates import Inputs
from simrun.models.stations.emitter import CodeStage, StationEmitter, Tangent
from simrun.models.stations.layout import Layout, Source, resource_of
from simrun.models.stations.routing import Fork, ShortestQueue, destinations


class _PriorityLine(NamedTuple):
    """The line of one priority level at a station."""

    number: int
    priority: int
    """An expression for the level."""


class _Departure(NamedTuple):
    """A customer whose service has ended."""

    stage: CodeStage
    new_class: str
    keeps_server: bool
    """Whether it may be blocked, and so has its server until it has a place ahead."""


class StationCompiler(StationEmitter):
    """The whole program of a layout. It is complete once constructed."""

    def __init__(
        self, layout: Layout, inputs: Inputs, tables: Tables, recorded: Mapping[str, int], tangent: Tangent | None
    ) -> None:
        super().__init__(layout, inputs, tables, recorded, tangent)
        self._stage_starts: dict[CodeStage, int] = {}
        self._lines: dict[str, dict[int, _PriorityLine]] = {name: {} for name in layout.stations}
        """By station and level."""
        self._uses: dict[str, list[UseOp]] = {name: [] for name in layout.stations}
        # One register serves every stage, since a use reads it straight after it is drawn.
        self._drawn_register, self._drawn_expression = tables.register()

        self._declare()
        sources = [self._initial_group(*group) for group in layout.starters()]
        sources += [self._source(source) for source in layout.sources()]
        self._reachable_stages()
        self.shorten_picks()
        self._drop_needless_priorities()
        self.finish(self._boot(sources))

    def _declare(self) -> None:
        """Add the classes, the rooms and the inputs. Even an input that nobody reaches can be asked for as a column."""
        role = EntityRole.CIRCULATING if self.layout.population else EntityRole.FOREGROUND
        self.types += [EntityTypeStruct(role=role) for _ in self.layout.classes]
        for station in self.layout.stations:
            self.add_room(station)
            for path in self.layout.routing_choices(station):
                self.inputs.of_distribution(path)
        for path, distribution in self.layout.distributions():
            self.inputs.of_distribution(path, distribution)

    def _boot(self, sources: list[int]) -> int:
        """Emit the entity that begins each replication, and return its type."""
        server_types = self.breaking_servers()
        with self.hidden_entity("start") as boot:
            self.start_servers(server_types)
            for source in sources:
                self.start(source)
        return boot

    # Arrivals

    def _initial_group(self, station: str, customer_class: str, count: int) -> int:
        """Emit the source of some who are present at time zero, and return its type."""
        with self.hidden_entity("initial") as source_type:
            self._await_arrivals(customer_class).initial_count = count
            self.enter_room(station, customer_class)
            self.go_to(CodeStage(station, customer_class))
        return source_type

    def _source(self, source: Source) -> int:
        """Emit a source of arrivals, and return its type."""
        batch = self.layout.stations[source.station].batch
        first_class = next(iter(source.shares))
        with self.hidden_entity(source.name) as source_type:
            arrival = self._await_arrivals(first_class)
            arrival.input = self.inputs.of_arrivals(source.name, source.process)
            if batch:
                arrival.size_input = self.inputs.of_distribution(f"{source.name}.batch", batch)
            arrival.slope_input = self.slope_input(source.name, of_arrival_times=True)
            # Its arrival is a fresh start only if no other stream remembers when it last brought someone.
            arrival.renews = self.layout.non_poisson_sources <= {source.name}
            for customer_class in self.pick(source.shares, f"{source.name}.class"):
                self.change_class(first_class, customer_class)
                self._admission(CodeStage(source.station, customer_class))
        if isinstance(self.instructions[arrival.target], JumpOp):
            # Customers would only jump to their stage, so they may as well start there.
            self.open_jumps.append((arrival, CodeStage(source.station, first_class)))
        return source_type

    def _await_arrivals(self, customer_class: str) -> AwaitArrivalOp:
        """Emit the wait of a source. It goes no further itself: its customers start at the next instruction."""
        # A queue's steps are its arrivals, and a network's are its completed services.
        is_step = not self.layout.is_network
        arrival = AwaitArrivalOp(entity_type=self.type_of[customer_class], is_step=is_step, target=self.here + 1)
        return self.emit(arrival)

    def _admission(self, stage: CodeStage) -> None:
        """Emit what happens to an arrival from outside: it balks, finds no room, or joins."""
        balk = self._balking(stage.station)
        enter = self.enter_room(stage.station, stage.customer_class)
        self.go_to(stage)
        if balk:
            balk.target = self.here
            self._turning_away(stage, VisitOutcome.BALKED)
        if enter:
            enter.otherwise = self.here
            self._turning_away(stage, VisitOutcome.LOST)

    def _balking(self, station: str) -> BalkOp | None:
        chances = self.layout.stations[station].balking
        if not chances:
            return None
        uniforms = self.inputs.of_distribution(self.layout.path(station, "balking"))
        start, end = self.tables.store_numbers(chances)
        return self.emit(BalkOp(resource=self.resource_number(station), input=uniforms, chances=start, chances_end=end))

    def _turning_away(self, stage: CodeStage, outcome: VisitOutcome) -> None:
        # It still draws its durations, which keeps later customers in step across scenarios.
        self._draw(self.duration_input(stage, "service"))
        self._draw(self.duration_input(stage, "patience"))
        self.emit(RefuseOp(outcome=outcome, is_at_door=True, table=self.table_of(stage.station)))
        self.emit(LeaveOp())

    def _draw(self, random_input: int) -> None:
        if random_input != NO_INPUT:
            self.emit(DrawOp(input=random_input, register=self._drawn_register))

    # Visits

    def _reachable_stages(self) -> None:
        """Emit each stage that some jump goes to, which adds more jumps, until all have their targets."""
        while self.open_jumps:
            jump, stage = self.open_jumps.popleft()
            next_stage = None if stage in self._stage_starts else stage
            while next_stage:
                use = self._stage(next_stage)
                next_stage = self._fall_through(use)
            jump.target = self._stage_starts[stage]

    def _fall_through(self, use: UseOp) -> CodeStage | None:
        """If all that follows a use is a jump to a stage with no code yet, take the jump back and return that stage."""
        if self.instructions[-2] is not use or not isinstance(self.instructions[-1], JumpOp):
            return None
        _, stage = self.open_jumps[-1]
        if stage in self._stage_starts:
            return None
        self.remove_last()
        self.open_jumps.pop()
        return stage

    def _stage(self, stage: CodeStage) -> UseOp:
        """Emit a visit and each way in which it can end. Returns its use."""
        self._stage_starts[stage] = self.here
        use = self._use(stage)
        for new_class in self._class_changes(stage):
            self._route(_Departure(stage, new_class, use.keeps_server))
        if use.patience:
            use.otherwise = self.here
            self.exit_room(stage.station)
            self.end(stage, is_unserved=True)
        if self.layout.stations[stage.station].when_full == "displace":
            # The newcomer has its place in the room, so there is none to give up.
            use.if_displaced = self.here
            self.emit(RefuseOp(outcome=VisitOutcome.LOST, table=self.table_of(stage.station)))
            self.end(stage, is_unserved=True)
        return use

    def _use(self, stage: CodeStage) -> UseOp:
        line = self._line_of(stage)
        patience = self.duration_input(stage, "patience")
        self._draw(patience)
        use = UseOp(
            line=line.number,
            priority=line.priority,
            patience=0 if patience == NO_INPUT else self._drawn_expression,
            input=self.duration_input(stage, "service"),
            slope_input=self.slope_input(self.layout.path(stage.station, "service", stage.customer_class)),
            table=self.table_of(stage.station),
            keeps_server=self._may_be_blocked(stage),
            is_step=self.layout.is_network,
        )
        self._uses[stage.station].append(use)
        return self.emit(use)

    def _line_of(self, stage: CodeStage) -> _PriorityLine:
        """The line that a stage waits in, which it shares with all of its priority at its station."""
        lines = self._lines[stage.station]
        level = self.levels[stage.customer_class]
        if level not in lines:
            number = self.tables.request_line(({resource_of(stage.station): 1},), priorities_vary=False)
            lines[level] = _PriorityLine(number, self.constant(level))
        return lines[level]

    def _drop_needless_priorities(self) -> None:
        """Where only one level turned out to come, use no priority, so that the kernel can take its fast path."""
        for station, uses in self._uses.items():
            if len(self._lines[station]) == 1:
                for use in uses:
                    use.priority = 0

    def _may_be_blocked(self, stage: CodeStage) -> bool:
        for new_class in self.layout.changes(stage.station, stage.customer_class):
            for ahead in destinations(self.layout.routing(stage.station, new_class)):
                if ahead != stage.station and self.layout.stations[ahead].capacity:
                    return True
        return False

    # Departures

    def _class_changes(self, stage: CodeStage) -> Iterator[str]:
        """Emit the choice of class after a service, if it can change. Yields each class when its code is due."""
        chances = self.layout.changes(stage.station, stage.customer_class)
        if list(chances) == [stage.customer_class]:
            return iter(chances)
        return self.draw_among(chances, self.layout.path(stage.station, f"class_change.{stage.customer_class}"))

    def _route(self, departure: _Departure) -> None:
        station = departure.stage.station
        routing = self.layout.routing(station, departure.new_class)
        stream = self.layout.path(station, "routing", departure.new_class)
        if isinstance(routing, Fork):
            self._fork(departure, routing)
        elif isinstance(routing, ShortestQueue):
            self._shortest_queue(departure, routing, stream)
        else:
            for ahead in self.pick(routing, stream):
                self._move(departure, ahead)

    def _shortest_queue(self, departure: _Departure, routing: ShortestQueue, stream: str) -> None:
        stations = list(dict.fromkeys(routing.stations))
        choice = self.emit(ShortestOp(input=self.inputs.of_distribution(stream)))
        starts = []
        for ahead in stations:
            starts.append(self.here)
            self._move(departure, ahead)
        choice.resources, _ = self.tables.store(map(self.resource_number, stations))
        choice.targets, choice.targets_end = self.tables.store(starts)

    def _move(self, departure: _Departure, ahead: str | None) -> None:
        """Emit a move to a station, or with None out. The place ahead is taken before the one here is given up."""
        stage = departure.stage
        if ahead is None or stage.joins_at(ahead):
            self._vacate(departure)
            self.end(stage)
            return
        if ahead == stage.station:
            self._release_server(departure)
        else:
            self.enter_room(ahead, departure.new_class, coming_from=stage.station)
            self._vacate(departure)
        self.go_to(stage._replace(station=ahead, customer_class=departure.new_class))

    def _fork(self, departure: _Departure, fork: Fork) -> None:
        stage = departure.stage
        customer_class = departure.new_class
        self._vacate(departure)
        for station in fork.stations:
            self.enter_room(station, customer_class)
            self.go_to(CodeStage(station, customer_class, is_part=True, join=fork.join), SpawnOp)
        self.emit(JoinOp())
        if_all_served = self.emit(UnlessLeavingOp())
        self.end(stage, is_unserved=True)

        if_all_served.target = self.here
        if fork.join is None or stage.joins_at(fork.join):
            self.end(stage)
        else:
            self.enter_room(fork.join, customer_class)
            self.go_to(stage._replace(station=fork.join, customer_class=customer_class))

    def _release_server(self, departure: _Departure) -> None:
        """Emit the freeing of a server that was kept. The class changes after that, which writes down the visit."""
        stage = departure.stage
        if departure.keeps_server:
            self.emit(FreeOp(resource=self.resource_number(stage.station), table=self.table_of(stage.station)))
        self.change_class(stage.customer_class, departure.new_class)

    def _vacate(self, departure: _Departure) -> None:
        self._release_server(departure)
        self.exit_room(departure.stage.station)
