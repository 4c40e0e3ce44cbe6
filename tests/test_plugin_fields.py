"""A plugin's keys: those that have simrun's types, and those that were written before there were any."""

import json

import pytest

from simrun.core.errors import InputError
from simrun.spec.loader import read_spec
from simrun.spec.yaml_reader import Document

SOURCE = """
import enum
import pathlib
from typing import Annotated, Any, Literal

import pydantic
import simrun


class Shape(enum.Enum):
    ROUND = "round"


class Tree(pydantic.BaseModel):
    size: float
    branches: list["Tree"] = []


class Own(simrun.Model):
    type: str = "own"
    key: Any = None
    {field}

    def columns(self):
        return {{"x": simrun.Column(simrun.STEP, "")}}

    def start(self, streams, wanted):
        raise NotImplementedError
"""


def read(folder, field, value, **keys):
    """Return the spec of a plugin that has this field, and gives it this value."""
    (folder / "own.py").write_text(SOURCE.format(field=field))
    model = {"type": "own", field.partition(":")[0]: value}
    spec = {"plugins": "own.py", "time_unit": "minute", "model": model} | keys
    return read_spec(Document(spec, "spec"), folder, "spec")


@pytest.mark.parametrize(
    ("field", "written", "value"),
    [
        ("arrival_rate: simrun.Rate", "6/h", 0.1),
        ("rate: simrun.Time", "90s", 1.5),
        ("cost: simrun.Fixed[simrun.Time]", "1h", 60),
        ("paces: dict[str, list[simrun.Rate]]", {"a": ["30/h"]}, {"a": [0.5]}),
        ("spoilt: simrun.Chance | None", "25%", 0.25),
        ("mix: simrun.Shares", ["25%", 0.75], [0.25, 0.75]),
        ("lots: simrun.Count", "1e3", 1000),
        ("spares: simrun.Whole", 0, 0),
        ("slope: simrun.Number", "-5%", -0.05),
        ("label: simrun.Text", "6/h", "6/h"),
    ],
)
def test_a_declared_key_is_read_by_its_type(field, written, value, tmp_path):
    spec = read(tmp_path, field, written)
    assert getattr(spec.scenarios[0].model, field.partition(":")[0]) == value
    assert spec.notices == ()


@pytest.mark.parametrize(
    ("field", "written", "message"),
    [
        ("arrival_rate: simrun.Rate", "5min", "must be a rate"),
        ("wait: simrun.Time", "6/h", "must be a time"),
        ("wait: simrun.Time = pydantic.Field(gt=0)", 0, "greater than 0"),
        ("work: simrun.Duration", "6/h", "must be a time"),
        ("mix: simrun.Shares", [0.5, 0.6], "must sum to 1"),
        ("data: simrun.File", "absent.csv", "there is no file"),
        ("arrival_rate: float", "6/h", "not declared as a time or a rate"),
    ],
)
def test_a_value_of_another_kind_is_refused(field, written, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, field, written)


def test_a_declared_file_is_found_watched_and_stored_by_its_full_name(tmp_path):
    files = [tmp_path.resolve() / name for name in ("a.csv", "b.csv")]
    for file in files:
        file.write_text("1")
    spec = read(tmp_path.resolve(), "data: simrun.File", "a.csv", sweep={"data": ["b.csv"]})
    assert spec.settings.model.data == str(files[0])
    assert spec.settings.sweep == {"data": [str(files[1])]}
    assert set(map(str, files)) <= set(spec.file_hashes)


# Each stored form is the one that release 0.2.0 gives.
@pytest.mark.parametrize(
    ("field", "written", "stored"),
    [
        ("rate: float", "1e3", 1000),
        ("size: int | str", "5min", "5min"),
        ("rate: str", "6/h", "6/h"),
        ("rate: simrun.Duration", "6/h", 0.1),
        ("rates: list[simrun.AnyDistribution]", ["6/h"], [0.1]),
        ("work: simrun.Duration", "90s", 1.5),
        ("work: simrun.Exponential", {"rate": "6/h"}, {"type": "exponential", "rate": 0.1}),
        ("paces: dict[str, simrun.Duration]", {"a": "6/h"}, {"a": 0.1}),
        ("paces: dict", {"a": "6/h", "b": ["3:30"]}, {"a": "6/h", "b": ["3:30"]}),
        ("pair: tuple[str, float]", ["5min", 2], ["5min", 2]),
        ("level: Literal[1, 'high']", 1, 1),
        ("file: str", "absent.csv", "absent.csv"),
        ("other: Any", {"type": "empirical", "unit": "second"}, {"type": "empirical", "unit": "second"}),
        ("wait: Annotated[float, {}, pydantic.BeforeValidator(lambda text: text.rstrip('min'))]", "5min", 5),
    ],
)
def test_a_key_that_declares_no_kind_is_read_as_before(field, written, stored, tmp_path):
    key = field.partition(":")[0]
    spec = read(tmp_path, field, written)
    assert json.loads(json.dumps(spec.settings.as_spec()))["model"][key] == stored
    assert spec.notices == ()


@pytest.mark.parametrize(
    ("field", "written", "check"),
    [
        ("shape: Shape", "round", lambda shape: shape.name == "ROUND"),
        ("folder: pathlib.Path", "data", lambda folder: not folder.is_absolute()),
        ("sizes: set[int]", [1, 1], lambda sizes: sizes == {1}),
        ("tree: Tree", {"size": 1, "branches": [{"size": "2"}]}, lambda tree: tree.branches[0].size == 2),
    ],
)
def test_a_key_of_one_of_pythons_own_types_survives_a_scenario(field, written, check, tmp_path):
    key = field.partition(":")[0]
    spec = read(tmp_path, field, written, scenarios={"a": {}, "b": {key: written}, "c": {"key": "5min"}})
    assert [check(getattr(scenario.model, key)) for scenario in spec.scenarios] == [True] * 3
