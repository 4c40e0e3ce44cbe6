"""`optimize` against problems whose answers are known."""

import json
import math
import signal

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from benchmarks.coverage_search import SEARCHES, solved
from simrun.experiment.decisions.optimum import optimize
from tests.support import ONE_PLACE, assert_agrees, exponential, launch, load, mm1, poisson, refusal, run, wait_until

FUNCTIONS = """
def bowl(rng, x, y, log=None):
    if log:
        with open(log, "a") as file:
            file.write(f"{x} {y}\\n")
    if x > 9:
        raise ValueError("x is too large")
    noise = rng.normal(size=3)
    cost = (x - 3) ** 2 + 2 * (y + 1) ** 2 + (x - 3) * (y + 1)
    return {"cost": cost + noise @ [1, 0.1 * x, 0.1 * y], "sum": x + y + noise[0]}

def shares(rng, counts):
    assert sum(counts) == 60 and min(counts) >= 1, counts
    return {"cost": sum((k + 1) ** 2 / n * rng.normal(1, 0.1) for k, n in enumerate(counts))}

def far(rng, x):
    return {"cost": (x + 5000) ** 2 / 1e4 + rng.normal(), "short": rng.exponential(100) > x}

def valleys(rng, x):
    return {"cost": min((x - 1) ** 2, (x - 8) ** 2 - 3) + rng.normal(0, 0.2)}
"""
SERVERS = {"n": {"path": "servers", "min": 1, "max": 12, "integer": True}}
PACE = {"pace": {"path": "service.mean", "min": 0.2, "max": 3}}


def search(model, measures, workers=1, estimator=None, **section):
    estimator = estimator or {"type": "auto", "replications": 400} if model["type"] != "queue" else estimator
    spec = {"model": model, "measures": measures, "estimators": estimator or {"type": "auto", "steps": 2e5}}
    return optimize(load(spec | {"optimize": section}, to_optimize=True), workers)


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(FUNCTIONS)
    return lambda name, **given: {"type": "python", "function": f"{tmp_path}/own.py:{name}", "parameters": given}


def of_parameters(*names, **bounds):
    return {name: {"path": f"parameters.{name}", **bounds} for name in names}


*STAFFING_CASES, SLOWEST_PACE, CHEAPEST_PACE = SEARCHES


@pytest.mark.parametrize("case", STAFFING_CASES, ids=lambda case: case.name)
def test_erlang_cs_number_of_servers_is_found_and_confirmed(case):
    found = solved(case, seed=0).optimum
    assert (found.decisions, found.feasible) == (case.answer, True)


def test_the_slowest_pace_for_a_mean_wait_lies_just_inside_the_limit():
    """The wait, p² / (2 − p), reaches its limit of 1 at p = 1, with a slope of 3.

    The confirmation's error is about 0.01, so a margin of some six errors costs 0.02 of the pace.
    """
    found = solved(SLOWEST_PACE, seed=0).optimum
    assert found.feasible and 0.95 < found.decisions["pace"] < 1


def test_the_cheapest_pace_is_where_the_cost_is_least():
    cheapest = minimize_scalar(CHEAPEST_PACE.truth, bounds=(0.2, 1.9))
    result = solved(CHEAPEST_PACE, seed=0)
    pace = result.optimum.decisions["pace"]
    assert pace == pytest.approx(cheapest.x, rel=0.02)
    assert_agrees(result.estimates[-1], CHEAPEST_PACE.truth(pace))


def test_an_unstable_start_is_only_infeasible():
    result = search(
        mm1(2.5), {"cost": "n + 5 * mean(in_queue)"}, minimize="cost", decisions=SERVERS, budget={"steps": 2e6}
    )
    start, best = result.estimates
    assert (result.optimum.decisions, start.estimate, start.warnings) == ({"n": 5}, None, ["unstable"])
    assert_agrees(best, 5 + 5 * 0.13037)  # Erlang C; four servers cost 6.67, and six 6.17.


