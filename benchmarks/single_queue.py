"""customers a second, for the mean wait in M/M/1 at load 0.9."""

import random
from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
import simpy

from benchmarks.cimba_models import cimba_mm1
from benchmarks.harness import Figure, mm1, race, simrun_contender
from simrun.inputs.exponential_kernel import to_exponentials

LOAD = 0.9


def simpy_mm1(customers: int) -> tuple[float, float]:
    env, rng, waits = simpy.Environment(), random.Random(1), []
    server = simpy.Resource(env)

    def customer():
        arrived = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(rng.expovariate(1))

    def source():
        for _ in range(customers):
            yield env.timeout(rng.expovariate(LOAD))
            env.process(customer())

    env.process(source())
    env.run()
    return customers, sum(waits) / customers


@numba.njit
def _lindley(gaps, services, wait):
    total = 0.0
    for i in range(gaps.size):
        wait = max(wait + services[i] - gaps[i], 0.0)
        total += wait
    return wait, total


def bare_loop(blocks: int) -> tuple[float, float]:
    """The limit: the same generator and inversion in blocks, one recursion, one sum and no interval."""
    rng = np.random.Generator(np.random.SFC64(1))
    wait = 0.0
    total = 0.0
    buffer = np.empty((2, 2**14))
    for _ in range(blocks):
        rng.random(out=buffer)
        to_exponentials(buffer[0], 1 / LOAD)
        to_exponentials(buffer[1], 1.0)
        wait, more = _lindley(buffer[0], buffer[1], wait)
        total += more
    return blocks * 2**14, total / (blocks * 2**14)


def measure() -> Iterator[Figure]:
    rates = race(
        {
            "simrun": simrun_contender(mm1(LOAD), "mean(wait)", 5e7),
            "bare loop": partial(bare_loop, 3000),
            "Cimba": partial(cimba_mm1, LOAD, 3_000_000),
            "SimPy": partial(simpy_mm1, 60_000),
        }
    )
    yield Figure("times Cimba", rates["simrun"] / rates["Cimba"], least=10)
    yield Figure("times SimPy", rates["simrun"] / rates["SimPy"], least=400)
    yield Figure("share of a bare Lindley loop", rates["simrun"] / rates["bare loop"], least=0.7)
