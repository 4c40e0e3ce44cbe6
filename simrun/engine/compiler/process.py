"""Turning a process's steps into the engine's instructions."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from simrun.engine.compiler.code import Code
from simrun.engine.compiler.tables import BATCH_SIZE, Row, Tables
from simrun.engine.kernel.codes import EntityRole, VisitOutcome
from simrun.engine.kernel.instructions import (
    AwaitArrivalOp,
    BatchOp,
    BeginVisitOp,
    ChanceOp,
    CompareOp,
    DelayOp,
    EndBatchOp,
    EndBranchOp,
    EndHoldOp,
    EndVisitOp,
    GiveOp,
    IfGivenOp,
    JoinOp,
    JumpingOp,
    JumpOp,
    LeaveOp,
    LoopOp,
    NoteWaitOp,
    PassOp,
    PutOp,
    ReleaseOp,
    SeizeOp,
    SpawnOp,
    TakeOp,
    UnlessLeavingOp,
    UnlessOp,
    UntilOp,
    UseOp,
    WaitingOp,
)
from simrun.engine.steps.description import WAITING_VERBS, Description, EntityType, Step, Steps, walk_steps
from simrun.expressions.syntax import Node, Number, call
from simrun.modeling.variates import Inputs


class Compiler(Code):
    """Emits every kind of entity's code, and that of the hidden entities that bring arrivals and breakdowns."""

    def __init__(self, process: Description, inputs: Inputs, tables: Tables, recorded: Mapping[Step, int]) -> None:
        """`recorded` gives the number of the table of each step whose visits are written down."""
        super().__init__(process, inputs, tables)
        self._recorded, self._owner, self._seen = recorded, "", Counter[str]()
        self._places, self._gotos = dict[str, int](), list[tuple[LoopOp, str]]()
        self._around: dict[str, list[Step]] = {}
        self.types = [self._entity(name, entity) for name, entity in process.entities.items()]
        self._finish(self._boot())

    def _entity(self, name: str, entity: EntityType) -> Row:
        entry, self._owner, self._places, self._gotos = self._here, name, {}, []
        self._around = dict(_enclosing(entity.steps, []))
        given = {key for _, step in self._process.steps() if step.verb == "start" for key in step.assignments}
        with self._within(lambda _: self._emit(LeaveOp(is_step=True))):
            for key, value in entity.attributes.items():
                self._stream, self._label = f"entities.{name}.attributes", f"entities.{name}.attributes.{key}"
                skip = self._emit(IfGivenOp(slot=self._tables.slots[key])) if key in given else JumpOp()
                self._set(key, self._value(value, key))
                skip.target = self._here
            top = self._here
            self._steps(entity.steps)
            if entity.forever:
                self._label = f"entities.{name}.forever"
                self._emit(PassOp(target=top))
        for jump, target in self._gotos:
            jump.target = self._places[target]
        role = EntityRole.BACKGROUND if entity.forever else EntityRole.FOREGROUND
        return {"entry": entry, "role": role, "present": self._tables.program.places[f"{name}.in_system"]}

    def _steps(self, steps: Steps) -> None:
        outer = self._label, self._stream
        for step in steps:
            # A stream is named for what its step is, so that adding another step changes no other's draws.
            word = step.name or " ".join([step.verb, *(step.resources or step.assignments)])
            self._seen[stream := f"entities.{self._owner}.{word}"] += 1
            self._label, self._stream = (
                step.label,
                stream if self._seen[stream] == 1 else f"{stream} {self._seen[stream]}",
            )
            if step.name:
                self._places[step.name] = self._here
            self._visit(step)
        self._label, self._stream = outer

    def _visit(self, step: Step) -> None:
        """A step, within the record of its visit, and then what becomes of one who gives up there."""
        table, waits = self._recorded.get(step, 0) if step.verb != "use" else 0, step.verb in WAITING_VERBS
        with self._notes(2 if table else 0) as slot:
            record: Row = {"slot": slot, "table": table, "has_noted_wait": waits and len(step.assignments) < 2}
            note = (lambda: self._emit(NoteWaitOp(slot=slot))) if table and record["has_noted_wait"] else lambda: None
            if table:
                self._emit(BeginVisitOp(slot=slot))
                with self._closed_by(step, EndVisitOp(**record)):
                    asking = self._step(step, note)
            else:
                asking = self._step(step, note)
            if not step.may_give_up:
                return
            skip, asking.otherwise = self._emit(JumpOp()), self._here
            if table:
                note()
                self._emit(EndVisitOp(outcome=VisitOutcome.ABANDONED, **record))
        if step.otherwise is None:
            self._leave()
        else:
            self._steps(step.otherwise)
        skip.target = self._here

    def _step(self, step: Step, note: Callable[[], object]) -> WaitingOp:
        """Returns the instruction that may wait, if there is one. `note` emits the noting of its wait."""
        if step.verb not in WAITING_VERBS:
            getattr(self, f"_{step.verb}_step")(step)
            return WaitingOp()
        limits: Row = {key: self._value(getattr(step, key), key) for key in ("priority", "patience")}
        if step.give_up_when and step.verb != "until":
            limits["watch"] = self._tables.watch(step.give_up_when, gives_up=True)
        verb = {"hold": "seize", "put": "take"}.get(step.verb, step.verb)
        return getattr(self, f"_{verb}_step")(step, limits, note)

    def _request(self, step: Step) -> Row:
        return self._line_for(step.request, priorities_vary=not isinstance(step.priority, Number | None))

    def _use_step(self, step: Step, limits: Row, note: Callable[[], object]) -> WaitingOp:
        fields = self._duration(step.value, "for") | self._request(step) | limits
        return self._emit(UseOp(table=self._recorded.get(step, 0), **fields))

    def _seize_step(self, step: Step, limits: Row, note: Callable[[], object]) -> WaitingOp:
        with self._notes(1) as slot:
            asking = self._emit(SeizeOp(slot=slot, **self._request(step), **limits))
            note()
            if step.verb == "hold":
                with self._closed_by(step, EndHoldOp(slot=slot)):
                    self._steps(step.bodies[0])
        return asking

    def _take_step(self, step: Step, limits: Row, note: Callable[[], object]) -> WaitingOp:
        for name, amount in step.assignments.items():
            index = list(self._process.stocks).index(name)
            line = self._tables.stocks[index]["takers" if step.verb == "take" else "putters"]
            if step.priority is not None:
                self._tables.lines[line]["is_heap"] = True
            change = TakeOp if step.verb == "take" else PutOp
            asking = self._emit(change(value=self._value(amount, name), stock=index, line=line, **limits))
        note()
        return asking

    def _until_step(self, step: Step, limits: Row, note: Callable[[], object]) -> WaitingOp:
        assert isinstance(step.value, Node)
        either = call("or", step.value, step.give_up_when) if step.give_up_when else step.value
        asking = self._emit(
            UntilOp(value=self._value(step.value, ""), watch=self._tables.watch(either, False), **limits)
        )
        note()
        return asking

    def _batch_step(self, step: Step, limits: Row, note: Callable[[], object]) -> WaitingOp:
        sizes: Row = {"value": self._value(step.value, "size"), "within": self._value(step.within, "within")}
        asking = self._emit(BatchOp(line=self._tables.line(), slot=self._tables.slots[BATCH_SIZE], **sizes, **limits))
        names = (name for inner in walk_steps(step.bodies[0]) if inner.verb == "set" for name in inner.assignments)
        first, last = self._tables.store(self._tables.slots[name] for name in names if name in self._tables.slots)
        with self._within(self._ending(EndBatchOp(slots=first, slots_end=last))):
            self._steps(step.bodies[0])
        asking.target = self._here
        note()
        self._leave_if_part_did()
        return asking

    def _leave_if_part_did(self) -> None:
        test = self._emit(UnlessLeavingOp())
        self._leave()
        test.target = self._here

    def _leave(self) -> None:
        for _, closing in reversed(self._scope.undo):
            self._emit(closing)
        self._scope.end(True)

    def _leave_step(self, step: Step) -> None:
        self._leave()

    def _delay_step(self, step: Step) -> None:
        polls = self._process.entities[self._owner].forever and isinstance(step.value, Number)
        self._emit(DelayOp(polls=polls, **self._duration(step.value, "for")))

    def _release_step(self, step: Step) -> None:
        first, last = self._tables.alternatives_of(step.request)
        self._emit(ReleaseOp(alternatives=first, alternatives_end=last))

    def _set_step(self, step: Step) -> None:
        for name, value in step.assignments.items():
            self._set(name, self._value(value, name))

    def _start_step(self, step: Step) -> None:
        values = {name: self._value(value, name) for name, value in step.assignments.items()}
        self._start(list(self._process.entities).index(step.target))
        for name, expression in values.items():
            self._emit(GiveOp(value=expression, slot=self._tables.slots[name]))

    def _unless(self, step: Step) -> JumpingOp:
        """Emit the test of a condition, whose `target` is where to go if it is false."""
        assert isinstance(step.value, Node)
        fields = self._tables.comparison(step.value)
        return self._emit(CompareOp(**fields)) if fields else self._emit(UnlessOp(value=self._value(step.value, "")))

    def _if_step(self, step: Step) -> None:
        self._fork_in_the_road(self._unless(step), step)

    def _chance_step(self, step: Step) -> None:
        is_fixed = isinstance(step.value, Number)  # As an expression, it would be taken for a time on the lattice.
        chance = self._tables.register(step.value.value)[1] if is_fixed else self._value(step.value, "chance")  # type: ignore[union-attr]
        self._fork_in_the_road(
            self._emit(ChanceOp(value=chance, input=self._inputs.of_distribution(self._stream))), step
        )

    def _fork_in_the_road(self, test: JumpingOp, step: Step) -> None:
        self._steps(step.bodies[0])
        skip = self._emit(JumpOp()) if step.bodies[1] else JumpOp()
        test.target = self._here
        self._steps(step.bodies[1])
        skip.target = self._here

    def _by_step(self, step: Step) -> None:
        for k in self._switch(self._value(step.value, "by"), len(step.bodies)):
            self._steps(step.bodies[k])

    def _while_step(self, step: Step) -> None:
        top = self._here
        test = self._unless(step)
        self._steps(step.bodies[0])
        self._emit(LoopOp(target=top))
        test.target = self._here

    def _repeat_step(self, step: Step) -> None:
        with self._times(self._value(step.value, "times")):
            self._steps(step.bodies[0])

    def _goto_step(self, step: Step) -> None:
        for open_step, closing in reversed(self._scope.undo):
            if open_step not in self._around[step.target]:
                self._emit(closing)
        self._gotos.append((self._emit(LoopOp()), step.target))

    def _together_step(self, step: Step) -> None:
        spawns = []
        for k, copies in enumerate(step.copies):
            if copies is None:
                spawns.append(self._emit(SpawnOp()))
                continue
            with self._times(self._value(copies, f"copies.{k}")):
                spawns.append(self._emit(SpawnOp()))
        self._emit(JoinOp())
        skip = self._emit(JumpOp())
        for spawn, body in zip(spawns, step.bodies, strict=True):
            spawn.target = self._here
            with self._within(self._ending(EndBranchOp())):
                self._steps(body)
        skip.target = self._here
        self._leave_if_part_did()

    def _source(self, number: int, name: str, entity: EntityType) -> int:
        inputs, path = self._inputs, f"entities.{name}.arrivals"
        assert entity.arrivals
        feed = inputs.of_arrivals(path, entity.arrivals)
        others = (one.arrivals for one in self._process.entities.values() if one.arrivals and one is not entity)
        with self._hidden(path) as source:
            top = self._here
            renews = all(one.poisson_rate() for one in others)
            self._emit(
                AwaitArrivalOp(
                    input=feed,
                    renews=renews,
                    starts_entities=not entity.batch,
                    entity_type=number,
                    target=self.types[number]["entry"],
                )
            )
            if entity.batch:
                with self._times(self._value(entity.batch, "batch")):
                    self._start(number)
                self._emit(JumpOp(target=top))
        return source

    def _boot(self) -> int:
        """The first entity of a replication sets the variables, and starts all that is there at time zero."""
        process, tables = self._process, self._tables
        entities = list(enumerate(process.entities.items()))
        sources = [self._source(number, name, entity) for number, (name, entity) in entities if entity.arrivals]
        servers = self._breaking_servers()
        with self._hidden("variables") as boot:
            for name, value in process.variables.items():
                self._label = f"variables.{name}"
                self._set(name, self._value(value, name))
            self._start_servers(servers)
            for number, (_, entity) in entities:
                if entity.initial:
                    with self._times(tables.expression(Number(entity.initial))):
                        self._start(number)
            for source in sources:
                self._start(source)
        return boot


def _enclosing(steps: Steps, around: list[Step]) -> Iterator[tuple[str, list[Step]]]:
    """For each named step, the steps that it lies within."""
    for step in steps:
        if step.name:
            yield step.name, around
        for body in step.bodies:
            yield from _enclosing(body, [*around, step])
        yield from _enclosing(step.otherwise or (), around)
