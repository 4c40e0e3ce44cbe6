"""Users' own functions as models."""

import json
import math
import shlex

import pytest

from tests.support import ROOT, assert_agrees, assert_covers, exponential, launch, mm1, poisson, refusal, row, run

CODE = """
import os
import numpy as np

def day(rng, streams, stock=100, extra=0):
    streams("noise").random(extra)
    demand = streams("demand").exponential(100)
    return {"profit": 3 * min(demand, stock) - stock, "sizes": [1] if rng.random() < 0.5 else [4, 4, 4], "gap": None}

def waits(rng, load):
    wait = 0.0
    while True:
        yield {"wait": wait, "regenerates": wait == 0}
        wait = max(wait + rng.exponential(1) - rng.exponential(1 / load), 0)

def fragile(rng, risk=0, result=None):
    if rng.random() < risk:
        return {"x": float(result) if result else 1 / 0}
    return {"x": 1.0}

kept = np.empty(3)

def refills(rng):
    kept[:] = rng.random(3)
    return {"x": kept, "average": kept.mean(), "low": np.ma.masked_greater(kept, 0.5)}

def whereabouts(rng):
    return {"pid": os.getpid()}
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(CODE)
    return lambda name, **values: {"type": "python", "function": f"{tmp_path}/own.py:{name}", "parameters": values}


def test_numbers_are_per_replication_and_arrays_are_pooled(own):
    profit, size, gap = run(
        own("day"), ["mean(profit)", "mean(sizes)", "mean(gap)"], {"type": "auto", "replications": 20_000}
    ).estimates
    assert_agrees(profit, 300 * (1 - math.exp(-1)) - 100)
    assert_agrees(size, 13 / 4)
    assert gap.warnings == ["no_data"]


def test_named_streams_keep_scenarios_in_step(own):
    scenarios = {"a": {}, "b": {"parameters.extra": 5}}
    result = run(own("day", extra=0), "mean(profit)", {"type": "auto", "replications": 200}, scenarios=scenarios)
    assert (result.differences[0].estimate, result.differences[0].std_error) == (0, 0)


def test_a_gradient_to_a_precision(own):
    found = row(own("day", stock=50), "gradient(mean(profit), parameters.stock)", precision=0.04)
    assert_agrees(found, 3 * math.exp(-0.5) - 1, within=0.1)


def test_coverage(own):
    keys = {"coverage": {"trials": 300}, "expect": {"m": {"value": 3.25}}}
    assert_covers(run(own("day"), {"m": "mean(sizes)"}, {"type": "auto", "replications": 100}, **keys).estimates[0])


@pytest.mark.parametrize("kind", ["auto", "regenerative"])
def test_a_generator_is_a_steady_state_path(own, kind):
    assert_agrees(row(own("waits", load=0.5), "mean(wait)", kind, steps=200_000), 1, within=0.1)


def test_workers_are_processes_and_change_no_digit(own):
    estimator = {"type": "replications", "replications": 500}
    one, two = (run(own("day"), "mean(profit)", estimator, workers).estimates[0] for workers in (1, 2))
    assert (one.estimate, one.upper) == (two.estimate, two.upper)
    here, away = (run(own("whereabouts"), "mean(pid)", estimator, workers).estimates[0] for workers in (1, 2))
    assert here.estimate != away.estimate


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_shows_the_traceback_and_a_command_that_replays_it(simrun, own, workers):
    spec = {"model": own("fragile", risk=0), "scenarios": {"safe": {}, "risky one": {"parameters.risk": 0.002}}}
    spec["estimators"] = [{"type": "replications", "replications": 5000}]
    failed = simrun("run", "spec.yaml", "--workers", workers, spec=spec)
    assert failed.status == 3
    assert all(text in failed.err for text in ("own.py", "ZeroDivisionError", "'risky one'", "replication "))
    assert str(ROOT) not in failed.err
    *command, number = shlex.split(failed.err.splitlines()[-1])[1:]
    assert "ZeroDivisionError" in simrun(*command, number).err
    assert json.loads(simrun(*command, int(number) + 1).out) == {"x": [1.0]}


@pytest.mark.parametrize("result", ["nan", "inf"])
def test_nan_and_infinity_are_reported(simrun, own, result):
    spec = {"model": own("fragile", risk=0.01, result=result), "estimators": {"type": "auto", "replications": 5000}}
    failed = simrun("run", "spec.yaml", spec=spec)
    assert failed.status == 3
    assert f"'x' is {result}" in failed.err


def test_faults_in_the_spec_are_named(own):
    assert "Did you mean 'day'" in refusal({"model": own("dai")})
    assert "stok" in refusal({"model": own("day", stok=1)})
    assert "Did you mean 'profit'" in refusal({"model": own("day"), "measures": {"m": "mean(profits)"}})


def test_check_says_that_a_spec_runs_code_and_runs_none(simrun, tmp_path):
    (tmp_path / "own.py").write_text("open('ran', 'w').close()\ndef day(rng): return {'x': 1}")
    reply = simrun("check", "spec.yaml", spec={"model": {"type": "python", "function": "own.py:day"}})
    assert (reply.status, "runs Python code" in reply.out, (tmp_path / "ran").exists()) == (0, True, False)
    assert "code" not in simrun("check", "spec.yaml", spec={"model": mm1(0.5)}).out


@pytest.mark.parametrize("peer", ["simpy", "ciw"])
def test_the_shipped_examples_agree_with_the_built_in_queue(peer):
    parameters = {"rate": 3, "mean_service": 0.2, "hours": 8}
    model = {"type": "python", "function": f"simrun:models/{peer}_desk.py:one_day", "parameters": parameters}
    queue = {"type": "queue", "arrivals": poisson(3), "service": exponential(0.2), "horizon": 8}
    built_in = row(queue, "mean(wait)", replications=100_000)
    assert_agrees(row(model, "mean(wait)", replications=1500), built_in.estimate, built_in.std_error, within=0.15)


def test_each_spec_gets_its_own_neighbours_as_they_are_now(simrun, tmp_path):
    for folder, value in (("a", 1), ("b", 2)):
        (tmp_path / folder / "lib").mkdir(parents=True)
        (tmp_path / folder / "lib/deep.py").write_text(f"K = {value}")
        (tmp_path / folder / "helper.py").write_text("from lib.deep import K")
        (tmp_path / folder / "m.py").write_text("def f(rng):\n    import helper\n    return {'x': helper.K}")
        (tmp_path / folder / f"{folder}.yaml").write_text("model: {type: python, function: 'm.py:f'}")
    for second in (2, 30):
        (tmp_path / "b/lib/deep.py").write_text(f"K = {second}")
        assert simrun("run", "a/a.yaml", "b/b.yaml").status == 0
        results = [json.loads((tmp_path / f"results/{name}/result.json").read_text()) for name in "ab"]
        assert [one["estimates"][0]["estimate"] for one in results] == [1, second]
    assert str(tmp_path / "b/lib/deep.py") in results[1]["provenance"]["data_files"]


def test_prints_stay_out_of_the_json_and_an_array_may_be_none(tmp_path):
    code = (
        "import os\ndef f(rng):\n print(1); os.write(1, b'2')\n return {'w': [1, 2] if rng.random() < 0.01 else None}"
    )
    (tmp_path / "m.py").write_text(code)
    spec = {"model": {"type": "python", "function": "m.py:f"}, "estimators": {"type": "auto", "replications": 2000}}
    (tmp_path / "spec.yaml").write_text(json.dumps(spec))
    out, _ = launch(tmp_path, "run", "spec.yaml", "--json", "--workers", 2).communicate()
    assert json.loads(out)["estimates"][0]["estimate"] == 1.5


def test_a_refilled_array_is_copied_and_a_masked_value_is_missing(own):
    measures = {name: f"mean({name})" for name in ("x", "average", "low")}
    x, average, low = run(own("refills"), measures, {"type": "auto", "replications": 3000}).estimates
    assert x.estimate == pytest.approx(average.estimate)
    assert_agrees(low, 0.25)