def test_path_derivatives_find_a_smooth_optimum():
    found = search(mm1(0.5), {"m": "mean(sojourn) + 4 / pace"}, minimize="m", decisions=PACE, budget={"steps": 3e6})
    # p / (1 − p / 2) + 4 / p is least at 1, so the search starts there; a wrong slope would lead it away.
    again = search(mm1(0.5), {"m": "mean(sojourn) + 1 / pace"}, minimize="m", decisions=PACE, budget={"steps": 3e6})
    assert "derivatives" in found.optimum.method
    assert [one.optimum.decisions["pace"] for one in (found, again)] == pytest.approx([1, 2 / 3], rel=0.02)


def test_a_curved_budget_is_spent_in_the_right_proportions():
    """Least Σ x under Σ w / x ≤ 6 has x in proportion to √w."""
    tasks = [{"name": f"t{k}", "from": k, "to": k + 1, "duration": exponential(10)} for k in range(3)]
    decisions = {name: {"path": f"activities.{k}.duration.mean", "min": 0.1} for k, name in enumerate("abc")}
    section = {
        "minimize": "mean(completion_time)",
        "subject_to": ["1 / a + 4 / b + 9 / c <= 6"],
        "decisions": decisions,
    }
    found = search({"type": "activity_network", "activities": tasks}, None, budget={"replications": 1e6}, **section)
    a, b, c = found.optimum.decisions.values()
    assert found.optimum.feasible and 1 / a + 4 / b + 9 / c <= 6
    assert [a, b, c] == pytest.approx([1, 2, 3], rel=0.02)


def test_a_black_box_keeps_its_budget_and_its_bounds(own, tmp_path):
    model, section = own("bowl", x=8, y=4, log=str(log := tmp_path / "calls")), {"budget": {"replications": 1500}}
    found = search(
        model, {"m": "mean(cost)"}, minimize="m", decisions=of_parameters("x", "y", min=-5, max=10), **section
    )
    calls = np.loadtxt(log)
    assert list(found.optimum.decisions.values()) == pytest.approx([3, -1], abs=0.15)
    assert 1200 < found.optimum.spent <= 1500 and calls.min() >= -5 and calls.max() <= 10
    # Beside the search: 400 for each of the start and the answer, and a few to find the columns and compile.
    assert (calls[:, 0] <= 9).sum() - 800 - 10 <= found.optimum.spent
    assert list(found.optimum.faults) == ["ValueError: x is too large"]


def test_a_noisy_limit_holds_with_confidence_and_little_to_spare(own):
    """On x + y = 4 the least cost is 3.5, at (4.5, −0.5)."""
    section = {
        "minimize": "mean(cost)",
        "subject_to": "mean(sum) >= 4",
        "decisions": of_parameters("x", "y", min=-5, max=9),
    }
    estimator = {"type": "auto", "replications": 2000}
    found = search(own("bowl", x=0, y=0), None, estimator=estimator, budget={"replications": 6000}, **section).optimum
    x, y = found.decisions.values()
    assert found.feasible and 4 < x + y < 4.35 and (x - 3) / (y + 1) == pytest.approx(3, abs=0.7)


def test_a_total_is_shared_by_the_square_root_rule(own):
    decisions = {"counts": {"path": "parameters.counts", "total": 60, "min": 1}}
    model = own("shares", counts=[40, 5, 5, 5, 5])
    found = search(model, {"m": "mean(cost)"}, minimize="m", decisions=decisions, budget={"replications": 8000}).optimum
    assert (found.decisions, found.method, found.faults) == ({"counts": [4, 8, 12, 16, 20]}, "local search", {})


def test_the_start_need_not_lie_in_the_right_valley(own):
    decisions, budget = of_parameters("x", min=0, max=10), {"replications": 2000}
    found = search(own("valleys", x=1.5), None, minimize="mean(cost)", decisions=decisions, budget=budget).optimum
    assert found.decisions["x"] == pytest.approx(8, abs=0.1)


def test_an_open_range_is_crossed_or_the_search_says_that_it_was_cut_short(own):
    section = {"minimize": "mean(cost)", "decisions": of_parameters("x")}
    long, short = (search(own("far", x=1), None, budget={"replications": n}, **section).optimum for n in (1500, 50))
    assert (long.decisions["x"], long.cut_short, short.cut_short) == (pytest.approx(-5000, abs=100), False, True)


