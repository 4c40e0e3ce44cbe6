"""calls a second in the shipped call centre's day, with its service level."""

from collections.abc import Iterator
from functools import partial

import ciw

from benchmarks.harness import CONFIGS, Figure, race
from simrun.experiment.runner import run_spec
from simrun.spec.loader import load_spec

SETTINGS = ["scenarios=", "expect=", "measures={m: prob(wait <= 20s and served)}", "estimators.0.replications=2000"]


def simrun_days() -> tuple[float, float]:
    row = run_spec(load_spec(CONFIGS / "call_center.yaml", SETTINGS), 1).estimates[0]
    return row.steps, row.estimate


def ciw_days(model, days: int) -> tuple[float, float]:
    ends, calls, well_served = [60 * (hour + 1) for hour in range(8)], 0, 0
    for day in range(days):
        ciw.seed(day)
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.PoissonIntervals(model.arrivals.rates, ends, 480)],
            service_distributions=[ciw.dists.Lognormal(1.455695, 0.554513)],  # Mean 5 and sd 3.
            reneging_time_distributions=[ciw.dists.Exponential(1 / 3)],
            number_of_servers=[ciw.Schedule(model.servers.counts, [*ends[:-1], 600])],
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(540)
        records = [one for one in simulation.get_all_records() if one.arrival_date < 480]
        calls += len(records)
        well_served += sum(one.record_type == "service" and one.waiting_time <= 1 / 3 for one in records)
    return calls, well_served / calls


def measure() -> Iterator[Figure]:
    """Ciw's service level is the higher, since it brings a whole fresh crew at each change of shift."""
    model = load_spec(CONFIGS / "call_center.yaml", SETTINGS).scenarios[0].model
    rates = race({"simrun": simrun_days, "Ciw": partial(ciw_days, model, 15)})
    yield Figure("times Ciw", rates["simrun"] / rates["Ciw"], least=100)
