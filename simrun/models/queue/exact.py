"""What is known exactly of a queue's steady state."""

import math

import numpy as np

from simrun.inputs.arrivals import ArrivalProcess
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.distributions.unbounded import Exponential
from simrun.measures.columns import CUSTOMER, TIME
from simrun.measures.exact import Exact, Law, States
from simrun.models.queue import formulas


def plain_queue(arrivals: ArrivalProcess, service: Distribution, servers: float) -> Exact:
    rate, (mean, variance) = arrivals.long_run_rate(), service.moments()
    load, poisson = rate * mean / servers, arrivals.poisson_rate() is not None
    exact = Exact(per_time={CUSTOMER: rate, TIME: 1.0})
    exact.laws = {"service": Law.of(service), "busy": Law(load), "busy_servers": Law(rate * mean)}
    outcomes = {"arrived": 1.0, "served": 1.0, "abandoned": 0.0, "lost": 0.0}
    exact.states.append(States({name: np.array([value]) for name, value in outcomes.items()}, np.ones(1)))
    markovian = poisson and (isinstance(service, Exponential) or servers == math.inf)
    if markovian and (present := formulas.mmc_occupancy(rate * mean, servers)) is not None:
        exact.states.append(formulas.occupancy_states(present, servers))
    if servers == math.inf:
        exact.laws |= {"wait": Law(0.0, 0.0, lambda x: np.where(x >= 0, 1.0, 0.0)), "sojourn": Law.of(service)}
    elif markovian:
        exact.laws["wait"] = formulas.mmc_wait(rate, mean, int(servers))
        exact.laws["sojourn"] = formulas.mmc_sojourn(rate, mean, int(servers))
    elif poisson and servers == 1:
        wait, spread = (formulas.pollaczek_khinchine(rate, mean, variance), formulas.mg1_wait_variance(rate, service))
        exact.laws["wait"] = Law(wait, spread)
        exact.laws["sojourn"] = Law(wait + mean, spread and spread + variance)
    if "wait" in exact.laws:
        queued = rate * (exact.laws["wait"].mean or 0)
        exact.laws |= {"in_queue": Law(queued), "in_system": Law(queued + rate * mean)}
    return exact
