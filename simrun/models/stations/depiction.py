"""A queue or a network as a picture."""

from collections.abc import Iterator
from typing import Any

from simrun.engine.compiler.assembly import FIRST_TABLE
from simrun.engine.kernel.codes import LEAVERS
from simrun.engine.running.simulation import Running
from simrun.engine.running.story import EngineDepiction, Record
from simrun.expressions.syntax import quoted
from simrun.inputs.streams import Streams
from simrun.modeling.captions import arrivals_text, count_text, duration_text, rule_lines, share_text
from simrun.modeling.depiction import Arrow, Box, Diagram, Entity
from simrun.modeling.model import Model
from simrun.models.stations.columns import prefix
from simrun.models.stations.layout import Layout
from simrun.models.stations.routing import Fork, ShortestQueue
from simrun.models.stations.simulation import RunningStations
from simrun.models.stations.station import Station

_EXIT, _MOST_EXITS = "exit", 4


class StationsDepiction(EngineDepiction):
    """A box for each station, and an arrow for each route."""

    def __init__(self, model: Model, unit: str | None) -> None:
        super().__init__(model, unit)
        self._layout: Layout = self.model.layout()
        self.has_background = bool(self._layout.population)
        self.can_interrupt = any(one.preempt != "never" or one.breakdowns for one in self._layout.stations.values())

    def diagram(self) -> Diagram:
        layout, diagram = self._layout, Diagram()
        routes = (route for name in layout.stations for route in self._routes(name).values())
        parts = {part: route.join for route in routes if isinstance(route, Fork) for part in route.stations}
        for name, station in layout.stations.items():
            if station.arrivals is not None:
                batch = [f"in batches of {station.batch.average:.3g}"] if station.batch else []
                diagram.boxes.append(
                    Box(f"from {name}", "arrivals", [arrivals_text(station.arrivals, self.unit), *batch], "source")
                )
                diagram.arrows.append(Arrow(f"from {name}", f"at {name}"))
            load = f"mean({quoted(prefix(name) + 'busy')})" if station.most_servers < 1e9 else ""
            lines = list(self._lines(name, station))
            diagram.boxes.append(
                Box(f"at {name}", name or "queue", lines, load=load, waiting="waiting", active="in service")
            )
            diagram.arrows += self._arrows(name, f"at {parts[name]}" if parts.get(name) else _EXIT)
        if exits := {arrow.tail: arrow for arrow in diagram.arrows if arrow.head == _EXIT}:
            diagram.boxes.append(Box(_EXIT, "leave", shape="end"))
        if len(exits) > _MOST_EXITS:  # So many arrows would cross the whole picture.
            diagram.arrows = [arrow for arrow in diagram.arrows if arrow.head != _EXIT]
            for box in (box for box in diagram.boxes if box.key in exits):
                box.lines.append(f"then leave: {exits[box.key].label or 'all'}")
        return diagram

    def _lines(self, name: str, station: Station) -> Iterator[str]:
        servers = count_text(station.servers)
        yield f"{servers} server{'s' * (servers != '1')}" + (
            f", room for {station.capacity}" if station.capacity else ""
        )
        yield duration_text(station.service, self.unit)
        yield from [f"patience: {duration_text(station.patience, self.unit)}"] if station.patience else ()
        yield from rule_lines(station, self.unit)
        if count := sum(count for place, _, count in self._layout.starters() if place == name):
            yield f"{count:,} start here"

    def _routes(self, name: str) -> dict[str, Any]:
        return {one: self._layout.routing(name, one) for one in self._layout.classes}

    def _arrows(self, name: str, end: str) -> Iterator[Arrow]:
        labels: dict[str | None, dict[str, str]] = {}
        for customer_class, route in self._routes(name).items():
            if isinstance(route, Fork | ShortestQueue):
                ways = dict.fromkeys(route.stations, "a part" if isinstance(route, Fork) else "if shortest")
            else:
                ways = {goal: share_text(chance) if chance < 1 else "" for goal, chance in route.items()}
            for station, text in ways.items():
                labels.setdefault(station, {})[customer_class] = text
        for goal, texts in labels.items():
            is_for_all = len(texts) == len(self._layout.classes) and len(set(texts.values())) == 1
            label = (
                next(iter(texts.values()))
                if is_for_all
                else ", ".join(" ".join(pair).strip() for pair in texts.items())
            )
            yield Arrow(f"at {name}", end if goal is None else f"at {goal}", label)

    def traced(self, model: Any, streams: Streams) -> tuple[Running, list[str]]:
        return RunningStations(model.layout(), streams, set(), is_trace=True), [
            f"at {one}" for one in self._layout.stations
        ]

    def entity(self, number: int, records: list[Record]) -> Entity:
        first = next((one for one in records if one["table"] != LEAVERS), records[0])
        kind, station = (
            self._layout.classes[int(first["type"])],
            list(self._layout.stations)[max(int(first["table"]) - FIRST_TABLE, 0)],
        )
        return Entity(f"{kind or 'customer'} {number}", kind, source=f"from {station}", exit=_EXIT)
