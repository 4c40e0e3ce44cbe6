import math

import numpy as np
import pytest

from simrun.models.ambulance.dispatch_kernel import Calls, dispatch
from simrun.models.ambulance.simulation import fleet_at_base, room_for_outcomes
from tests.support import AMBULANCE, AMBULANCE_DAY, Z, assert_agrees, assert_all_agree, columns, poisson, row, run

FLEET = AMBULANCE | {"arrivals": poisson(0.8), "bases": [[-0.25, 0], [0.25, 0]]}


def send(bases, calls, lose=False):
    """Each call is (time, x, y, scene time, transported)."""
    time, x, y, scene, transported = np.array(calls, dtype=float).T.copy()
    out = room_for_outcomes(len(calls), len(bases), False, False, False)
    dispatch(fleet_at_base(bases), Calls(time, x, y, scene, 1 - transported, np.zeros(len(calls))), 0.5, lose, out)
    return out


def test_redirection_on_the_way_home_y_leg_first():
    """Free at (0.4, 0.3) at 1.7, it is at (0.4, 0.1) at 1.9. The third call waits for the hospital trip."""
    calls = [(0, 0.4, 0.3, 1, 0), (1.9, 0.5, 0, 1, 1), (2, -0.1, 0.2, 1, 0)]
    out = send([(0, 0)], calls)
    assert out.travel == pytest.approx([0.7, 0.2, 0.3])
    assert out.start == pytest.approx([0, 1.9, 3.6])
    assert np.isnan(send([(0, 0)], calls, lose=True).start[2])


def test_the_closest_free_ambulance_goes():
    out = send([(-0.25, 0), (0.25, 0)], [(0, 0.3, 0, 5, 0), (1, 0.3, 0, 1, 0), (1.1, 0, 0, 1, 0)])
    assert out.travel == pytest.approx([0.05, 0.55, 0.3])
    assert out.start[2] == pytest.approx(2.55)


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (
            AMBULANCE,
            {"mean(busy)": (0.34182, 3e-5), "mean(response)": (0.9234, 12e-5), "prob(response > 1)": (0.26381, 4e-5)},
        ),
        (AMBULANCE | {"transport_probability": 1}, {"mean(busy)": 0.375, "mean(response)": 0.995833}),
        (
            FLEET,
            {"mean(busy)": (0.54112, 4e-5), "mean(response)": (0.85245, 16e-5), "prob(response > 1)": (0.27611, 7e-5)},
        ),
        (
            AMBULANCE_DAY,
            {
                "mean(attended)": (0.60766, 3e-5),
                "mean(response)": (0.50515, 2e-5),
                "prob(response > 0.5)": (0.50497, 4e-5),
                "mean(busy_fraction)": (0.3923, 2e-5),
            },
        ),
    ],
)
@pytest.mark.parametrize("techniques", [[], ["conditional"]])
def test_known_answers(model, values, techniques):
    assert_all_agree(model, values, within=0.01, steps=4e6, variance_reduction=techniques)


def test_its_own_formula_for_the_mg1_case():
    found = row(AMBULANCE | {"transport_probability": 1}, "mean(response)", steps=100)
    assert (found.truth, found.truth_source) == (pytest.approx(0.995833, abs=1e-6), "exact")


def test_conditioning_narrows_utilization():
    plain, conditional = (
        row(AMBULANCE, "mean(busy)", "regenerative", cycles=50_000, variance_reduction=techniques).std_error
        for techniques in ([], ["conditional"])
    )
    assert conditional < plain * (1 - Z / 64)  # Each comes from 4,096 blocks.


@pytest.mark.parametrize("model", [AMBULANCE, FLEET, AMBULANCE_DAY])
def test_look_ahead_estimates_agree_with_counting(model):
    measures = {
        "cdf": "cdf(response, at=[0.6]) - prob(response <= 0.6)",
        "density": "density(response, at=[0.3]) - prob(0.29 < response <= 0.31) / 0.02",
    }
    for found in run(model, measures, {"type": "auto", "steps": 2e6}).estimates:
        assert found.method == "look-ahead"
        assert_agrees(found, 0, within=0.03)


def test_from_the_hospital_the_density_is_a_triangle():
    model = AMBULANCE_DAY | {"transport_probability": 1}
    found = run(model, "density(response, at=[0.25, 0.5, 0.9])", {"type": "auto", "replications": 50}).estimates
    assert [one.estimate for one in found] == pytest.approx([1, 2, 0.4])


def test_the_days_utilization_has_an_atom_and_a_density_that_fill_one():
    model = AMBULANCE_DAY | {"arrivals": poisson(0.1)}
    *curve, atom = run(model, "density(busy_fraction)", {"type": "auto", "replications": 200_000}).estimates
    assert_agrees(atom, math.exp(-1.6))
    area = np.trapezoid([one.estimate for one in curve], [one.at for one in curve])
    assert abs(area + atom.estimate - 1) < Z * (curve[1].at - curve[0].at) * math.hypot(
        *(one.std_error for one in curve)
    )


@pytest.mark.parametrize("model", [FLEET, AMBULANCE_DAY])
def test_chunk_size_changes_nothing(model):
    whole, pieces = (columns(model, ["response", "busy"], 500, chunk) for chunk in (500, 7))
    np.testing.assert_array_equal(whole["response"], pieces["response"])
    np.testing.assert_array_equal(whole["busy"], pieces["busy"])
