"""Open networks of product form (Jackson 1957)."""

from simrun.measures.columns import CUSTOMER, TIME
from simrun.measures.exact import Exact, ExactDistribution
from simrun.models.network.product_form import add_station, has_product_form
from simrun.models.stations.exact import StationTraffic, solve_station
from simrun.models.stations.layout import Layout
from simrun.models.stations.traffic import Traffic


def solve_open_network(layout: Layout) -> Exact:
    """What is known exactly of an open network.

    Each station behaves as if alone, with Poisson arrivals at the rates of the traffic equations.
    """
    if layout.horizon or layout.non_poisson_sources or not has_product_form(layout):
        return Exact()
    arrival_rate = sum(source.rate for source in layout.sources())
    flows = Traffic.of(layout).flows()
    network = Exact(per_time={CUSTOMER: arrival_rate, TIME: 1.0})
    in_system = 0.0
    in_queue = 0.0
    for name, station in layout.stations.items():
        rates = {customer_class: flows.get((name, customer_class), 0) for customer_class in layout.classes}
        rates = {customer_class: rate for customer_class, rate in rates.items() if rate > 0}
        if not rates:
            continue
        solved = solve_station(StationTraffic(station, rates, layout.levels(), is_poisson=True))
        add_station(network, name, solved)
        in_system += solved.distributions["in_system"].mean or 0
        in_queue += solved.distributions["in_queue"].mean or 0

    network.distributions |= {
        "in_system": ExactDistribution(in_system),
        "sojourn": ExactDistribution(in_system / arrival_rate),
        "wait": ExactDistribution(in_queue / arrival_rate),
        "arrived": ExactDistribution(1.0, 0.0),
        "served": ExactDistribution(1.0, 0.0),
    }
    return network
