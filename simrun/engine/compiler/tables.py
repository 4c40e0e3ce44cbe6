"""The engine's tables as they are filled in: registers, expressions, resources, lines and watches."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from simrun.engine.kernel.codes import LEVEL_FIELDS, InterruptRule, Ordering, QueueDiscipline
from simrun.engine.steps.alarms import time_to_change
from simrun.engine.steps.base import BATCH_SIZE
from simrun.engine.steps.description import Description
from simrun.engine.steps.resources import Request, Resource
from simrun.expressions.syntax import Call, Name, Node, Number, call, names_in
from simrun.inputs.lattice import divisions_of
from simrun.modeling.program import Program
from simrun.modeling.program_kernel import Operator
from simrun.modeling.servers import Schedule
from simrun.modeling.variates import Inputs

Row = dict[str, Any]
SERVER = "@server"
_DISCIPLINES = {
    "fifo": QueueDiscipline.FIFO,
    "lifo": QueueDiscipline.LIFO,
    "random": QueueDiscipline.RANDOM,
    "processor_sharing": QueueDiscipline.SHARING,
}
_OUTCOMES = {"<": Ordering.BELOW, "==": Ordering.EQUAL, ">": Ordering.ABOVE, "!=": Ordering.BELOW | Ordering.ABOVE}
_OUTCOMES |= {"<=": Ordering.BELOW | Ordering.EQUAL, ">=": Ordering.ABOVE | Ordering.EQUAL}
_RULES = {"never": InterruptRule.NEVER, "resume": InterruptRule.RESUME, "restart": InterruptRule.RESTART}


def level_of(resource: str, field: str) -> str:
    """The name of the register that holds one of a resource's levels."""
    return f"@{field}:{resource}"


def derived_names(process: Description) -> dict[str, Node]:
    """The names that an expression may read beside variables, stocks and attributes, with what each stands for."""
    names: dict[str, Node] = {}
    for name in process.resources:
        busy, waiting, on_duty, working = (Name(level_of(name, field)) for field in LEVEL_FIELDS)
        names |= {f"{name}.in_queue": waiting, f"{name}.busy_servers": busy, f"{name}.on_duty": on_duty}
        names[f"{name}.free_servers"] = call("max", call("-", working, busy), Number(0))
        names[f"{name}.down"] = call("if", call("==", on_duty, working), Number(0), call("-", on_duty, working))
    for name, labels in process.attributes.items():
        names |= {f"{name}.{label}": call("==", Name(name), Number(k)) for k, label in enumerate(labels)}
    return names | {
        name: Name(name) for name in ("now", "in_system", *(f"{one}.in_system" for one in process.entities))
    }


