"""What the programs of all front ends share: types of entity, requests, and the hidden entities that break servers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from simrun.engine.compiler.emitter import Emitter
from simrun.engine.compiler.register_names import SERVER, UNREAD
from simrun.engine.compiler.tables import Tables
from simrun.engine.kernel.codes import EntityRole, EventType
from simrun.engine.kernel.instructions import DelayOp, FailOp, GiveOp, LeaveOp, LoopOp, MendOp, UseOp
from simrun.engine.kernel.structs import EntityTypeStruct
from simrun.engine.steps.description import Description
from simrun.engine.steps.emitting import RequestOperands
from simrun.engine.steps.resources import Repairs, Request, resources_in
from simrun.expressions.syntax import Name, Number, call
from simrun.modeling.variates import Inputs


class Compiler(Emitter):
    """A whole program for the engine. A front end emits the code of each type of entity, and then calls `finish`."""

    def __init__(self, process: Description, inputs: Inputs, tables: Tables) -> None:
        super().__init__(process, inputs, tables)
        self.types: list[EntityTypeStruct] = []
        self.boot = 0
        """The type of the entity that begins each replication."""

    def finish(self, boot: int) -> None:
        """Name the type that begins each replication, and, now that all requests are known, mark the simple uses."""
        self.boot = boot
        uses = [instruction for instruction in self.instructions if isinstance(instruction, UseOp)]
        for use in uses:
            if not use.priority and not use.watch and self.tables.is_simple(use.line):
                use.is_simple = True
                use.resource = self.tables.lines[use.line].resource

    @contextmanager
    def hidden_entity(self, label: str) -> Iterator[int]:
        """Emit what is within as the code of a new type of entity that no measure counts, and give its number."""
        self.label = label
        self.stream = label
        uncounted = self.tables.program.places[UNREAD]
        self.types.append(EntityTypeStruct(entry=self.here, role=EntityRole.HIDDEN, present=uncounted))
        with self.new_scope(LeaveOp()):
            yield len(self.types) - 1

    def request_operands(self, request: Request, priorities_vary: bool = False) -> RequestOperands:
        """The operands of an instruction that asks for servers, in a new line."""
        tables = self.tables
        resources = [tables.resource(name) for name in resources_in(request)]
        return RequestOperands(
            line=tables.request_line(request, priorities_vary),
            records_grants=any(resource.table for resource in resources),
        )

    def breaking_servers(self) -> dict[str, int]:
        """For each resource that breaks down, emit a type of entity that stands for one server, and give its number."""
        server_types = {}
        for name, resource in self.process.resources.items():
            if resource.breakdowns:
                server_types[name] = self._breaking_server(name, resource.breakdowns)
        return server_types

    def _breaking_server(self, name: str, breakdowns: Repairs) -> int:
        resource = self.tables.resource_numbers[name]
        server_slot = self.tables.slots[SERVER]
        with self.hidden_entity(self.process.stream_of(name, "breakdowns")) as server_type:
            top = self.here
            self.emit(DelayOp(event=EventType.FAILURE, **self.duration(breakdowns.uptime, "uptime")))
            self.emit(FailOp(resource=resource, slot=server_slot))
            repair = self.duration(breakdowns.repair, "repair")
            if breakdowns.needs:
                request = self.request_operands(({breakdowns.needs: 1},))
                self.emit(UseOp(event=EventType.REPAIR, **repair, **request))
            else:
                self.emit(DelayOp(event=EventType.REPAIR, **repair))
            self.emit(MendOp(resource=resource, slot=server_slot))
            self.emit(LoopOp(target=top))
        return server_type

    def start_servers(self, server_types: Mapping[str, int]) -> None:
        """Emit the creation of an entity for each server that can break, which is told its number from 0."""
        server = Name(SERVER)
        for name, server_type in server_types.items():
            self.assign(SERVER, self.constant(0))
            with self.repeated(self.constant(self.process.resources[name].most_servers)):
                self.start(server_type)
                self.emit(GiveOp(value=self.tables.expression(server), slot=self.tables.slots[SERVER]))
                self.assign(SERVER, self.tables.expression(call("+", server, Number(1))))
