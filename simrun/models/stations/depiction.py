"""A queue or a network as a picture."""

import math
from collections.abc import Iterator
from typing import Any

from simrun.engine.running.simulation import EngineSimulation
from simrun.engine.running.story import EngineDepiction
from simrun.engine.running.trace import TraceRecord
from simrun.inputs.streams import Streams
from simrun.modeling.captions import arrivals_text, count_text, duration_text, rule_lines, share_text
from simrun.modeling.depiction import Arrow, Box, Diagram, Entity
from simrun.modeling.model import Model
from simrun.models.stations.columns import spelled
from simrun.models.stations.layout import Layout, Routing
from simrun.models.stations.routing import Fork, ShortestQueue
from simrun.models.stations.simulation import RunningStations
from simrun.models.stations.station import Station

_EXIT = "exit"
_MOST_EXIT_ARROWS = 4  # More would cross the whole picture.


def _station_key(name: str) -> str:
    return f"at {name}"


def _source_key(name: str) -> str:
    return f"from {name}"


class StationsDepiction(EngineDepiction):
    """A box for each station, and an arrow for each route."""

    def __init__(self, model: Model, unit: str | None) -> None:
        super().__init__(model, unit)
        self._layout: Layout = self.model.layout()
        self.has_background = bool(self._layout.population)
        self.can_interrupt = any(station.can_interrupt for station in self._layout.stations.values())

    def diagram(self) -> Diagram:
        diagram = Diagram()
        joins = self._joins()
        for name, station in self._layout.stations.items():
            if station.arrivals is not None:
                diagram.boxes.append(self._source_box(name, station))
                diagram.arrows.append(Arrow(_source_key(name), _station_key(name)))
            diagram.boxes.append(self._station_box(name, station))
            diagram.arrows += self._arrows(name, joins.get(name))
        _add_exit(diagram)
        return diagram

    def _joins(self) -> dict[str, str | None]:
        """For each station to which a fork sends a part, where the parts meet."""
        joins: dict[str, str | None] = {}
        for name in self._layout.stations:
            for customer_class in self._layout.classes:
                routing = self._layout.routing(name, customer_class)
                if isinstance(routing, Fork):
                    joins |= dict.fromkeys(routing.stations, routing.join)
        return joins

    def _source_box(self, name: str, station: Station) -> Box:
        lines = [arrivals_text(station.arrivals, self.unit)]
        if station.batch:
            lines.append(f"in batches of {station.batch.average:.3g}")
        return Box(_source_key(name), "arrivals", lines, "source")

    def _station_box(self, name: str, station: Station) -> Box:
        lines = [_servers_text(station), duration_text(station.service, self.unit)]
        if station.patience:
            lines.append(f"patience: {duration_text(station.patience, self.unit)}")
        lines += rule_lines(station, self.unit)
        starting_here = self._layout.initial_count(name)
        if starting_here:
            lines.append(f"{starting_here:,} start here")
        load = f"mean({spelled(name, 'busy')})" if station.most_servers < math.inf else ""
        return Box(_station_key(name), name or "queue", lines, load=load, waiting="waiting", active="in service")

    def _arrows(self, name: str, join: str | None) -> Iterator[Arrow]:
        """One arrow to each place that follows a station. A part that goes no further goes to its join."""
        labels_to: dict[str | None, dict[str, str]] = {}
        for customer_class in self._layout.classes:
            for ahead, label in _labelled_ways(self._layout.routing(name, customer_class)).items():
                labels_to.setdefault(ahead, {})[customer_class] = label
        for ahead, labels in labels_to.items():
            destination = ahead or join
            head = _station_key(destination) if destination else _EXIT
            yield Arrow(_station_key(name), head, self._merged(labels))

    def _merged(self, labels: dict[str, str]) -> str:
        """The label of an arrow, from that of each class that takes it."""
        distinct = set(labels.values())
        if len(labels) == len(self._layout.classes) and len(distinct) == 1:
            return distinct.pop()
        return ", ".join(f"{customer_class} {label}".strip() for customer_class, label in labels.items())

    def traced(self, model: Any, streams: Streams) -> tuple[EngineSimulation, list[str]]:
        simulation = RunningStations(model.layout(), streams, set(), is_trace=True)
        return simulation, [_station_key(name) for name in self._layout.stations]

    def entity(self, number: int, records: list[TraceRecord]) -> Entity:
        first_visit = next((record for record in records if record.place is not None), records[0])
        customer_class = self._layout.classes[first_visit.entity_type]
        station = list(self._layout.stations)[first_visit.place or 0]
        name = f"{customer_class or 'customer'} {number}"
        return Entity(name, customer_class, source=_source_key(station), exit=_EXIT)


def _servers_text(station: Station) -> str:
    count = count_text(station.servers)
    text = "1 server" if count == "1" else f"{count} servers"
    if station.capacity:
        text += f", room for {station.capacity}"
    return text


def _labelled_ways(routing: Routing) -> dict[str | None, str]:
    if isinstance(routing, Fork):
        return dict.fromkeys(routing.stations, "a part")
    if isinstance(routing, ShortestQueue):
        return dict.fromkeys(routing.stations, "if shortest")
    return {ahead: share_text(chance) if chance < 1 else "" for ahead, chance in routing.items()}


def _add_exit(diagram: Diagram) -> None:
    """Add the box of those who leave. Where many stations lead to it, each says so in words instead of an arrow."""
    exit_labels = {arrow.tail: arrow.label for arrow in diagram.arrows if arrow.head == _EXIT}
    if exit_labels:
        diagram.boxes.append(Box(_EXIT, "leave", shape="end"))
    if len(exit_labels) <= _MOST_EXIT_ARROWS:
        return
    diagram.arrows = [arrow for arrow in diagram.arrows if arrow.head != _EXIT]
    for box in diagram.boxes:
        if box.key in exit_labels:
            box.lines.append(f"then leave: {exit_labels[box.key] or 'all'}")
