"""When a network has a product form (Jackson 1957; Baskett, Chandy, Muntz and Palacios 1975)."""

from simrun.engine.compiler.columns import visits_table
from simrun.inputs.distributions.unbounded import Exponential
from simrun.measures.columns import CUSTOMER
from simrun.measures.exact import Exact
from simrun.modeling.customers import each_class
from simrun.models.stations.columns import prefix
from simrun.models.stations.layout import Layout
from simrun.models.stations.station import Station


def has_product_form(layout: Layout) -> bool:
    """Whether routing is by chance, nobody is lost, and each station serves all at once or is blind to class."""
    if not layout.routes_by_chance_alone:
        return False
    for station in layout.stations.values():
        if station.batch or not (station.loses_nobody and station.has_steady_servers):
            return False
        is_blind_to_class = _has_one_exponential_service(station) and not layout.has_priorities
        if not (station.serves_all_at_once or is_blind_to_class):
            return False
    return True


def _has_one_exponential_service(station: Station) -> bool:
    services = [service for _, service in each_class(station.service)]
    return all(isinstance(service, Exponential) and service.average == services[0].average for service in services)


def add_station(network: Exact, name: str, station: Exact) -> None:
    """Add what is known of one station to what is known of the network."""
    network.include(station, prefix(name))
    if CUSTOMER in station.per_time:
        network.per_time[visits_table(name)] = station.per_time[CUSTOMER]
