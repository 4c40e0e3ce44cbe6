"""A day at a clinic's desk, in Ciw."""

import ciw


def one_day(rng, rate, mean_service, hours):
    # Ciw draws from global generators, so each replication seeds them from its own.
    ciw.seed(int(rng.integers(2**32)))
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate)],
        service_distributions=[ciw.dists.Exponential(1 / mean_service)],
        number_of_servers=[1],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(2 * hours)
    waits = [record.waiting_time for record in simulation.get_all_records() if record.arrival_date < hours]
    return {"wait": waits, "patients": len(waits)}
