"""A process as a picture: a flow of steps for each kind of entity, over its resources, stocks and variables."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from simrun.engine.running.simulation import EngineSimulation
from simrun.engine.running.story import EngineDepiction
from simrun.engine.running.trace import TraceRecord
from simrun.engine.steps.description import Description
from simrun.engine.steps.drawing import box_key
from simrun.engine.steps.resources import Resource
from simrun.expressions.syntax import quoted
from simrun.inputs.streams import Streams
from simrun.modeling import captions
from simrun.modeling.depiction import Box, Diagram, Entity, Story, story_of_columns
from simrun.modeling.model import Model
from simrun.models.process.chart import EntityChart, exit_key, resource_key, source_key
from simrun.models.process.simulation import RunningProcess, label_of

# Far more rows than a story covers, so that the gauges are not cut short before its end.
_MOST_GAUGE_ROWS = 10**6


class ProcessDepiction(EngineDepiction):
    """The diagram of a process, and the story of one run on it."""

    def __init__(self, model: Model, unit: str | None) -> None:
        super().__init__(model, unit)
        self._process: Description = self.model.description
        self._spec = model.as_spec()
        self.has_background = any(entity.forever for entity in self._process.entities.values())
        self.can_interrupt = any(resource.can_interrupt for resource in self._process.resources.values())

    def diagram(self) -> Diagram:
        diagram = Diagram()
        for kind in self._process.entities:
            EntityChart(diagram, self._process, kind, self._spec, self.unit).draw()
        _number_repeated_titles(diagram)
        diagram.boxes += self._side_boxes()
        return diagram

    def _side_boxes(self) -> Iterator[Box]:
        for name, resource in self._process.resources.items():
            yield self._resource_box(name, resource)
        for name, stock in self._process.stocks.items():
            lines = [] if stock.capacity is None else [f"room for {captions.number_text(stock.capacity)}"]
            yield Box(f"stock {name}", name, lines, "side", gauges={"in stock": name})
        for name in self._process.variables:
            yield Box(f"variable {name}", name, ["a variable"], "side", gauges={"now": name})

    def _resource_box(self, name: str, resource: Resource) -> Box:
        title = f"{name} × {captions.count_text(resource.servers)}"
        box = Box(resource_key(name), title, list(captions.rule_lines(resource, self.unit)), "side")
        box.gauges = {"in use": f"{name}.busy_servers", "waiting": f"{name}.in_queue"}
        if resource.breakdowns:
            box.gauges["broken"] = f"{name}.down"
        if 0 < resource.most_servers < math.inf:
            box.load = f"mean({quoted(f'{name}.busy')})"
        return box

    def traced(self, model: Any, streams: Streams) -> tuple[EngineSimulation, list[str]]:
        process: Description = model.description
        steps = tuple(step for _, step in process.steps() if step.effects.takes_time)
        return RunningProcess(process, streams, set(), steps), [box_key(step.path) for step in steps]

    def entity(self, number: int, records: list[TraceRecord]) -> Entity:
        last_record = max(records, key=lambda record: record.end)
        kind = list(self._process.entities)[last_record.entity_type]
        attributes = self._attribute_texts(last_record)
        facts = ", ".join(f"{name} {text}" for name, text in attributes.items())
        return Entity(
            f"{kind} {number}", self._group_of(kind, attributes), facts, source_key(kind), exit=exit_key(kind)
        )

    def _attribute_texts(self, record: TraceRecord) -> dict[str, str]:
        """The label or the number of each attribute that is set."""
        texts = {}
        for name, labels in self._process.attributes.items():
            value = record.attributes[name]
            if not math.isnan(value):
                texts[name] = label_of(value, labels) or captions.number_text(value)
        return texts

    def _group_of(self, kind: str, attribute_texts: dict[str, str]) -> str:
        """What tells an entity apart in the picture: its kind, or where there is only one, its first label."""
        if len(self._process.entities) > 1:
            return kind
        for name, text in attribute_texts.items():
            if self._process.attributes[name]:
                return text
        return ""

    def story(self, streams: Streams, start: float, stop: float | None) -> Story:
        story = super().story(streams, start, stop)
        columns = [column for box in self._side_boxes() for column in box.gauges.values()]
        if columns:
            gauges = story_of_columns(self.model, streams, columns, start, story.end, most=_MOST_GAUGE_ROWS)
            story.series = gauges.series
        return story


def _number_repeated_titles(diagram: Diagram) -> None:
    """Tell like steps apart, as `use nurse` and `use nurse (2)`."""
    counts: Counter[str] = Counter()
    for box in diagram.boxes:
        if box.shape == "step":
            counts[box.title] += 1
            if counts[box.title] > 1:
                box.title += f" ({counts[box.title]})"
