"""The commands as Python functions, on data in memory."""

import _thread
import json
import signal
import threading
import warnings

import numpy as np
import pandas as pd
import pytest

import simrun as library
from tests.support import ROOT, assert_agrees, exponential, mm1, poisson

VALUES = np.random.default_rng(1).gamma(3, 2, 2000)
SHORT = {"model": mm1(0.5), "measures": {"w": "mean(wait)"}, "estimators": {"type": "auto", "steps": 20_000}}


def polars_frame(columns):
    return pytest.importorskip("polars").DataFrame(columns)


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x,
        lambda x: [*x.tolist(), None, float("nan")],
        lambda x: iter(x),
        lambda x: pd.Series(x, index=np.arange(x.size)[::-1]),
        lambda x: pd.DataFrame({"value": x, "mixed": [1, "a"] * 1000, "kind": pd.Categorical(["a", "b"] * 1000)}),
        lambda x: [{"value": one} for one in x],
        lambda x: polars_frame({"value": x, "kind": ["a", "b"] * 1000}),
        lambda x: polars_frame({"value": [*x, float("nan")]})["value"],
    ],
)
def test_data_may_come_in_any_form(form):
    (found,) = library.analyze(form(VALUES), "mean(value)", independent=True).estimates
    assert (found.estimate, found.std_error) == pytest.approx((VALUES.mean(), VALUES.std(ddof=1) / 2000**0.5))


def test_a_frame_gives_what_its_file_gives(simrun):
    file = ROOT / "configs/data/synthetic_calls.csv"
    frame = pd.read_csv(file, comment="#", parse_dates=["arrived"])
    with warnings.catch_warnings(action="ignore"):
        fit = library.fit_arrivals(frame.set_index("arrived"), period="1h")
    assert fit == simrun("fit", "arrivals", file, "--period", "1h", "--json").json["fitted"]["arrivals"]


def test_errors_speak_of_rows_and_keywords():
    with pytest.raises(library.InputError, match="the data, row 2 from 0: 'n/k'"):
        library.analyze({"x": [1, 2, "n/k", 4]}, "mean(x)")
    with pytest.raises(library.InputError, match=r"^column: is required"):
        library.fit_distribution({"a": VALUES, "b": VALUES})


def test_a_fit_stands_in_a_spec_in_any_unit():
    fit = library.fit_distribution(pd.to_timedelta(VALUES, unit="min"))
    spec = SHORT | {"time_unit": "hour", "model": mm1(1, service=fit), "measures": ["mean(service)"]}
    assert fit["type"] == "gamma" and "BIC" in str(fit)
    assert_agrees(library.run(spec).estimates[0], VALUES.mean() / 60)


def test_a_fit_that_resamples_takes_its_values_along():
    values = np.concatenate([VALUES, VALUES + 100, VALUES + 300])
    with pytest.warns(UserWarning, match="resampled|correlated"):
        assert library.fit_distribution(values) == {"type": "empirical", "values": values.tolist()}


@pytest.mark.filterwarnings("ignore:The residuals are skewed")
def test_a_fitted_series_is_a_spec_or_its_model():
    fit, length = library.fit_series(VALUES, order=1), {"estimators": {"type": "auto", "steps": 1e5}}
    whole, part = library.run(fit | length), library.run({"model": fit} | length)
    assert whole.estimates[0].estimate == part.estimates[0].estimate
    assert_agrees(whole.estimates[0], VALUES.mean())


def test_a_frame_may_stand_for_a_file_in_a_spec():
    tasks = pd.DataFrame({"name": ["a", "b"], "predecessors": [None, "a"], "duration": [2, 3]})
    spec = {"model": {"type": "activity_network", "file": tasks}, "measures": ["mean(completion_time)"]}
    assert library.run(spec | {"estimators": {"type": "auto", "replications": 10}}).estimates[0].estimate == 5


def own_spec(function, replications=200):
    return {
        "model": {"type": "python", "function": function},
        "estimators": {"type": "auto", "replications": replications},
    }


def test_a_closure_gives_the_same_digits_on_workers():
    scale = 3
    spec = own_spec(lambda rng: {"x": scale * rng.random()})
    one, two = (library.run(spec, workers=count).estimates[0].estimate for count in (1, 2))
    scale = 6
    assert one == two == library.run(spec, workers=1).estimates[0].estimate / 2
    assert library.check(spec)["valid"]


