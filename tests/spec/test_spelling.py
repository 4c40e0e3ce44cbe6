"""Text that looks like a number keeps its spelling wherever it is given by path."""

import json

import openpyxl
import pytest

import simrun
from simrun.spec.loader import load_spec

TALK_BY_SHEET = {"2025.1": 1, "2025.9": 9, "2025.10": 10, "01": 21, "02": 22}
FROM_SHEET = "{type: empirical, file: calls.xlsx, column: talk, sheet: 2025.9}"


@pytest.fixture
def spec_file(tmp_path):
    """A function that writes a spec beside a workbook."""
    book = openpyxl.Workbook()
    for name, talk in TALK_BY_SHEET.items():
        sheet = book.create_sheet(name)
        for cell in ("talk", talk, talk, talk):
            sheet.append([cell])
    book.save(tmp_path / "calls.xlsx")

    def write(rest, service=FROM_SHEET):
        path = tmp_path / "spec.yaml"
        model = f"{{type: queue, arrivals: {{type: poisson, rate: 0.01}}, service: {service}}}"
        path.write_text(f"model: {model}\nmeasures: {{talk: mean(service)}}\n{rest}")
        return path

    return write


def talks(spec):
    return {scenario.name: scenario.model.service.average for scenario in spec.scenarios}


@pytest.mark.parametrize(
    ("service", "changes", "expected"),
    [
        (FROM_SHEET, "scenarios: {a: {}, b: {service.sheet: 2025.10}}", {"a": 9, "b": 10}),
        (FROM_SHEET, "scenarios: {a: {model.service: {sheet: 01}}}", {"a": 21}),
        (FROM_SHEET, "sweep: {service.sheet: [01, 02]}", {"service.sheet=01": 21, "service.sheet=02": 22}),
        (
            FROM_SHEET,
            "sweep: {service.sheet: [2025.1, 2025.10]}",
            {"service.sheet=2025.1": 1, "service.sheet=2025.10": 10},
        ),
        ("1", f"scenarios: {{a: {{service: {FROM_SHEET.replace('.9', '.10')}}}}}", {"a": 10}),
        (
            "1",
            f"scenarios: {{a: {{service: {FROM_SHEET}}}}}\nsweep: {{service.sheet: [2025.10]}}",
            {"a, service.sheet=2025.10": 10},
        ),
        ("{type: empirical, column: talk, sheet: 2025.10}", "scenarios: {a: {service.file: calls.xlsx}}", {"a": 10}),
    ],
)
def test_scenarios_and_their_stored_spec_read_the_sheet_that_is_named(spec_file, tmp_path, service, changes, expected):
    spec = load_spec(spec_file(changes, service))
    assert talks(spec) == pytest.approx(expected)
    stored = tmp_path / "stored.json"
    stored.write_text(json.dumps(spec.settings.as_spec()))
    assert talks(load_spec(stored)) == pytest.approx(expected)


def test_a_number_stays_a_number(spec_file):
    spec = load_spec(spec_file("sweep: {servers: [01, 2], service.sheet: [01]}"))
    assert spec.settings.sweep == {"servers": [1, 2], "service.sheet": ["01"]}


def test_a_search_chooses_among_the_options_as_spelt(spec_file, tmp_path):
    decisions = "{month: {path: service.sheet, values: [2025.9, 2025.10]}}"
    search = f"optimize: {{maximize: talk, budget: {{steps: 1e5}}, decisions: {decisions}}}"
    path = spec_file(f"estimators: [{{type: auto, steps: 2000}}]\n{search}")
    result = simrun.optimize(path, workers=1, out=tmp_path / "out", quiet=True)
    assert result.optimum.decisions == {"month": "2025.10"}
    best = load_spec(tmp_path / "out/spec/best.yaml", to_optimize=True)
    assert talks(best) == pytest.approx({"base": 10})
    assert best.search.space.axes[0].options == ("2025.9", "2025.10")
