"""A measure that simrun builds from a user's name reads back as that name, whatever signs it holds."""

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from simrun.core import plugins
from simrun.experiment.showing import picture_of
from simrun.expressions.syntax import Name, parse, quoted
from tests.support import ONE_PLACE, poisson

ODD_NAMES = ["@Home", "St. Mary`s", "`"]


@given(st.text(alphabet="a1 .@`'(", min_size=1))
@example("not")
def test_any_name_can_be_spelled(name):
    assert parse(quoted(name)) == Name(name)


def _ambulance_service(station_name):
    station = {"name": station_name, "x": 0, "y": 0, "ambulances": 2}
    return ONE_PLACE | {"stations": [station], "arrivals": poisson(0.1), "scene_time": 10}


@pytest.mark.parametrize("name", ODD_NAMES)
def test_an_ambulance_station_of_any_name_shows_its_load(name):
    picture = picture_of(plugins.read_plugin("model", _ambulance_service(name)), "minute", seed=1)
    assert picture.loads == {f"station {name}": pytest.approx(0.1 * 10 / 2, abs=0.01)}


def test_a_files_column_of_any_name_can_filter_its_rows(simrun, tmp_path):
    rows = [f"{number % 2},{10 if number % 2 else 3}" for number in range(200)]
    (tmp_path / "log.csv").write_text("\n".join(["@shift,talk", *rows]))
    service = {"type": "empirical", "file": "log.csv", "column": "talk", "where": "`@shift` == 1"}
    model = {"type": "queue", "arrivals": poisson(0.01), "service": service}
    reply = simrun(
        "run", "spec.yaml", "--json", spec={"model": model, "measures": ["mean(service)"], "estimators": "exact"}
    )
    assert reply.json["estimates"][0]["estimate"] == pytest.approx(10)
