"""Writing the engine's instructions: values, loops, and the slots of an entity's row."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

from simrun.engine.compiler.tables import Row, Tables
from simrun.engine.kernel.instructions import (
    CountDownOp,
    DrawOp,
    Instruction,
    JumpOp,
    LoopOp,
    MoveOp,
    QuitOp,
    SetAttributeOp,
    SetCountOp,
    SetVariableOp,
    StartOp,
    SwitchOp,
)
from simrun.engine.steps.description import Cases, Description, Scaled, Step, Value
from simrun.expressions.syntax import Node
from simrun.inputs.distributions.base import Distribution
from simrun.modeling.variates import Inputs

_Emitted = TypeVar("_Emitted", bound=Instruction)


@dataclass
class _Scope:
    """The steps that one entity, one branch or one batch goes through."""

    end: Callable[[bool], object]
    """Emits its end; the argument is whether the entity is leaving."""
    depth: int
    """The first free slot of the notes."""
    undo: list[tuple[Step, Instruction]] = field(default_factory=list)
    """For the steps now open, the instructions that close them."""


class Emitter:
    """The instructions so far, and the pieces that every kind of step is made of."""

    def __init__(self, process: Description, inputs: Inputs, tables: Tables) -> None:
        self._process, self._inputs, self._tables = process, inputs, tables
        self.instructions: list[Instruction] = []
        self.steps: list[str] = []
        """How a message names the step behind each instruction."""
        self.width = self._first_note = len(tables.slots) + len(tables.holdings)
        self._label = self._stream = ""
        self._scope = _Scope(lambda _: None, 0)

    def _emit(self, instruction: _Emitted) -> _Emitted:
        self.instructions.append(instruction)
        self.steps.append(self._label)
        return instruction

    @property
    def _here(self) -> int:
        return len(self.instructions)

    @contextmanager
    def _notes(self, count: int) -> Iterator[int]:
        """Some slots of the entity's own row, for as long as a step lasts."""
        scope = self._scope
        scope.depth += count
        self.width = max(self.width, scope.depth)
        yield scope.depth - count
        scope.depth -= count

    @contextmanager
    def _closed_by(self, step: Step, closing: Instruction) -> Iterator[None]:
        """Emit this after the steps within, and wherever the entity leaves them early."""
        self._scope.undo.append((step, closing))
        yield
        self._emit(self._scope.undo.pop()[1])

    @contextmanager
    def _within(self, end: Callable[[bool], object]) -> Iterator[None]:
        outer, self._scope = self._scope, _Scope(end, self._first_note)
        yield
        end(False)
        self._scope = outer

    def _value(self, value: Value | None, key: str) -> int:
        """Emit whatever works a value out, and give the expression that then reads it; 0 for none."""
        if value is None:
            return 0
        if isinstance(value, Node):
            return self._tables.expression(value)
        register, expression = self._tables.register()
        self._put(value, register, f"{self._stream}.{key}")
        return expression

    def _put(self, value: Value, register: int, stream: str) -> None:
        if isinstance(value, Distribution):
            self._emit(DrawOp(input=self._inputs.of_distribution(stream, value), register=register))
        elif isinstance(value, Scaled):
            self._put(value.distribution, register, stream)
            self._emit(MoveOp(value=self._tables.expression(value.factor, times=register), register=register))
        elif isinstance(value, Cases):
            for k in self._switch(self._tables.expression(value.by), len(value.values)):
                self._put(value.values[k], register, f"{stream}.{k}")
        else:
            self._emit(MoveOp(value=self._tables.expression(value), register=register))

    def _switch(self, expression: int, count: int) -> Iterator[int]:
        """Yields each case's number when its code is due."""
        switch, starts, jumps = self._emit(SwitchOp(value=expression)), [], []
        for k in range(count):
            starts.append(self._here)
            yield k
            jumps.append(self._emit(JumpOp()))
        switch.targets, switch.targets_end = self._tables.store(starts)
        for jump in jumps:
            jump.target = self._here

    def _duration(self, value: Value | None, stream: str) -> Row:
        if isinstance(value, Distribution):
            return {"input": self._inputs.of_distribution(f"{self._stream}.{stream}", value)}
        return {"value": self._value(value, stream)}

    @contextmanager
    def _times(self, count: int) -> Iterator[None]:
        """Repeat what is emitted within, as often as an expression says."""
        with self._notes(1) as slot:
            self._emit(SetCountOp(value=count, slot=slot))
            top, test = self._here, self._emit(CountDownOp(slot=slot))
            yield
            self._emit(LoopOp(target=top))
            test.target = self._here

    def _ending(self, last: Instruction) -> Callable[[bool], None]:
        """The end of a branch or a batch, which tells those behind it if it is leaving."""

        def end(is_leaving: bool) -> None:
            if is_leaving:
                self._emit(QuitOp())
            self._emit(last)

        return end

    def _start(self, entity_type: int) -> None:
        self._emit(StartOp(entity_type=entity_type))

    def _set(self, name: str, expression: int) -> None:
        register = self._tables.program.places[name]
        if name in self._process.variables:
            self._emit(SetVariableOp(value=expression, register=register))
        else:
            self._emit(SetAttributeOp(value=expression, slot=self._tables.slots[name], register=register))
