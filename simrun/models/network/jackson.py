"""Open networks of product form (Jackson 1957; Baskett, Chandy, Muntz and Palacios 1975)."""

from simrun.inputs.distributions.unbounded import Exponential
from simrun.measures.columns import CUSTOMER, TIME
from simrun.measures.exact import Exact, ExactDistribution
from simrun.modeling.customers import each_class
from simrun.models.stations.exact import Offered, one_station
from simrun.models.stations.layout import Layout
from simrun.models.stations.traffic import Traffic


def has_product_form(layout: Layout) -> bool:
    """Routing is by chance, nobody is lost, and each station shares its servers or has one exponential distribution."""
    if not all(
        isinstance(layout.routing(name, customer_class), dict)
        for name in layout.stations
        for customer_class in layout.classes
    ):
        return False
    for station in layout.stations.values():
        distributions = [distribution for _, distribution in each_class(station.service)]
        blind = all(
            isinstance(distribution, Exponential) and distribution.average == distributions[0].average
            for distribution in distributions
        )
        shared = station.discipline == "processor_sharing" or station.most_servers == float("inf")
        if not (station.loses_nobody and station.has_steady_servers) or station.batch:
            return False
        if not (shared or (blind and max(layout.levels().values()) == 0)):
            return False
    return True


def add_station(exact: Exact, name: str, own: Exact) -> None:
    """Add what is known of one station to what is known of the network."""
    exact.include(own, f"{name}.")
    exact.per_time |= {f"{CUSTOMER} at {name}": own.per_time[CUSTOMER]} if CUSTOMER in own.per_time else {}


def open_network(layout: Layout) -> Exact:
    """What is known exactly of an open network.

    Each station behaves as if alone, with Poisson arrivals at the rates of the traffic equations.
    """
    sources = list(layout.sources())
    if layout.horizon or not (has_product_form(layout) and all(one.process.poisson_rate() for one in sources)):
        return Exact()
    rate, flows = sum(source.rate for source in sources), Traffic.of(layout).flows()
    exact, totals = Exact(per_time={CUSTOMER: rate, TIME: 1.0}), {"in_system": 0.0, "in_queue": 0.0}
    for name in layout.stations:
        rates = {
            customer_class: flows[name, customer_class]
            for customer_class in layout.classes
            if flows.get((name, customer_class), 0) > 0
        }
        if rates:
            own = one_station(Offered(layout.stations[name], rates, layout.levels(), poisson=True))
            add_station(exact, name, own)
            totals = {key: total + (own.distributions[key].mean or 0) for key, total in totals.items()}
    exact.distributions |= {
        "in_system": ExactDistribution(totals["in_system"]),
        "sojourn": ExactDistribution(totals["in_system"] / rate),
    }
    exact.distributions |= {
        "wait": ExactDistribution(totals["in_queue"] / rate),
        "arrived": ExactDistribution(1.0, 0.0),
        "served": ExactDistribution(1.0, 0.0),
    }
    return exact
