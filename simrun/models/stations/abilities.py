"""What a layout's structure allows: known means, Little's law, path derivatives and scores over cycles."""

from typing import Any

from simrun.expressions.syntax import Name, quoted
from simrun.measures.aggregates import Aggregate
from simrun.measures.columns import TIME
from simrun.modeling.customers import each_class, of_class
from simrun.models.stations.columns import prefix
from simrun.models.stations.layout import Layout
from simrun.models.stations.routing import ShortestQueue
from simrun.models.stations.traffic import Flows, Traffic


def _column(station: str | None, name: str) -> str:
    return quoted(prefix(station) + name)


def random_inputs(layout: Layout) -> dict[str, Any]:
    """Each arrival process, duration and routing choice, by its path in the spec."""
    inputs: dict[str, Any] = {source.name: source.process for source in layout.sources()} | dict(layout.distributions())
    for name in layout.stations:
        for customer_class in layout.classes:
            if isinstance(routing := layout.routing(name, customer_class), dict) and len(routing) > 1:
                inputs[layout.path(name, "routing", customer_class)] = list(routing.values())
    return inputs


def _routes_are_blind(layout: Layout) -> bool:
    routes = (
        route for station in layout.stations.values() for _, route in each_class(getattr(station, "routing", None))
    )
    return not any(isinstance(route, ShortestQueue) for route in routes)


def _known_flows(layout: Layout) -> Flows:
    """The traffic equations' rates, if they are what really flows in the long run."""
    keeps_all = all(station.loses_nobody for station in layout.stations.values()) and _routes_are_blind(layout)
    return Traffic.of(layout).flows() if keeps_all and not (layout.population or layout.horizon) else {}


def work_variables(layout: Layout) -> dict[str, float]:
    """Each station's work, per unit of time or per visit to the first (Lavenberg, Moeller and Welch 1982)."""
    flows, per = _known_flows(layout) if layout.is_network else {}, ""
    if layout.population and not layout.horizon and len(layout.classes) == 1 and _routes_are_blind(layout):
        home, customer_class, _ = next(layout.starters())
        flows, per = Traffic.of(layout).visit_ratios(home, customer_class) or {}, f" / rate({_column(home, 'served')})"
    work: dict[str, float] = {}
    for (name, customer_class), rate in flows.items():
        text = f"rate({_column(name, 'service')}){per}"
        work[text] = work.get(text, 0) + rate * of_class(layout.stations[name].service, customer_class).average
    return {text: value for text, value in work.items() if value > 0}


def littles_law(layout: Layout) -> dict[str, str]:
    """L = λW each way, wherever λ is known (Glynn and Iglehart 1988, section 9)."""
    rates: dict[str | None, float] = {}
    for (name, _), rate in _known_flows(layout).items():
        rates[name] = rates.get(name, 0) + rate
    doors = [layout.stations[source.station] for source in layout.sources()]
    doors += [station for station in layout.stations.values() if station.when_full == "displace"]
    if not (layout.population or layout.horizon or any(door.capacity or door.balking for door in doors)):
        rates[None if layout.is_network else ""] = sum(source.rate for source in layout.sources())
    table: dict[str, str] = {}
    for place, rate in rates.items():
        station = None if place is None else layout.stations[place]
        waits_once = station is not None and station.preempt == "never" and not station.breakdowns
        for count, time in (
            [("in_system", "sojourn"), *([("in_queue", "wait")] if waits_once else [])] if rate > 0 else ()
        ):
            counted, timed = f"mean({_column(place, count)})", f"mean({_column(place, time)})"
            table |= {counted: f"{rate!r} * {timed}", timed: f"{counted} / {rate!r}"}
    return table


def obstacle_to_path_derivatives(layout: Layout, name: str, parts: list[Aggregate]) -> str | None:
    """Swapping two events must leave the path as it was: the commuting condition (Glasserman 1991)."""
    sources, stations = [source.name for source in layout.sources()], layout.stations.values()
    if len(layout.classes) > 1:
        return "with several classes, a change in the order of events changes the path"
    if not all(one.loses_nobody and one.has_steady_servers and one.discipline == "fifo" for one in stations):
        return "it needs first come first served, with no losses, blocking, schedules or breakdowns"
    if not _routes_are_blind(layout):
        return "routing to the shortest queue jumps with the order of events"
    if layout.horizon and (name in sources or layout.population):
        return "the number of customers before the horizon jumps with the parameter"
    if name in sources and len(sources) > 1:
        return "the arrival streams would slide past one another without limit"
    for part in parts:
        if any(column.endswith("arrival_time") for column in part.needs):
            return "arrival times have no path derivative here"
        if (
            layout.is_network
            and part.table != TIME
            and (part.statistic == "var" or not isinstance(part.argument, Name))
        ):
            return "customers can overtake one another, which only their plain means survive"
    return None


def obstacle_to_scores(layout: Layout, name: str, parts: list[Aggregate]) -> str | None:
    """Why likelihood ratios over cycles would be wrong for these aggregates, or None."""
    lasting = not name.endswith("routing") or any(
        part.table != TIME and not part.needs[0].endswith("served") for part in parts
    )
    return "services and waits reach across a closed network's cycles" if layout.population and lasting else None
