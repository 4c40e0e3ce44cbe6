"""A process as a picture: a flow of steps for each kind of entity, over its resources, stocks and variables."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from operator import getitem
from typing import Any

from simrun.engine.compiler.columns import attribute_field
from simrun.engine.running.simulation import Running
from simrun.engine.running.story import EngineDepiction, Record
from simrun.engine.steps.description import WAITING_VERBS, Description, Step, Steps, Value
from simrun.expressions.syntax import Number, quoted
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.streams import Streams
from simrun.modeling import captions
from simrun.modeling.depiction import Arrow, Box, Diagram, Entity, Story, story_of_columns
from simrun.modeling.model import Model
from simrun.models.process.simulation import RunningProcess

Ways = list[tuple[str, str]]
"""Arrows that have yet to be given a head: each one's tail and label."""
_TIMED = (*WAITING_VERBS, "delay")
_ACTIVE = {"use": "in service", "delay": "here", "hold": "holding", "batch": "in a batch"}
_GIVES_UP = "gives up"


def _key(step: Step) -> str:
    return ".".join(map(str, step.path))


def _request_text(step: Step) -> str:
    return " or ".join(
        " and ".join(f"{n} {name}" if n > 1 else name for name, n in one.items()) for one in step.request
    )


class ProcessDepiction(EngineDepiction):
    """Conditions and expressions stand as the spec wrote them."""

    def __init__(self, model: Model, unit: str | None) -> None:
        super().__init__(model, unit)
        self._process: Description = self.model.description
        self._spec, self._diagram, self._owner = model.as_spec(), Diagram(), ""
        self.has_background = any(one.forever for one in self._process.entities.values())
        self.can_interrupt = any(one.can_interrupt for one in self._process.resources.values())

    def diagram(self) -> Diagram:
        self._diagram = Diagram()
        for owner, entity in self._process.entities.items():
            self._owner = owner
            lines = [captions.arrivals_text(entity.arrivals, self.unit)] if entity.arrivals else []
            lines += [f"{entity.initial:,} at the start"] * bool(entity.initial)
            source = self._add(Box(f"from {self._owner}", self._owner, lines, "source"), [])
            ways = self._flow(entity.steps, source)
            if entity.forever and entity.steps:
                self._lead([(tail, label or "again") for tail, label in ways], _key(entity.steps[0]))
            else:
                self._lead(ways, f"exit {self._owner}")
            if any(arrow.head == f"exit {self._owner}" for arrow in self._diagram.arrows):
                self._add(Box(f"exit {self._owner}", "leave", shape="end"), [])
        seen = Counter[str]()
        for box in (box for box in self._diagram.boxes if box.shape == "step"):
            seen[box.title] += 1
            box.title += f" ({seen[box.title]})" * (seen[box.title] > 1)
        self._diagram.boxes += self._side_boxes()
        return self._diagram

    def _side_boxes(self) -> Iterator[Box]:
        for name, pool in self._process.resources.items():
            gauges = {"in use": f"{name}.busy_servers", "waiting": f"{name}.in_queue"}
            gauges |= {"broken": f"{name}.down"} if pool.breakdowns else {}
            load = f"mean({quoted(f'{name}.busy')})" if 0 < pool.most < math.inf else ""
            title, lines = f"{name} × {captions.count_text(pool.servers)}", list(captions.rule_lines(pool, self.unit))
            yield Box(f"resource {name}", title, lines, "side", load, gauges=gauges)
        for name, stock in self._process.stocks.items():
            room = [] if stock.capacity is None else [f"room for {captions.number_text(stock.capacity)}"]
            yield Box(f"stock {name}", name, room, "side", gauges={"in stock": name})
        for name in self._process.variables:
            yield Box(f"variable {name}", name, ["a variable"], "side", gauges={"now": name})

    def _lead(self, ways: Ways, head: str) -> None:
        self._diagram.arrows += [Arrow(tail, head, label, label == _GIVES_UP) for tail, label in ways]

    def _add(self, box: Box, ways: Ways) -> Ways:
        self._diagram.boxes.append(box)
        self._lead(ways, box.key)
        return [(box.key, "")]

    def _flow(self, steps: Steps, ways: Ways) -> Ways:
        for step in steps:
            ways = self._timed(step, ways) if step.verb in _TIMED else self._instant(step, ways)
        return ways

    def _written(self, step: Step, key: str) -> Any:
        with suppress(LookupError, TypeError):
            return reduce(getitem, (*step.path, key), self._spec)
        return ""

    def _text(self, step: Step, key: str, value: Value | None, unit: str | None) -> str:
        """A parameter's value is shown in place of its name."""
        known = value.value if isinstance(value, Number) else value if isinstance(value, Distribution) else None
        return captions.duration_text(self._written(step, key) if known is None else known, unit)

    def _assigned(self, step: Step, key: str, sign: str) -> list[str]:
        return [
            f"{name}{sign}{captions.duration_text(one, None)}" for name, one in (self._written(step, key) or {}).items()
        ]

    def _timed(self, step: Step, ways: Ways) -> Ways:
        verb, key = step.verb, _key(step)
        what = f"{verb} {_request_text(step) or ', '.join(step.assignments)}".strip()
        lines = [what] * bool(step.name and what != verb)
        if verb in ("use", "delay"):
            lines.append(self._text(step, "for" if verb == "use" else verb, step.value, self.unit))
        elif verb in ("until", "batch"):
            lines.append(f"{'of ' * (verb == 'batch')}{self._written(step, verb)}")
        elif verb in ("take", "put"):
            lines += self._assigned(step, verb, ": ")
        for limit, unit in (("within", self.unit), ("priority", None), ("patience", self.unit), ("give_up_when", None)):
            if (value := getattr(step, limit)) is not None:
                lines.append(f"{limit.replace('_', ' ')}: {self._text(step, limit, value, unit)}")
        box = Box(key, step.name or what, lines, uses=[f"resource {name}" for name in step.resources])
        box.waiting, box.active = "waiting" * (verb != "delay"), _ACTIVE.get(verb, "")
        ways = self._flow(step.bodies[0] if step.bodies else (), self._add(box, ways))
        if verb in ("hold", "batch") and ways:
            ending = f"let go of {_request_text(step)}" if verb == "hold" else "end of the batch"
            ways = self._add(Box(f"{key} end", ending, shape="remark"), ways)
        return ways + ([] if step.otherwise is None else self._flow(step.otherwise, [(key, _GIVES_UP)]))

    def _instant(self, step: Step, ways: Ways) -> Ways:
        verb, key, written = step.verb, _key(step), self._written(step, step.verb)
        if verb in ("leave", "goto"):
            ways = self._add(Box(key, step.name, shape="remark"), ways) if step.name else ways
            own = (one for owner, one in self._process.steps() if owner == self._owner and one.name == step.target)
            self._lead(ways, _key(next(own)) if verb == "goto" else f"exit {self._owner}")
            return []
        if verb in ("set", "release", "start"):
            lines = self._assigned(step, "set" if verb == "set" else "with", " = ")
            self._diagram.arrows += [Arrow(key, f"from {step.target}", is_dashed=True)] if verb == "start" else []
            title = step.name or f"{verb} {_request_text(step) or step.target}".strip()
            return self._add(Box(key, title, lines, "remark"), ways)
        titles = {"chance": "by chance", "together": "side by side", "repeat": f"repeat {written} times"}
        title_text = titles.get(verb, f"{verb} {written}")
        self._add(Box(key, step.name or title_text, [title_text] * bool(step.name), "choice"), ways)
        ends = [
            way
            for label, body in zip(self._labels(step), step.bodies, strict=True)
            for way in self._flow(body, [(key, label)])
        ]
        if verb in ("while", "repeat"):
            self._lead(ends, key)
            return [(key, "then")]
        return self._add(Box(f"{key} end", "all are done", shape="remark"), ends) if verb == "together" else ends

    def _labels(self, step: Step) -> list[str]:
        """One for each of its bodies."""
        if step.verb == "chance":
            if isinstance(step.value, Number):
                return [captions.share_text(one) for one in (step.value.value, 1 - step.value.value)]
            text = self._text(step, "chance", step.value, None)
            return [re.sub(r"(?<=: )0\.\d+(?=;|$)", lambda found: captions.share_text(float(found[0])), text), "else"]
        if step.verb == "by":
            labels = self._process.attributes.get(str(self._written(step, "by")).strip("` "), ())
            return list(labels if len(labels) == len(step.bodies) else map(str, range(len(step.bodies))))
        if step.verb == "together":
            return [f"× {one.value:g}" if isinstance(one, Number) else "copies" * bool(one) for one in step.copies]
        return ["yes", "no"] if step.verb == "if" else [""]

    def traced(self, model: Any, streams: Streams) -> tuple[Running, list[str]]:
        steps = tuple(step for _, step in model.description.steps() if step.verb in _TIMED)
        return RunningProcess(model.description, streams, set(), steps), list(map(_key, steps))

    def entity(self, number: int, records: list[Record]) -> Entity:
        last = max(records, key=lambda one: one["since"] + one["sojourn"])
        owner, facts = list(self._process.entities)[int(last["type"])], {}
        for name, labels in self._process.attributes.items():
            if not math.isnan(value := last[attribute_field(name)]):
                facts[name] = labels[int(value)] if value in range(len(labels)) else captions.number_text(value)
        # One kind of entity is told apart by its first labels.
        label = next((text for name, text in facts.items() if self._process.attributes[name]), "")
        kind = owner if len(self._process.entities) > 1 else label
        described = ", ".join(f"{name} {text}" for name, text in facts.items())
        return Entity(f"{owner} {number}", kind, described, f"from {owner}", exit=f"exit {owner}")

    def story(self, streams: Streams, start: float, stop: float | None) -> Story:
        story = super().story(streams, start, stop)
        if names := [name for box in self._side_boxes() for name in box.gauges.values()]:
            story.series = story_of_columns(self.model, streams, names, start, story.end, most=10**6).series
        return story
