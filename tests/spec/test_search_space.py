"""What a spec's decisions and goals are read as."""

import math

import pytest

from tests.support import exponential, load, mm1


def search_of(model, decisions, **section):
    section = {"minimize": "mean(wait)", "decisions": decisions} | section
    return load({"time_unit": "minute", "model": model, "optimize": section}, to_optimize=True).search


def test_bounds_and_options_may_be_times():
    model = mm1(0.01, service=exponential("30min"))
    (ranged,) = search_of(model, {"pace": {"path": "service.mean", "min": "90s", "max": "1h"}}).space.axes
    (listed,) = search_of(model, {"pace": {"path": "service.mean", "values": ["1h", "30min", 60, "90s"]}}).space.axes
    assert (ranged.low, ranged.high, ranged.is_whole) == (1.5, 60, False)
    assert (listed.options, listed.start, listed.is_unordered) == ((1.5, 30, 60), 1, False)


def test_an_option_that_is_a_name_stays_one_though_it_looks_like_a_time():
    stations = {name: {"service": exponential(1)} for name in ("front", "8h", "12h")}
    stations["front"] |= {"arrivals": {"type": "poisson", "rate": 0.5}, "routing": "8h"}
    decisions = {"ward": {"path": "stations.front.routing", "values": ["8h", "12h"]}}
    (axis,) = search_of({"type": "network", "stations": stations}, decisions, minimize="mean(sojourn)").space.axes
    assert axis.options == ("8h", "12h")


def test_the_model_says_what_is_whole_and_what_cannot_be_negative():
    (axis,) = search_of(mm1(1, servers=3), {"n": {"path": "servers", "max": 7.5}}).space.axes
    assert (axis.low, axis.high, axis.is_whole) == (0, 7, True)
    (axis,) = search_of(mm1(0.5), {"pace": {"path": "service.mean"}}).space.axes
    assert (axis.high, axis.is_whole) == (math.inf, False)


@pytest.mark.parametrize(("total", "start"), [(12, (5, 4, 3)), (6, (2, 3, 1)), (9, (5, 3, 1))])
def test_the_start_is_brought_to_its_total_by_levelling(total, start):
    model = mm1(0.5, arrivals={"type": "poisson", "rates": [5, 3, 1], "period": 1}, servers=9)
    assert search_of(model, {"rates": {"path": "arrivals.rates", "total": total}}).space.start == start


def test_limits_on_the_decisions_alone_need_no_simulation():
    decisions = {"n": {"path": "servers", "min": 1, "max": 9}, "pace": {"path": "service.mean", "values": [0.5, 1]}}
    search = search_of(mm1(0.5, servers=3), decisions, subject_to=["n < 6 and 2 <= n * pace"])
    allowed = [(n, pace) for n in range(1, 10) for pace in (0, 1) if search.allows((n, pace))]
    assert not search.has_noisy_limits
    assert allowed == [(2, 1), (3, 1), (4, 0), (4, 1), (5, 0), (5, 1)]
