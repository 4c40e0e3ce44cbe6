"""The flow chart of one kind of entity, on which its steps draw themselves."""

from collections.abc import Sequence
from typing import Any

from simrun.core.errors import KeyPath
from simrun.engine.steps.base import Step, Steps, walk_steps
from simrun.engine.steps.description import Description
from simrun.engine.steps.drawing import Way, Ways, box_key
from simrun.engine.steps.values import StepValue
from simrun.engine.steps.waiting import WaitingStep
from simrun.expressions.syntax import Number
from simrun.inputs.distributions.base import Distribution
from simrun.modeling import captions
from simrun.modeling.depiction import Arrow, Box, Diagram

_GIVES_UP = "gives up"


def source_key(kind: str) -> str:
    """The key of the box from which a kind of entity comes."""
    return f"from {kind}"


def exit_key(kind: str) -> str:
    """The key of the box at which a kind of entity leaves."""
    return f"exit {kind}"


def resource_key(resource: str) -> str:
    """The key of a resource's box."""
    return f"resource {resource}"


class EntityChart:
    """Adds one kind's boxes and arrows to a diagram. It is the `FlowChart` that steps see, which describes its methods.

    Conditions and expressions stand as the spec wrote them.
    """

    def __init__(self, diagram: Diagram, process: Description, kind: str, spec: Any, unit: str | None) -> None:
        self._diagram = diagram
        self._process = process
        self._kind = kind
        self._entity = process.entities[kind]
        self._spec = spec
        self._unit = unit

    def draw(self) -> None:
        """Add the kind's source, its steps, and its exit if any way leads there."""
        steps = self._entity.steps
        ways = self._add(Box(source_key(self._kind), self._kind, self._source_lines(), "source"), [])
        ways = self.add_steps(steps, ways)
        if self._entity.forever and steps:
            self.lead_back([Way(way.tail, way.label or "again") for way in ways], steps[0])
        else:
            self.lead_out(ways)
        if any(arrow.head == exit_key(self._kind) for arrow in self._diagram.arrows):
            self._add(Box(exit_key(self._kind), "leave", shape="end"), [])

    def _source_lines(self) -> list[str]:
        lines = []
        if self._entity.arrivals:
            lines.append(captions.arrivals_text(self._entity.arrivals, self._unit))
        if self._entity.initial:
            lines.append(f"{self._entity.initial:,} at the start")
        return lines

    # Words

    def written(self, step: Step, key: str) -> Any:
        return self._written_at((*step.path, key))

    def _written_at(self, path: KeyPath) -> Any:
        """What the spec has at a path; empty text if it has nothing."""
        data = self._spec
        try:
            for key in path:
                data = data[key]
        except (LookupError, TypeError):
            return ""
        return data

    def caption(self, step_value: StepValue) -> str:
        value = step_value.value
        unit = self._unit if step_value.role.is_time else None
        if isinstance(value, Number):
            return captions.duration_text(value.value, unit)
        if isinstance(value, Distribution):
            return captions.duration_text(value, unit)
        return captions.duration_text(self._written_at(step_value.path), unit)

    def mapping_lines(self, step: Step, key: str, sign: str) -> list[str]:
        written = self.written(step, key) or {}
        return [f"{name}{sign}{captions.duration_text(value, None)}" for name, value in written.items()]

    def labels_of(self, attribute: str) -> tuple[str, ...]:
        return self._process.attributes.get(attribute, ())

    # Boxes

    def add_stop(self, step: Step, ways: Ways, subject: str = "", lines: Sequence[str] = (), active: str = "") -> Ways:
        words = f"{step.verb} {subject}".strip()
        box = Box(box_key(step.path), step.name or words, active=active)
        box.uses = [resource_key(name) for name in step.resources]
        if step.name and subject:
            box.lines.append(words)
        box.lines += lines
        if isinstance(step, WaitingStep):
            box.waiting = "waiting"
            box.lines += [self._rule_line(rule) for rule in step.rules.values(step.path)]
        return self._add(box, ways)

    def _rule_line(self, rule: StepValue) -> str:
        key = str(rule.path[-1])
        return f"{key.replace('_', ' ')}: {self.caption(rule)}"

    def add_remark(self, step: Step, ways: Ways, title: str, lines: Sequence[str] = ()) -> Ways:
        return self._add(Box(box_key(step.path), step.name or title, list(lines), "remark"), ways)

    def add_choice(self, step: Step, ways: Ways, title: str) -> None:
        lines = [title] if step.name else []
        self._add(Box(box_key(step.path), step.name or title, lines, "choice"), ways)

    def add_ending(self, step: Step, ways: Ways, title: str) -> Ways:
        return self._add(Box(f"{box_key(step.path)} end", title, shape="remark"), ways)

    def add_steps(self, steps: Steps, ways: Ways) -> Ways:
        for step in steps:
            ways = step.draw(self, ways)
            if step.otherwise is not None:
                giving_up = Way(box_key(step.path), _GIVES_UP)
                ways = ways + self.add_steps(step.otherwise, [giving_up])
        return ways

    def _add(self, box: Box, ways: Ways) -> Ways:
        self._diagram.boxes.append(box)
        self._lead(ways, box.key)
        return [Way(box.key)]

    # Arrows

    def lead_back(self, ways: Ways, step: Step) -> None:
        self._lead(ways, box_key(step.path))

    def lead_to(self, ways: Ways, name: str) -> None:
        target = next(step for step in walk_steps(self._entity.steps) if step.name == name)
        self._lead(ways, box_key(target.path))

    def lead_out(self, ways: Ways) -> None:
        self._lead(ways, exit_key(self._kind))

    def point_to_kind(self, step: Step, kind: str) -> None:
        self._diagram.arrows.append(Arrow(box_key(step.path), source_key(kind), is_dashed=True))

    def _lead(self, ways: Ways, head: str) -> None:
        for way in ways:
            self._diagram.arrows.append(Arrow(way.tail, head, way.label, is_dashed=way.label == _GIVES_UP))
