from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

from tests.support import Z, columns, mm1, row


@pytest.fixture
def analyze(simrun):
    def call(table, *options):
        rows = (",".join(map(str, cells)) for cells in zip(*table.values(), strict=True))
        Path("data.csv").write_text("\n".join([",".join(table), *rows]))
        return simrun("analyze", "data.csv", "--json", *options)

    return call


@pytest.mark.parametrize("kind", ["auto", "batch_means", "spectral"])
def test_a_file_of_waits_gives_what_the_run_gives(analyze, kind):
    waits = columns(mm1(0.8), ["wait"], 40_000)
    found = analyze(waits, "--measure", "m=mean(wait)", "--estimator", kind).json["estimates"][0]
    direct = row(mm1(0.8), "mean(wait)", kind, steps=40_000)
    assert (found["lower"], found["upper"], found["steps"]) == pytest.approx((direct.lower, direct.upper, 40_000))


def test_a_start_up_is_dropped_and_quantiles_hold(analyze):
    noise = np.random.default_rng(0).normal(size=50_000)
    noise[0] = 5000
    found = analyze({"x": signal.lfilter([1], [1, -0.9], noise)}, "-m", "mean(x)", "-m", "q=quantile(x, 0.9)").json
    for one, truth in zip(found["estimates"], (0, stats.norm.ppf(0.9) / 0.19**0.5), strict=True):
        assert abs(one["estimate"] - truth) < Z * one["std_error"] < 0.4


@pytest.mark.parametrize(("column", "options"), [("Replication", []), ("day", ["--replication", "day"])])
def test_replications_are_pooled_in_any_order(analyze, column, options):
    table = {column: ["a", "b", "a", "c", "b", "c"], "x": [1, 2, 3, 8, 4, 12]}
    found = analyze(table, "-m", "mean(x)", "-m", "total(x)", *options).json["estimates"]
    assert [(one["estimate"], one["std_error"]) for one in found] == [
        pytest.approx((5 * size, size * stats.sem([2, 3, 10]))) for size in (1, 2)
    ]


def test_time_weighting(analyze):
    table = {"clock": [0, 1, 4, 10], "held": [1, 3, 6, 0], "n": [5, 0, 2, 99]}
    for options in (["--time", "clock"], ["--weight", "held"]):
        assert analyze(table, "-m", "mean(n)", *options).json["estimates"][0]["estimate"] == pytest.approx(1.7)


def test_a_growing_queue_is_called_drifting(analyze):
    growing = np.cumsum(np.random.default_rng(0).normal(0.1, size=20_000))
    assert "drifting" in analyze({"x": growing}, "-m", "mean(x)").json["estimates"][0]["warnings"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "The columns: t, x"),
        (["-m", "mean(y)"], "unknown column 'y'"),
        (["-m", "mean(x)", "--time", "t"], "runs backward after data row 2"),
        (["-m", "mean(x)", "--estimator", "regenerative"], "These do"),
        (["-m", "mean(x)", "--warmup", "3"], "leaves none"),
    ],
)
def test_refusals(analyze, options, cause):
    reply = analyze({"t": [0, 2, 1], "x": [1, 2, 3]}, *options)
    assert reply.status == 2
    assert cause in reply.err


def test_timestamps_weigh_the_rows_and_a_quantile_of_counts_is_a_count(simrun, tmp_path):
    rows = (f"2026-01-05 {hour:02}:{minute:02},{n}" for hour in range(24) for minute, n in ((0, 2), (10, 9), (15, 5)))
    (tmp_path / "n.csv").write_text("\n".join(["time,n", *rows, "2026-01-06 00:00,0"]))
    options = ["--time", "time", "--warmup", 0, "-m", "mean(n)", "-m", "quantile(n, 0.5)", "--json"]
    found = simrun("analyze", "n.csv", *options).json["estimates"]
    assert [row["estimate"] for row in found] == pytest.approx([290 / 60, 5])
