"""What a layout's structure allows: known means, Little's law, path derivatives and scores over cycles."""

from typing import Any

from simrun.expressions.syntax import Name
from simrun.measures.aggregates import Aggregate
from simrun.measures.columns import TIME
from simrun.modeling.customers import of_class
from simrun.models.stations.columns import columns_called, recipes_of, spelled
from simrun.models.stations.layout import ALONE, Layout
from simrun.models.stations.traffic import Flows, Traffic


def random_inputs(layout: Layout) -> dict[str, Any]:
    """Each arrival process, duration and routing choice, by its path in the spec."""
    arrivals = {source.name: source.process for source in layout.sources()}
    return {**arrivals, **dict(layout.distributions()), **_routing_choices(layout)}


def _routing_choices(layout: Layout) -> dict[str, list[float]]:
    choices: dict[str, list[float]] = {}
    for station in layout.stations:
        choices |= layout.routing_choices(station)
    return choices


def _known_flows(layout: Layout) -> Flows:
    """The traffic equations' rates, if they are what really flows in the long run."""
    if layout.population or layout.horizon or layout.has_shortest_queue:
        return {}
    if not all(station.loses_nobody for station in layout.stations.values()):
        return {}
    return Traffic.of(layout).flows()


def work_variables(layout: Layout) -> dict[str, float]:
    """Measures of each station's work, with their known values (Lavenberg, Moeller and Welch 1982).

    The work is per unit of time in an open network, and per visit to the first station in a closed one.
    """
    if not layout.is_network:
        return {}
    if not layout.population:
        return _work_of(layout, _known_flows(layout))
    if layout.horizon or len(layout.classes) > 1 or layout.has_shortest_queue:
        return {}
    home, customer_class, _ = next(layout.starters())
    visits = Traffic.of(layout).visit_ratios(home, customer_class) or {}
    throughput = f"rate({spelled(home, 'served')})"
    return {f"{measure} / {throughput}": work for measure, work in _work_of(layout, visits).items()}


def _work_of(layout: Layout, flows: Flows) -> dict[str, float]:
    work: dict[str, float] = {}
    for (station, customer_class), rate in flows.items():
        measure = f"rate({spelled(station, 'service')})"
        service = of_class(layout.stations[station].service, customer_class)
        work[measure] = work.get(measure, 0) + rate * service.average
    return {measure: value for measure, value in work.items() if value > 0}


def littles_law(layout: Layout) -> dict[str, str]:
    """L = λW as substitutes each way, wherever λ is known (Glynn and Iglehart 1988, section 9)."""
    substitutes: dict[str, str] = {}
    for place, rate in _known_joining_rates(layout).items():
        if rate <= 0:
            continue
        pairs = [("in_system", "sojourn")]
        # One whose service is interrupted is in the queue again, after its wait has ended.
        if place is not None and not layout.stations[place].can_interrupt:
            pairs.append(("in_queue", "wait"))
        for count, time in pairs:
            mean_count = f"mean({spelled(place, count)})"
            mean_time = f"mean({spelled(place, time)})"
            substitutes[mean_count] = f"{rate!r} * {mean_time}"
            substitutes[mean_time] = f"{mean_count} / {rate!r}"
    return substitutes


def _known_joining_rates(layout: Layout) -> dict[str | None, float]:
    """The rate at which customers join each station, and under None the whole network, where that is known."""
    rates: dict[str | None, float] = {}
    for (station, _), rate in _known_flows(layout).items():
        rates[station] = rates.get(station, 0) + rate
    if not (layout.population or layout.horizon) and _admits_every_arrival(layout):
        whole = None if layout.is_network else ALONE
        rates[whole] = sum(source.rate for source in layout.sources())
    return rates


def _admits_every_arrival(layout: Layout) -> bool:
    if any(station.when_full == "displace" for station in layout.stations.values()):
        return False
    return not any(layout.stations[source.station].turns_away for source in layout.sources())


def obstacle_to_path_derivatives(layout: Layout, input_path: str, aggregates: list[Aggregate]) -> str | None:
    """Why path derivatives by this input would be wrong for these aggregates, or None.

    Swapping two events must leave the path as it was: the commuting condition (Glasserman 1991).
    """
    if len(layout.classes) > 1:
        return "with several classes, a change in the order of events changes the path"
    for station in layout.stations.values():
        if not (station.loses_nobody and station.has_steady_servers and station.discipline == "fifo"):
            return "it needs first come first served, with no losses, blocking, schedules or breakdowns"
    if layout.has_shortest_queue:
        return "routing to the shortest queue jumps with the order of events"

    arrival_paths = [source.name for source in layout.sources()]
    if layout.horizon and (input_path in arrival_paths or layout.population):
        return "the number of customers before the horizon jumps with the parameter"
    if input_path in arrival_paths and len(arrival_paths) > 1:
        return "the arrival streams would slide past one another without limit"

    arrival_times = columns_called(layout, "arrival_time")
    for aggregate in aggregates:
        if arrival_times.intersection(aggregate.needs):
            return "arrival times have no path derivative here"
        is_plain_mean = aggregate.statistic != "var" and isinstance(aggregate.argument, Name)
        if layout.is_network and aggregate.table != TIME and not is_plain_mean:
            return "customers can overtake one another, which only their plain means survive"
    return None


def obstacle_to_scores(layout: Layout, input_path: str, aggregates: list[Aggregate]) -> str | None:
    """Why likelihood ratios over cycles would be wrong for these aggregates, or None.

    A closed network is never empty, so services and visits are under way when a cycle ends. Only a routing
    choice, with measures over time or counts of those served, belongs to one cycle alone.
    """
    if not layout.population:
        return None
    stay_in_cycle = all(aggregate.table == TIME or _counts_served(layout, aggregate) for aggregate in aggregates)
    if stay_in_cycle and input_path in _routing_choices(layout):
        return None
    return "services and waits reach across a closed network's cycles"


def _counts_served(layout: Layout, aggregate: Aggregate) -> bool:
    """Whether an aggregate counts completed services, and reads none of their times."""
    recipes = recipes_of(layout)
    reads_a_time = any(recipes[name].column.unit == "time" for name in aggregate.needs if name in recipes)
    return not reads_a_time and not columns_called(layout, "served").isdisjoint(aggregate.needs)