def test_a_function_that_cannot_travel_runs_here():
    lock = threading.Lock()
    spec = own_spec(lambda rng: {"x": rng.random() + lock.locked()})
    with pytest.warns(UserWarning, match="cannot be pickled"):
        found = library.run(spec, workers=2)
    assert found.estimates[0].estimate == library.run(spec, workers=1).estimates[0].estimate


@pytest.fixture
def hears_interrupts():
    """A shell starts a background job with Ctrl-C ignored."""
    usual_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual_handler)


def test_an_interrupt_returns_what_was_done(hears_interrupts):
    calls = []

    def slow(rng):
        calls.append(threading.Event().wait(0.001))
        if len(calls) == 600:
            _thread.interrupt_main()
        return {"x": rng.random()}

    with pytest.warns(UserWarning, match="Interrupted"):
        found = library.run(own_spec(slow, 10**5), workers=1)
    assert found.status == "interrupted" and "interrupted" in found.estimates[0].warnings
    whole = library.run(own_spec(lambda rng: {"x": rng.random()}, found.estimates[0].steps), workers=1)
    assert found.estimates[0].estimate == pytest.approx(whole.estimates[0].estimate)


def test_a_result_is_stored_and_opened_whole(tmp_path):
    spec = SHORT | {"scenarios": {"<b>a": {}, "=b": {"servers": 2}}, "coverage": {"trials": 3}, "trace": 4}
    made = library.run(spec, out=tmp_path)
    opened = library.load(tmp_path / "spec")
    assert isinstance(opened, library.Result) and opened.as_json() == json.loads(json.dumps(made.as_json()))
    for table in ("estimates", "differences", "trials", "trace", "checks"):
        assert opened.to_pandas(table).to_csv() == made.to_pandas(table).to_csv()
    assert len(repr(opened)) < 400 and "&lt;b&gt;a" in opened._repr_html_()
    assert [axes.get_title("left") for axes in opened.plot().axes] == ["w (time units)"]
    assert "Do the intervals hold?" in opened.report(tmp_path / "a.html").read_text("utf-8")
    with pytest.raises(library.InputError, match="Did you mean 'estimates'"):
        opened.to_pandas("estimate")


@pytest.mark.parametrize(
    "file", sorted((ROOT / "tests/fixtures").rglob("result.json")), ids=lambda file: file.parent.name
)
def test_every_format_opens(file):
    stored, opened = json.loads(file.read_bytes()), library.load(file.parent).as_json()
    for key in ("estimates", "differences", "checks"):
        assert [{name: row[name] for name in old} for row, old in zip(opened[key], stored[key], strict=True)] == stored[
            key
        ]


def test_the_other_commands(tmp_path):
    assert library.check(SHORT)["stability"]["base"]["load"] == 0.5
    assert library.plan(SHORT, precision="5%", seconds=0.05)["plan"][0]["steps"] == pytest.approx(44_600, rel=0.5)
    day = mm1(1, arrivals=poisson(2), service=exponential(1), horizon=8)
    staffing = {"within": 0.1, "target": 0.8, "shifts": [{"start": 0, "length": 8, "cost": 1}], "replications": 300}
    assert (
        library.staff({"model": day, "staffing": staffing})["plan"]["cost"] == 4
    )  # Erlang C gives 62% with 3, and 86% with 4.
    found = library.sensitivity(SHORT, only="servers")
    assert found.to_pandas("sensitivity")["kind"].tolist() == ["count"] and found.plot().axes
    assert "servers" in found._repr_html_()
    assert "mean(value)" in library.analyze(VALUES, "mean(value)").report(tmp_path).read_text("utf-8")


def test_the_notebook_runs_in_a_kernel(simrun, tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    assert simrun("examples", "configs").status == 0
    notebook = nbformat.read(tmp_path / "configs/help_desk.ipynb", 4)
    own = "def f(rng):\n    return {'x': rng.random() * len(calls)}\n"
    own += "spec = {'model': {'type': 'python', 'function': f}, 'estimators': {'type': 'auto', 'seconds': 2}}\n"
    own += "simrun.run(spec, workers=2)"
    notebook.cells.append(nbformat.v4.new_code_cell(own))
    nbclient.execute(notebook, cwd=tmp_path / "configs", timeout=200)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in one.get("data", {}) for one in outputs)
    assert any(one.get("text", "").endswith("agents on the desk.\n") for one in outputs)
    progress, result = notebook.cells[-1].outputs
    assert progress.output_type == "display_data" and "<table>" in result.data["text/html"]
