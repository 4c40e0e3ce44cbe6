"""Steady-state formulas for a single station."""

import math

import numpy as np
from scipy import special

from simrun.core.arrays import Floats
from simrun.inputs.distributions.base import Distribution
from simrun.measures.exact import Law, States

MOST_STATES = 2_000_000


def pollaczek_khinchine(rate: float, mean: float, variance: float) -> float:
    """The mean wait in M/G/1: λE[S²] / 2(1 − ρ)."""
    return rate * (variance + mean * mean) / (2 * (1 - rate * mean))


def mg1_wait_variance(rate: float, service: Distribution) -> float | None:
    """Takács: Var W = (E W)² + λE[S³] / 3(1 − ρ). Quadrature gives E[S³] only for a light tail."""
    if service.tail_rate() == 0:
        return None
    third = service.expectation(lambda x: x**3)
    return pollaczek_khinchine(rate, *service.moments()) ** 2 + rate * third / (3 * (1 - rate * service.average))


def heavy_traffic_variance(load: float, gaps: Distribution, service_mean: float, service_variance: float) -> float:
    """σ² / (E W)² ≈ 2 (ca² + cs²) / (1 − ρ)² for the mean wait, from reflected Brownian motion (Whitt 1989)."""
    gap, gap_variance = gaps.moments()
    return 2 * (gap_variance / gap**2 + service_variance / service_mean**2) / (1 - load) ** 2


def erlang_c(offered: float, servers: int) -> float:
    """P(wait > 0) in M/M/c, from Erlang B as a ratio of Poisson probabilities."""
    top = math.exp(special.xlogy(servers, offered) - offered - math.lgamma(servers + 1))
    blocked = top / special.pdtr(servers, offered)
    return float(blocked / (1 - offered / servers * (1 - blocked)))


def mmc_wait(rate: float, mean: float, servers: int) -> Law:
    """P(W > t) = C exp(−θt), with Erlang's C and θ = cμ − λ."""
    delayed, decay = erlang_c(rate * mean, servers), servers / mean - rate
    return Law(
        delayed / decay,
        delayed * (2 - delayed) / decay**2,
        lambda t: (t >= 0) * (1 - delayed * np.exp(-decay * np.abs(t))),
        lambda t: (t >= 0) * delayed * decay * np.exp(-decay * np.abs(t)),
    )


def mmc_sojourn(rate: float, mean: float, servers: int) -> Law:
    """The wait plus an independent exponential service."""
    wait, mu = mmc_wait(rate, mean, servers), 1 / mean
    delayed, decay = erlang_c(rate * mean, servers), servers * mu - rate

    def overlap(t: Floats) -> Floats:
        """The integral of exp(−θs − μ(t − s)) over s from 0 to t."""
        return t * np.exp(-min(mu, decay) * t) * special.exprel(-abs(mu - decay) * t)

    def cdf(x: Floats) -> Floats:
        t = np.maximum(x, 0)
        return 1 - np.exp(-mu * t) - delayed * mu * overlap(t)

    def density(x: Floats) -> Floats:
        t = np.maximum(x, 0)
        return (x >= 0) * mu * ((1 - delayed) * np.exp(-mu * t) + delayed * decay * overlap(t))

    return Law((wait.mean or 0) + mean, (wait.variance or 0) + mean**2, cdf, density)


def birth_and_death(ratios: Floats) -> Floats:
    """The stationary law on 0..n, from each birth rate over the next state's death rate."""
    with np.errstate(divide="ignore"):
        logs = np.append(0, np.cumsum(np.log(ratios)))
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def occupancy_states(probabilities: Floats, servers: float) -> States:
    present = np.arange(probabilities.size, dtype=float)
    serving = np.minimum(present, servers)
    columns = {"in_system": present, "in_queue": present - serving, "busy_servers": serving}
    return States(columns | {"busy": serving / servers}, probabilities)


def mmc_occupancy(offered: float, servers: float) -> Floats | None:
    """The law of the number present, cut where the rest is below 1e-17; None if that is too far."""
    size = offered + 12 * math.sqrt(offered) + 40
    if servers < size:
        size = servers + 45 / -math.log(offered / servers)
    return birth_and_death(offered / np.minimum(np.arange(1, size), servers)) if size < MOST_STATES else None