class Tables:
    """Each list becomes an array of the engine. The first row of some stands for none."""

    def __init__(self, process: Description, inputs: Inputs, recorded: Mapping[str, int]) -> None:
        """`recorded` gives the number of the table of each resource whose requests are written down."""
        self._process, self._inputs, self._derived = process, inputs, derived_names(process)
        own = ["arrival_time", "@number", *process.attributes]
        own += [BATCH_SIZE] if process.has_batches else []
        own += [SERVER] if any(one.breakdowns for one in process.resources.values()) else []
        self.slots = {name: slot for slot, name in enumerate(own)}
        self.holdings = {name: len(own) + k for k, name in enumerate(process.held_resources)}
        self.program = Program(self._registers())
        self.timers = [0]
        """For each entity that only heads a list or holds a timer, the number of what it belongs to."""
        self.lists, self.numbers = list[int](), list[float]()
        self.expressions, self.loads, self.parts = list[Row]([{}]), list[Row](), list[Row]()
        self.lines, self.alternatives, self.watches = list[Row]([{}]), list[Row]([{}]), list[Row]([{}])
        self._watchers: dict[int, list[int]] = {}
        self._lines_of: dict[str, list[int]] = {name: [] for name in process.resources}
        self.resource_numbers = {name: number for number, name in enumerate(process.resources)}
        self.resources = [self._resource(name, one, recorded.get(name, 0)) for name, one in process.resources.items()]
        self.stocks: list[Row] = [
            {
                "capacity": math.inf if stock.capacity is None else stock.capacity,
                "level": self.program.places[name],
                "takers": self.line(),
                "putters": self.line(),
            }
            for name, stock in process.stocks.items()
        ]

    def _registers(self) -> dict[str, float]:
        process, registers = self._process, dict[str, float]()
        for name, resource in process.resources.items():
            first = resource.counts[0]
            levels = {"busy": 0, "waiting": 0, "on_duty": first, "working": first}
            registers |= {level_of(name, field): float(value) for field, value in levels.items()}
        counted = ("@none", "now", "in_system", *(f"{name}.in_system" for name in process.entities))
        registers |= dict.fromkeys((*counted, *process.variables, *self.slots), 0.0)
        return registers | {name: stock.initial for name, stock in process.stocks.items()}

    def timer(self, owner: int = 0) -> int:
        """Reserve an entity to head a list or to hold a timer."""
        self.timers.append(owner)
        return len(self.timers) - 1

    def store(self, numbers: Iterable[int]) -> tuple[int, int]:
        """Keep some numbers, and give their range."""
        start = len(self.lists)
        self.lists += numbers
        return start, len(self.lists)

    def _expanded(self, node: Node) -> Node:
        if isinstance(node, Call):
            return call(node.function, *map(self._expanded, node.arguments))
        return self._derived.get(node.text, node) if isinstance(node, Name) else node

    def expression(self, node: Node, times: int | None = None) -> int:
        """Compile an expression, or its product with a register, and give its number."""
        node, program = self._expanded(node), self.program
        names, row = names_in(node), {"loads": len(self.loads), "code": len(program)}
        self.loads += [
            {"slot": self.slots[name], "register": program.places[name]} for name in names if name in self.slots
        ]
        result = (
            program.compute(node) if times is None else program.emit(Operator.MULTIPLY, program.compute(node), times)
        )
        if isinstance(node, Name) and (node.text in self.slots or node.text == "now"):
            result = program.emit(Operator.COPY, result)  # With no code, it would be read without being loaded.
        if isinstance(node, Number) and times is None:
            self._inputs.note_divisions(divisions_of(np.array([node.value])))
        self.expressions.append(row | {"loads_end": len(self.loads), "code_end": len(program), "result": result})
        return len(self.expressions) - 1

    def comparison(self, node: Node) -> Row | None:
        """The fields of an instruction that tests this, if it only compares a name with a number or a shared name."""
        node, places = self._expanded(node), self.program.places
        if not (isinstance(node, Call) and node.function in _OUTCOMES):
            return None
        left, right = node.arguments
        is_shared = isinstance(right, Name) and right.text != "now" and right.text not in self.slots
        if not (isinstance(left, Name) and left.text != "now" and (is_shared or isinstance(right, Number))):
            return None
        fields = {
            "orderings": _OUTCOMES[node.function],
            "register": places[left.text],
            "right_register": self.program.compute(right),
        }
        return fields | {"reads_attribute": left.text in self.slots, "slot": self.slots.get(left.text, 0)}

    def register(self, value: float = 0.0) -> tuple[int, int]:
        """A new register, and an expression that reads it."""
        self.expressions.append({"result": (register := self.program.register(value))})
        return register, len(self.expressions) - 1

    def line(self, **settings: Any) -> int:
        """A new waiting line."""
        self.lines.append({"head": self.timer(len(self.lines)), "served": self.timer(), **settings})
        return len(self.lines) - 1

    def alternatives_of(self, request: Request) -> tuple[int, int]:
        """The range of a request's alternatives."""
        for alternative in request:
            start = len(self.parts)
            self.parts += [{"resource": self.resource_numbers[name], "amount": n} for name, n in alternative.items()]
            self.alternatives.append({"parts": start, "parts_end": len(self.parts)})
        return len(self.alternatives) - len(request), len(self.alternatives)

    def request_line(self, request: Request, priorities_vary: bool) -> int:
        """A new line of those who make this request."""
        names = list(dict.fromkeys(name for alternative in request for name in alternative))
        resources, (first, last) = [self._process.resources[name] for name in names], self.alternatives_of(request)
        members, members_end = self.store(self.resource_numbers[name] for name in names)
        is_plain = request == ({names[0]: 1},) and resources[0].discipline != "processor_sharing"
        line = self.line(
            is_plain=is_plain,
            is_even=is_plain and not priorities_vary,
            resource=self.resource_numbers[names[0]],
            alternatives=first,
            alternatives_end=last,
            members=members,
            members_end=members_end,
            discipline=_DISCIPLINES[resources[0].discipline],
            is_heap=priorities_vary and resources[0].discipline != "random",
            lists_served=any(one.can_interrupt for one in resources),
            can_preempt=any(one.preempt != "never" for one in resources),
        )
        for name in names:
            self._lines_of[name].append(line)
            is_next_known = is_plain and len(self._lines_of[name]) == 1 and resources[0].discipline != "random"
            self.resources[self.resource_numbers[name]]["hands_on"] = is_next_known
        return line

    def is_simple(self, number: int) -> bool:
        """Whether a line alone asks for its resource, in turn, and no condition watches that resource."""
        line = self.lines[number]
        is_watched = line["resource"] * len(LEVEL_FIELDS) in self._watchers
        in_turn = line["discipline"] == QueueDiscipline.FIFO and not line["can_preempt"]
        return self.resources[line["resource"]]["hands_on"] and in_turn and not is_watched

    def watch(self, condition: Node, gives_up: bool) -> int:
        """A new condition for entities to wait on."""
        node, number = self._expanded(condition), len(self.watches)
        names, wake = names_in(node), time_to_change(node)
        for name in names:
            register, fields = self.program.places[name], len(LEVEL_FIELDS)
            register -= register % fields if register < fields * len(self.resources) else 0
            self._watchers.setdefault(register, []).append(number)
        row = {"head": self.timer(), "condition": self.expression(node), "wake": self.expression(wake) if wake else 0}
        self.watches.append(row | {"gives_up": gives_up, "is_personal": bool(wake or set(names) & set(self.slots))})
        return number

    def _resource(self, name: str, resource: Resource, table: int) -> Row:
        number, faults = self.resource_numbers[name], resource.breakdowns
        row: Row = {"most": resource.most, "discipline": _DISCIPLINES[resource.discipline], "table": table}
        row |= {"preempt": _RULES[resource.preempt], "slot": self.holdings.get(name, 0), "timer": self.timer(number)}
        if resource.discipline == "random":
            row["order_input"] = self._inputs.of_distribution(self._process.stream_of(name, "discipline"))
        if resource.discipline == "processor_sharing":
            row["sharing_line"] = self.line(is_heap=True, head=self.timer(number))
        if faults:
            row |= {"interrupt": _RULES[faults.interrupted], "breakable": int(resource.most)}
            row["down"] = min(self.program.register() for _ in range(int(resource.most)))
        if isinstance(resource.servers, Schedule):
            row |= {"period": resource.servers.period, "shift_count": len(resource.counts), "shifts": len(self.numbers)}
            self.numbers += resource.counts
            self._inputs.note_divisions(divisions_of(np.array([resource.servers.period])))
        return row

    def close(self) -> list[int]:
        """Give each resource its lines. Returns where each register's watches start."""
        for row, lines in zip(self.resources, self._lines_of.values(), strict=True):
            row["lines"], row["lines_end"] = self.store(lines)
        starts = [self.store(self._watchers.get(register, ()))[0] for register in range(len(self.program.registers))]
        return [*starts, len(self.lists)]
