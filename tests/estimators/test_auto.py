import math

import pytest

from benchmarks.coverage import study
from benchmarks.coverage_cells import CELLS, Cell
from tests.support import Z, assert_agrees, exponential, mm1, one_draw, row, run

BY_NAME = {cell.name: cell for cell in CELLS}


def at_most(share, trials):
    return share + Z * math.sqrt(share * (1 - share) / trials)


def test_the_headline_coverage_holds_over_all_its_cases():
    """Over 1,400 trials a coverage of 95% has a standard error of 0.6 points. Each case has streams of its own."""
    covered = {
        cell.name: study(cell, {"type": "auto", "precision": 0.1}, 100, seed, workers=1).covered
        for seed, cell in enumerate(CELLS, 1)
    }
    assert sum(covered.values()) / len(covered) >= 0.93, covered


@pytest.mark.parametrize("name", ["M/M/1 0.9, 100 waiting", "AR(1) 0.995 from 120", "Lognormal, log sd 1.5"])
def test_sequential_runs_cover(name):
    assert 1 - study(BY_NAME[name], {"type": "auto", "precision": 0.1}, 250, 1, 1).covered <= at_most(0.05, 250)


@pytest.mark.parametrize("name", ["M/M/1 0.9", "M/lognormal/1 0.8", "M/M/1 0.8, P(wait > 20)"])
@pytest.mark.parametrize("steps", [5000, 20_000])
def test_short_runs_cover_or_warn_where_batch_means_misses(name, steps):
    auto, plain = (study(BY_NAME[name], {"type": kind, "steps": steps}, 400, 1, 1) for kind in ("auto", "batch_means"))
    assert auto.silent_misses <= at_most(0.05, 400) < 1 - plain.covered


@pytest.mark.parametrize(
    ("cell", "steps"),
    [
        (BY_NAME["M/M/1 0.9"], 1e6),
        (Cell("", mm1(0.5)), 2e4),
        (Cell("", one_draw(exponential(1)), "mean(service)"), 1000),
    ],
)
def test_a_long_enough_run_rarely_warns(cell, steps):
    assert study(cell, {"type": "auto", "steps": steps}, 100, 1, 1).warned <= 0.1


def test_the_warmup_is_found_and_stated():
    """A backlog of 2,000 drains at one customer for each arrival, so it lasts about 4,000 steps."""
    result = run(mm1(0.5, initial=2000), "mean(wait)", {"type": "auto", "steps": 200_000})
    assert_agrees(result.estimates[0], 1, within=0.1)
    assert 3500 < result.runs[0].details["warmup"] < 8000
    assert "warm-up of" in result.runs[0].method


@pytest.mark.parametrize(
    ("model", "measure", "settings", "code"),
    [
        (mm1(0.95), "mean(wait)", {"steps": 2000}, "run_too_short"),
        (mm1(0.9), "mean(wait)", {"cycles": 20}, "too_few_cycles"),
        (mm1(0.9, initial=20_000), "mean(in_system)", {"steps": 100_000}, "drifting"),
        (
            one_draw({"type": "scipy", "name": "pareto", "parameters": {"b": 1.2}}),
            "mean(service)",
            {"replications": 1e5},
            "infinite_variance",
        ),
        (mm1(0.9), "mean(wait)", {"precision": 1e-4, "max_steps": 1e5}, "cap_reached"),
    ],
)
def test_warnings(model, measure, settings, code):
    assert code in row(model, measure, **settings).warnings


@pytest.mark.parametrize("kind", ["auto", "batch_means", "regenerative", "replications"])
def test_an_event_never_seen_gets_a_bound(kind):
    never, always = run(mm1(0.5), ["prob(wait > 40)", "prob(wait < 40)"], {"type": kind, "steps": 10_000}).estimates
    assert never.warnings == always.warnings == ["event_never_seen"]
    assert never.lower == 0 < 1.03e-9 < never.upper < 0.2
    assert always.lower < always.upper == 1


def test_max_steps_is_kept():
    assert row(mm1(0.9), "mean(wait)", precision=1e-4, max_steps=1e5).steps <= 1e5
