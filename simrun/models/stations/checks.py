"""What must hold between the stations, classes, routes and customers of a queue or a network."""

from collections.abc import Collection
from typing import Any

from simrun.core.config import check_sums_to_one
from simrun.core.errors import InputError, Problems, unknown
from simrun.modeling.customers import ByClass, each_class
from simrun.models.stations.layout import Layout
from simrun.models.stations.routing import Fork, destinations


def check_layout(layout: Layout) -> None:
    """Raise InputError unless the names, routes and customers fit together."""
    problems = Problems()
    for name in layout.stations:
        _check_values_by_class(layout, name, problems)
        _check_arrivals(layout, name, problems)
        _check_class_rules(layout, name, problems)
        _check_routes(layout, name, problems)
    _check_shares(layout, problems)
    _check_population_names(layout, problems)
    problems.raise_any()

    # These look up the names that were checked above.
    if layout.population:
        _check_closed(layout, problems)
    else:
        _check_open(layout, problems)
    problems.raise_any()


def _require_known(noun: str, name: str | None, known: Collection[str]) -> None:
    if name is not None and name not in known:
        raise InputError(unknown(noun, name, known))


def _check_values_by_class(layout: Layout, name: str, problems: Problems) -> None:
    station = layout.stations[name]
    values: dict[str, Any] = {
        "arrivals": station.arrivals,
        "service": station.service,
        "patience": station.patience,
        "initial": station.initial,
        "routing": layout.given_routing(name),
    }
    for key, value in values.items():
        if not isinstance(value, ByClass):
            continue
        if not value.by_class:
            problems.add("must name at least one class", *layout.keys(name, key), "by_class")
        for customer_class in value.by_class:
            with problems.at(*layout.keys(name, key, customer_class)):
                _require_known("class", customer_class, layout.declared)


def _check_arrivals(layout: Layout, name: str, problems: Problems) -> None:
    for customer_class, process in each_class(layout.stations[name].arrivals):
        with problems.at(*layout.keys(name, "arrivals", customer_class)):
            process.check_horizon(layout.horizon)
            if not layout.shares(customer_class):
                raise InputError("must be given by_class, unless each class has a share")


def _check_class_rules(layout: Layout, name: str, problems: Problems) -> None:
    if layout.stations[name].when_full == "displace" and not layout.has_priorities:
        problems.add("needs classes of different priorities", *layout.keys(name, "when_full"))
    for old_class, chances in layout.given_changes(name).items():
        with problems.at(*layout.keys(name, "class_change"), old_class):
            for customer_class in (old_class, *chances):
                _require_known("class", customer_class, layout.declared)


def _check_routes(layout: Layout, name: str, problems: Problems) -> None:
    for customer_class, routing in each_class(layout.given_routing(name)):
        for ahead in destinations(routing):
            with problems.at(*layout.keys(name, "routing", customer_class)):
                _require_known("station", ahead, layout.stations)
                if isinstance(routing, Fork) and layout.stations[ahead].capacity:
                    raise InputError(f"{ahead!r} has a capacity, which a fork's stations and its join cannot have")


def _check_shares(layout: Layout, problems: Problems) -> None:
    shares = [declared.share for declared in layout.declared.values()]
    if any(share is not None for share in shares):
        with problems.at("classes"):
            check_sums_to_one([share or 0 for share in shares])


def _check_population_names(layout: Layout, problems: Problems) -> None:
    for name, counts in layout.population.items():
        with problems.at("population", name):
            _require_known("station", name, layout.stations)
            for customer_class, _ in each_class(counts):
                _require_known("class", customer_class, layout.declared)


def _check_open(layout: Layout, problems: Problems) -> None:
    """Someone must come; though over a horizon, those present at the start are enough."""
    if any(layout.sources()) or (layout.horizon and any(layout.starters())):
        return
    if layout.is_network:
        problems.add("nobody ever comes; give arrivals, or a population", "stations")
    else:
        problems.add("nobody ever comes; give arrivals", "arrivals")


def _check_closed(layout: Layout, problems: Problems) -> None:
    if not any(layout.starters()):
        problems.add("must hold at least one customer", "population")
    for name, station in layout.stations.items():
        changes_population = {
            "arrivals": station.arrivals,
            "patience": station.patience,
            "initial": station.initial,
            "when_full": station.when_full == "displace",
        }
        for key, is_given in changes_population.items():
            if is_given:
                problems.add("would change the population of a closed network", *layout.keys(name, key))
        starting_here = sum(count for _, count in each_class(layout.population.get(name)))
        if station.capacity and starting_here > station.capacity:
            problems.add(f"is more than the station's capacity, {station.capacity}", "population", name)
