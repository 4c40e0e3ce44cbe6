"""calls a second, for the mean response of one ambulance in steady state."""

import math
import random
from collections.abc import Iterator
from functools import partial

import simpy

from benchmarks.harness import Figure, race, simrun_contender

MODEL = {
    "type": "ambulance",
    "arrivals": {"type": "poisson", "rate": 0.25},
    "scene_time": {"type": "gamma", "mean": 0.5, "sd": 0.25},
    "transport_probability": 0.7,
}


def simpy_ambulance(calls: int) -> tuple[float, float]:
    env, rng, responses = simpy.Environment(), random.Random(1), []
    ambulance, last = simpy.Resource(env), {"x": 0.0, "y": 0.0, "time": 0.0}

    def position() -> tuple[float, float]:
        driven, x, y = env.now - last["time"], last["x"], last["y"]
        left_x, left_y = max(abs(x) - max(driven - abs(y), 0), 0), max(abs(y) - driven, 0)
        return math.copysign(left_x, x), math.copysign(left_y, y)

    def call():
        called, x, y = env.now, rng.random() - 0.5, rng.random() - 0.5
        with ambulance.request() as turn:
            yield turn
            from_x, from_y = position()
            yield env.timeout(abs(from_x - x) + abs(from_y - y))
            responses.append(env.now - called)
            transported = rng.random() < 0.7
            yield env.timeout(rng.gammavariate(4, 0.125) + transported * (abs(x) + abs(y)))
            last.update(x=0.0 if transported else x, y=0.0 if transported else y, time=env.now)

    def source():
        for _ in range(calls):
            yield env.timeout(rng.expovariate(0.25))
            env.process(call())

    env.process(source())
    env.run()
    return calls, sum(responses) / calls


def measure() -> Iterator[Figure]:
    rates = race({"simrun": simrun_contender(MODEL, "mean(response)", 1e7), "SimPy": partial(simpy_ambulance, 50_000)})
    yield Figure("times SimPy", rates["simrun"] / rates["SimPy"], least=100)