def test_a_limit_on_a_chance_that_is_mostly_zero(own):
    section = {"minimize": "x", "subject_to": "prob(short) <= 1%", "decisions": of_parameters("x", min=0, max=3000)}
    estimator = {"type": "auto", "replications": 4000}
    found = search(own("far", x=2000), None, estimator=estimator, budget={"replications": 8000}, **section).optimum
    assert found.feasible and 100 * math.log(100) < found.decisions["x"] < 800


def test_whole_numbers_options_and_a_pace_together():
    def cost(servers, pace):
        load = 2 * pace
        top = load**servers / math.factorial(servers) / (1 - load / servers)
        waits = top / (top + sum(load**k / math.factorial(k) for k in range(servers)))
        return 2 * servers + 4 / pace + 3 * waits * load / (servers - load)

    least = min(minimize_scalar(lambda p, n=n: cost(n, p), bounds=(0.2, n / 2.01)).fun for n in range(1, 6))
    decisions = PACE | {"n": SERVERS["n"] | {"max": 5}, "order": {"path": "discipline", "values": ["fifo", "lifo"]}}
    measures = {"cost": "2 * n + 4 / pace + 3 * mean(in_queue)"}
    found = search(mm1(2, servers=5), measures, minimize="cost", decisions=decisions, budget={"steps": 5e6}).optimum
    assert cost(found.decisions["n"], found.decisions["pace"]) < 1.01 * least


def test_a_fleet_goes_where_the_calls_are(simrun, tmp_path):
    stations = [
        {"name": name, "x": x, "y": 0, "ambulances": int(x > 0)} for x, name in enumerate(["St. Anne", "B", "C"])
    ]
    model = ONE_PLACE | {"stations": stations, "arrivals": poisson(0.01), "scene_time": exponential(10)}
    section = {"minimize": "mean(response)", "decisions": {"fleet": {"path": "ambulances", "total": 2}}}
    spec = {"model": model, "estimators": {"type": "auto", "steps": 2e4}, "measures": ["mean(response)"]}
    found = simrun("optimize", "spec.yaml", "--json", "--report", spec=spec | {"optimize": section}).json
    assert found["optimum"]["decisions"] == {"fleet": {"St. Anne": 2, "B": 0, "C": 0}}
    page = (tmp_path / "results/spec/report.html").read_text()
    assert all(f"<h2>{title}</h2>" in page for title in ("The answer", "The search", "Near the answer", "Maps"))


STAFFING = {
    "time_unit": "minute",
    "model": mm1("0.5/min", servers=4, service=exponential("5min")),
    "measures": {"late": "prob(wait > 2min)", "cost": "400 * n"},
    "estimators": {"type": "auto", "steps": 1e5},
    "optimize": {"minimize": "cost", "subject_to": ["late <= 10%"], "decisions": SERVERS, "budget": {"steps": 1e6}},
}


def test_the_files_hold_the_answer_and_best_yaml_repeats_it(simrun, tmp_path):
    found = simrun("optimize", "spec.yaml", "--json", spec=STAFFING).json
    assert (found["optimum"]["decisions"], found["optimum"]["feasible"]) == ({"n": 5}, True)
    assert [(row["scenario"], row["estimate"]) for row in found["estimates"][1::2]] == [("start", 1600), ("best", 2000)]
    assert (found["differences"][1]["estimate"], found["differences"][1]["warnings"]) == (400, [])
    again = simrun("run", "results/spec/best.yaml", "--json").json
    assert [row["estimate"] for row in again["estimates"]] == [row["estimate"] for row in found["estimates"][2:]]
    assert simrun("run", "spec.yaml", "--json").json["estimates"][1]["estimate"] == 1600
    assert len(list((tmp_path / "results").glob("spec*/best.yaml"))) == 1  # The run moved it aside.


def test_with_no_feasible_answer_the_nearest_is_shown(simrun):
    reply = simrun("optimize", "spec.yaml", "--set", "optimize.decisions.n.max=4", spec=STAFFING)
    assert reply.status == 1 and "This is the nearest" in reply.out and "late <= 10% does not hold" in reply.out


