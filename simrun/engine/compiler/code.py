"""What the code of every front end has: kinds of entity, the hidden ones that break servers, and the first to run."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from simrun.engine.compiler.emitter import Emitter
from simrun.engine.compiler.tables import SERVER, Row, Tables
from simrun.engine.kernel.codes import EntityRole, EventType
from simrun.engine.kernel.instructions import DelayOp, FailOp, GiveOp, LeaveOp, LoopOp, MendOp, UseOp
from simrun.engine.steps.description import Description, Request
from simrun.expressions.syntax import Name, Number, call
from simrun.modeling.variates import Inputs


class Code(Emitter):
    """A whole program for the engine."""

    def __init__(self, process: Description, inputs: Inputs, tables: Tables) -> None:
        super().__init__(process, inputs, tables)
        self.types: list[Row] = []
        self.boot = 0
        """The type of the entity that begins each replication."""

    def _finish(self, boot: int) -> None:
        """Mark the uses that are simple, now that all who ask for each resource are known."""
        self.boot, tables = boot, self._tables
        for use in self.instructions:
            if isinstance(use, UseOp) and not (use.priority or use.watch) and tables.is_simple(use.line):
                use.is_simple = True
                use.resource = tables.lines[use.line]["resource"]

    @contextmanager
    def _hidden(self, label: str) -> Iterator[int]:
        """The code of a new hidden kind of entity."""
        self._label = self._stream = label
        self.types.append(
            {"entry": self._here, "role": EntityRole.HIDDEN, "present": self._tables.program.places["@none"]}
        )
        with self._within(lambda _: self._emit(LeaveOp())):
            yield len(self.types) - 1

    def _line_for(self, request: Request, priorities_vary: bool = False) -> Row:
        """The fields of an instruction that asks for this, in a new line."""
        tables = self._tables
        resources = (tables.resources[tables.resource_numbers[name]] for one in request for name in one)
        return {
            "line": tables.request_line(request, priorities_vary),
            "records_grants": any(one["table"] for one in resources),
        }

    def _breaking_servers(self) -> dict[str, int]:
        """The type of entity that stands for a server of each resource that breaks down."""
        return {name: self._breaking_server(name) for name, one in self._process.resources.items() if one.breakdowns}

    def _breaking_server(self, name: str) -> int:
        faults, fields = self._process.resources[name].breakdowns, {"slot": self._tables.slots[SERVER]}
        assert faults
        fields["resource"] = self._tables.resource_numbers[name]
        with self._hidden(self._process.stream_of(name, "breakdowns")) as server:
            top = self._here
            self._emit(DelayOp(event=EventType.FAILURE, **self._duration(faults.uptime, "uptime")))
            self._emit(FailOp(**fields))
            if faults.needs:
                request = self._line_for(({faults.needs: 1},))
                self._emit(UseOp(event=EventType.REPAIR, **self._duration(faults.repair, "repair"), **request))
            else:
                self._emit(DelayOp(event=EventType.REPAIR, **self._duration(faults.repair, "repair")))
            self._emit(MendOp(**fields))
            self._emit(LoopOp(target=top))
        return server

    def _start_servers(self, servers: Mapping[str, int]) -> None:
        tables = self._tables
        for name, server in servers.items():
            self._set(SERVER, tables.register(0)[1])
            with self._times(tables.register(self._process.resources[name].most)[1]):
                self._start(server)
                self._emit(GiveOp(value=tables.expression(Name(SERVER)), slot=tables.slots[SERVER]))
                self._set(SERVER, tables.expression(call("+", Name(SERVER), Number(1))))
