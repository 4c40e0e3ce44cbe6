"""Running a process on the engine."""

from collections.abc import Mapping, Set
from functools import lru_cache
from typing import Any

from simrun.core.errors import RunError
from simrun.engine.compiler.assembly import FIRST_TABLE, Assembled, Recording
from simrun.engine.compiler.columns import attribute_field, recipes_of
from simrun.engine.compiler.process import Compiler
from simrun.engine.compiler.tables import Tables
from simrun.engine.kernel.codes import LEAVERS
from simrun.engine.kernel.event_list import ENTITY_MASK
from simrun.engine.kernel.system import System
from simrun.engine.running.faults import explain_fault, explain_growth, explain_overload
from simrun.engine.running.growth import GrowthWatch
from simrun.engine.running.simulation import Running
from simrun.engine.steps.description import WAITING_VERBS, Description, Step
from simrun.inputs.streams import Streams
from simrun.modeling.variates import Inputs


@lru_cache(8)
def _assembled(process: Description, wanted: frozenset[str], traced: tuple[Step, ...] | None) -> Assembled:
    recording = Recording({key: one for key, one in recipes_of(process).items() if key in wanted}, traced is not None)
    numbers, inputs = recording.numbers, Inputs(process.horizon, process.measure_from)
    steps = {step: numbers[step.name] for _, step in process.steps() if step.name and step.name in numbers}
    named = {step.name for step in steps}
    steps |= {step: FIRST_TABLE + k for k, step in enumerate(traced or ())}
    tables = Tables(process, inputs, {place: number for place, number in numbers.items() if place not in named})
    code, regenerates = Compiler(process, inputs, tables, steps), process.is_memoryless_when_empty
    return Assembled(System, process, inputs, tables, code, recording, regenerates=regenerates and not process.horizon)


class RunningProcess(Running):
    """A running process. With `traced` steps, it records their visits with every attribute."""

    most_present = 1_000_000

    def __init__(
        self,
        process: Description,
        streams: Streams,
        wanted: Set[str],
        traced: tuple[Step, ...] | None = None,
        growth: GrowthWatch | None = None,
    ) -> None:
        self._growth = growth
        super().__init__(_assembled(process, frozenset(wanted), traced), streams, wanted)

    def check(self, fault: int, now: float) -> None:
        if fault:
            raise RunError(explain_fault(self._system, self._program.steps, fault, now))
        if self._growth and (place := self._growth.growing_at(self._system, now)) is not None:
            raise RunError(explain_overload(self._program.steps[place], self._growth.waiting, now))

    def describe_crowd(self, now: float) -> str:
        return explain_growth(self._system, self._program.steps, self.most_present, now)

    def describe_stall(self) -> str:
        system = self._system
        timer = int(system.event_list[system.state[0]["root"]]["rank"]) & ENTITY_MASK
        number = int(system.state[0]["current"]) or max(timer, int(system.state[0]["first_entity"]))
        return f"look at {self._program.steps[system.entities[number]['pc']]}"


def trace_of(process: Description, streams: Streams, count: int) -> list[dict[str, Any]]:
    """A line for each of the first entities' steps that take time or have names, and one for its leaving."""
    steps = tuple(step for _, step in process.steps() if step.name or step.verb in (*WAITING_VERBS, "delay"))
    lines = [_line(process, steps, record) for record in RunningProcess(process, streams, set(), steps).traced(count)]
    return sorted(lines, key=lambda line: line["number"])


def _line(process: Description, steps: tuple[Step, ...], record: Mapping[str, float]) -> dict[str, Any]:
    step = None if record["table"] == LEAVERS else steps[int(record["table"]) - FIRST_TABLE]
    line: dict[str, Any] = {"number": int(record[attribute_field("@number")])}
    line |= {
        "entity": list(process.entities)[int(record["type"])],
        "step": (step.name or step.label) if step else "all",
    }
    line |= {"arrival_time": record["since"], "wait": record["wait"], "departure": record["since"] + record["sojourn"]}
    line["outcome"] = "abandoned" if record["gave_up"] else "served"
    for name, labels in process.attributes.items():
        value = record[attribute_field(name)]
        line.setdefault(name, labels[int(value)] if value in range(len(labels)) else value)
    return line
