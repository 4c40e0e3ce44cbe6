"""seconds for the mean number at one of four stations over 50 time units: exact, and simulated to 1%."""

import math
from collections.abc import Iterator

from benchmarks.harness import Figure, exponential, run


def _spec(population: int) -> dict:
    stations = {f"s{k}": {"service": exponential(1), "routing": f"s{(k + 1) % 4}"} for k in range(4)}
    model = {"type": "network", "stations": stations, "population": {"s0": population}, "horizon": 50}
    estimators = [{"type": "exact"}, {"type": "auto", "precision": 0.01}]
    return {"model": model, "measures": {"m": "mean(s1.in_system)"}, "estimators": estimators}


def measure() -> Iterator[Figure]:
    run(_spec(2))
    for population in (10, 20, 40, 80):
        times = [[row.seconds for row in run(_spec(population)).estimates] for _ in range(3)]
        exact, simulated = map(min, zip(*times, strict=True))
        yield Figure(f"{population} customers, {math.comb(population + 3, 3):,} states: exact", exact)
        yield Figure(f"{population} customers: simulated", simulated)
