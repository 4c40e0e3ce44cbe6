"""Writes synthetic_calls.csv: invented calls to a help line, open from 8:00 to 16:00 on 30 weekdays."""

import csv
import heapq
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

CALLS_AN_HOUR = (14, 26, 32, 26, 18, 24, 20, 12)
AGENTS = 3


def day_of_calls(rng, opening):
    busyness, free = rng.gamma(25, 1 / 25), [0.0] * AGENTS
    hours = np.repeat(np.arange(8), rng.poisson(busyness * np.array(CALLS_AN_HOUR)))
    for time in np.sort(3600 * (hours + rng.random(hours.size))):
        wait, patience, talk = max(free[0] - time, 0), rng.exponential(180), rng.lognormal(5.5, 0.6)
        if wait <= patience:
            heapq.heapreplace(free, time + wait + talk)
        stamp = f"{opening + timedelta(seconds=time):%Y-%m-%d %H:%M:%S}"
        yield (
            stamp,
            f"{min(wait, patience) / 60:.2f}",
            int(wait > patience),
            f"{talk / 60:.2f}" if wait <= patience else "",
        )


if __name__ == "__main__":
    rng = np.random.default_rng(2026)
    with Path(__file__).with_name("synthetic_calls.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows(
            [["# Synthetic data from make_calls.py. Times are in minutes."], ["arrived", "wait", "abandoned", "talk"]]
        )
        for day in range(30):
            writer.writerows(day_of_calls(rng, datetime(2026, 3, 2, 8) + timedelta(weeks=day // 5, days=day % 5)))