@pytest.mark.parametrize("estimator", ["auto", "batch_means", "regenerative", "spectral", "replications"])
def test_a_measure_of_decisions_alone_is_exact_for_any_estimator(estimator):
    length = {"regenerative": {"cycles": 500}, "replications": {"replications": 5, "steps": 500}}
    settings = {"type": estimator} | length.get(estimator, {"precision": 0.2})
    found = run(mm1(0.5, servers=2), {"cost": "3 * n", "w": "mean(service)"}, settings, optimize={"decisions": SERVERS})
    assert (found.estimates[0].lower, found.estimates[0].upper, found.estimates[0].warnings) == (6, 6, [])


def test_run_ignores_a_faulty_section_and_check_does_not(simrun):
    spec = STAFFING | {"optimize": STAFFING["optimize"] | {"minimize": "cots"}}
    assert simrun("run", "spec.yaml", spec=spec).status == 0
    assert "Did you mean 'cost'" in simrun("check", "spec.yaml").err


def test_workers_change_no_digit():
    section = {"minimize": "mean(wait) + prob(wait > 2) + 1 / pace", "decisions": PACE, "budget": {"steps": 2e6}}
    one, two = (search(mm1(0.5), ["mean(wait)"], workers, **section) for workers in (1, 2))
    assert one.optimum == two.optimum and one.estimates[0].estimate == two.estimates[0].estimate


def test_an_interrupted_search_gives_its_best_and_resumes_to_the_same_end(simrun, own, tmp_path):
    section = {"minimize": "mean(cost)", "decisions": of_parameters("x", "y"), "budget": {"replications": 12_000}}
    spec = {"model": own("bowl", x=8, y=4), "estimators": {"type": "auto", "replications": 50}, "optimize": section}
    whole = simrun("optimize", "spec.yaml", "--json", "--out", "whole", "--workers", 1, spec=spec).json
    process = launch(tmp_path, "optimize", "spec.yaml", "--json", "--workers", 1)
    journal = tmp_path / "results/.spec.checkpoint/search.jsonl"
    wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 25, process)
    process.send_signal(signal.SIGINT)
    stopped = json.loads(process.communicate()[0])
    assert (process.returncode, stopped["status"], stopped["optimum"]["feasible"]) == (130, "interrupted", False)
    assert stopped["optimum"]["decisions"] == stopped["optimum"]["history"][-1]["decisions"] != {"x": 8, "y": 4}
    assert simrun("optimize", "spec.yaml", "--json", "--resume", "--workers", 1).json["optimum"] == whole["optimum"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"decisions": {"n": {"path": "server", "min": 1, "max": 5}}}, "Did you mean 'servers'"),
        ({"decisions": {"n": {"path": "discipline", "min": 1, "max": 5}}}, "not a number"),
        ({"decisions": {"n": {"path": "servers", "min": 3, "max": 5}}}, "2, which is below 3"),
        ({"decisions": {"n": {"path": "arrivals.rates", "total": 9, "max": 2}}}, "add up to at most 4"),
        ({"decisions": {"wait": SERVERS["n"]}}, "named like a column"),
        ({"subject_to": ["curve <= 0.5"]}, "is a curve"),
        ({"subject_to": ["prob(wait > 1) <= 10"]}, "Did you mean 10%?"),
        ({"subject_to": ["1 >= prob(wait > 1)"]}, "Did you mean 1%?"),
        ({"subject_to": ["w == 1"]}, "<= or >="),
        ({"maximize": "w"}, "needs minimize, or maximize"),
        ({"minimize": "n"}, "nothing here is simulated"),
    ],
)
def test_bad_input_is_named(change, words):
    model = mm1(1, servers=2, arrivals={"type": "poisson", "rates": [1, 1], "period": 1})
    spec = {"model": model, "measures": {"w": "mean(wait)", "curve": "cdf(wait, at=[1, 2])"}}
    assert words in refusal(spec | {"optimize": {"minimize": "w", "decisions": SERVERS} | change}, to_optimize=True)


@pytest.mark.parametrize("budget", [{"replications": 3}, {"steps": 100}, {"seconds": 1e-4}])
def test_a_budget_too_small_to_start_is_refused(simrun, budget):
    spec = STAFFING | {
        "model": STAFFING["model"] | {"horizon": 100},
        "optimize": STAFFING["optimize"] | {"budget": budget},
    }
    reply = simrun("optimize", "spec.yaml", spec=spec)
    assert reply.status == 2 and "budget" in reply.err and "too small to start" in reply.err
