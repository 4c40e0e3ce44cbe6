"""What ties on paper ties in a run, in any unit of time."""

import numpy as np
import pytest

from simrun.inputs.lattice import divisions_of, shared
from tests.support import exponential, mm1, row, run, trace


def estimates(model, *measures, **length):
    named = {f"m{k}": text for k, text in enumerate(measures)}
    return [one.estimate for one in run(model, named, {"type": "auto", **length}).estimates]


def test_divisions():
    assert [divisions_of(np.array(one)) for one in ([0.1, 0.25], [10 / 60, 3], [np.pi], [1e-9])] == [20, 6, 0, 0]
    assert (shared([4, 0, 6]), shared([3, 9_999_991]), shared([0])) == (12, 3, 0)


@pytest.mark.parametrize("length", [{"steps": 1e5}, {"replications": 2000}])
def test_whoever_gives_up_has_waited_exactly_their_patience(length):
    model = mm1(4, service=exponential(0.2), patience=1 / 6, horizon=8 if "replications" in length else None)
    over, reached, gone = estimates(model, "prob(wait > 1 / 6)", "prob(wait >= 1 / 6)", "prob(abandoned)", **length)
    assert over == 0 and reached == gone > 0.2


@pytest.mark.parametrize("keys", [{}, {"servers": 2}, {"capacity": 3}, {"discipline": "lifo"}])
def test_an_appointment_book_is_the_same_in_any_unit(keys):
    def day(parts):
        service = {"type": "discrete", "values": [1 / parts, 3 / parts, 6 / parts], "probabilities": [0.6, 0.3, 0.1]}
        model = {"type": "queue", "arrivals": 2 / parts, "service": service, "horizon": 80 / parts, **keys}
        late = f"prob(sojourn > 5 / {parts})"
        return estimates(model, "total(arrived)", "prob(wait > 0)", late, "total(served)", replications=500)

    assert day(1)[0] == 39 and day(1) == day(10) == day(60) == day(7)


@pytest.mark.parametrize("kind", ["auto", "importance_sampling"])
def test_a_walk_on_tenths(kind):
    model = {
        "type": "queue",
        "arrivals": 0.2,
        "service": {"type": "discrete", "values": [0.1, 0.3], "probabilities": [0.7, 0.3]},
    }
    found = row(model, "prob(wait > 0.5)", kind, **({"steps": 2e6} if kind == "auto" else {"replications": 1000}))
    assert found.estimate == pytest.approx((3 / 7) ** 6, abs=4 * found.std_error + 1e-12)


def test_a_completion_makes_room_for_an_arrival_at_that_instant():
    model = {"type": "queue", "arrivals": trace(0.1, 0.3), "service": 0.2, "capacity": 1, "horizon": 1}
    assert estimates(model, "total(lost)", replications=2) == [0]


def test_a_project_meets_a_deadline_that_it_reaches_exactly():
    activities = [{"name": "a", "duration": 0.1}, {"name": "b", "duration": 0.2, "after": ["a"]}]
    model = {"type": "activity_network", "activities": activities}
    assert estimates(model, "prob(completion_time <= 0.3)", replications=2) == [1]


def test_the_first_listed_of_two_tied_clocks_fires():
    events = {"long": {"clock": 0.4, "then": {"seen": "n"}}, "short": {"clock": 0.1, "then": {"n": "n + 1"}}}
    model = {"type": "gsmp", "state": {"n": 0, "seen": 0}, "events": events, "horizon": 0.45}
    assert estimates(model, "mean(final.seen)", replications=2) == [3]
