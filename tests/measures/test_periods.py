"""Sums by period of the clock, for times that lie outside every period."""

import math

import numpy as np
import pytest

from simrun.measures.sums_kernel import add_by_period
from tests.support import run, trace


@pytest.mark.parametrize(
    ("time", "cycle", "sums"),
    [
        (7.0, math.inf, [0, 3, 0]),
        (1e20, math.inf, [0, 0, 3]),
        (math.inf, math.inf, [0, 0, 3]),
        (-7.0, math.inf, [3, 0, 0]),
        (-1e20, math.inf, [3, 0, 0]),
        (math.nan, math.inf, [0, 0, 0]),
        (-2.0, 15.0, [0, 0, 3]),
        (math.inf, 15.0, [0, 0, 0]),
    ],
)
def test_a_row_counts_in_its_own_period_or_the_nearest(time, cycle, sums):
    out = np.zeros((1, 6))
    add_by_period(np.array([3.0]), np.array([time]), np.empty(0), np.array([1]), 5.0, cycle, 3, out, 0)
    assert out[0].tolist() == [*sums, *np.sign(sums)]


def test_a_visit_in_the_far_future_counts_in_the_last_period():
    """Of visits at 1, 6 and 1e20, the last is late and shares the second period with the one at 6."""
    steps = [{"if": "now > 8", "then": [{"delay": 1e20}]}, {"delay": 0.5, "name": "visit"}]
    model = {"type": "process", "horizon": 10, "entities": {"job": {"arrivals": trace(1, 6, 9), "steps": steps}}}
    result = run(model, "prob(visit.arrival_time > 100, every=5)", {"type": "replications", "replications": 3})
    assert [row.estimate for row in result.estimates] == [0, 0.5]
