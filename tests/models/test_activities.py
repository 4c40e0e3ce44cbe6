import pytest

from tests.support import SAN13, assert_agrees, assert_all_agree, exact, exponential, load, refusal, row, run

KNOWN = {
    "mean(completion_time)": 64.482929,
    "prob(completion_time > 90)": 0.146388,
    "quantile(completion_time, 0.95)": 112.0033,
}
KNOWN |= {
    f"density(completion_time, at={at})": value for at, value in ((40, 0.0145013), (60, 0.0171252), (90, 0.0068207))
}
UNIFORM = {"type": "uniform", "min": 0, "max": 1}


def project(**activities):
    listed = [{"name": name, "duration": duration, "after": after} for name, (duration, *after) in activities.items()]
    return {"type": "activity_network", "activities": listed}


def test_the_network_of_the_paper():
    assert [exact(SAN13, measure) for measure in KNOWN] == pytest.approx(list(KNOWN.values()), rel=1e-5)
    assert_all_agree(SAN13, KNOWN, replications=2e5)
    assert row(SAN13, "density(completion_time, at=60)", replications=100).method == "look-ahead"


def test_criticality_by_hand():
    model = project(a=(2,), b=(3, "a"), c=(5,), d=(1, "b", "c"), e=(4,))
    measures = ["mean(completion_time)", *(f"prob({name}.critical)" for name in "abcde")]
    assert [one.estimate for one in run(model, measures, {"type": "auto", "replications": 2}).estimates] == [
        6,
        1,
        1,
        1,
        1,
        0,
    ]
    assert_agrees(row(project(a=(exponential(3),), b=(exponential(1),)), "prob(a.critical)", replications=5e4), 0.75)


@pytest.mark.parametrize(
    ("model", "method", "density"),
    [
        (project(a=(UNIFORM,), b=(UNIFORM,), end=(1, "a", "b")), "look-ahead", 1.5),
        (project(start=(1,), a=(UNIFORM, "start"), b=(0, "start")), "look-ahead", 1),
        (project(a=(UNIFORM,), b=(1.25,), end=(1, "a")), "histogram", 1),
    ],
)
def test_the_look_ahead_passes_milestones_and_yields_to_atoms(model, method, density):
    found = row(model, "density(completion_time, at=1.75)", replications=2e5)
    assert found.method == method
    assert_agrees(found, density, within=0.1)


def test_a_cycle_is_named():
    assert "form a cycle, so none can start: b → c → a → b" in refusal(
        {"model": project(a=(1, "c"), b=(1, "a"), c=(1, "b"))}
    )
    assert "Did you mean 'build'" in refusal({"model": project(build=(1,), test=(1, "biuld"))})


def test_a_task_list(tmp_path):
    rows = [
        "Plan for spring;;;;",
        "Task;Predecessors;Optimistic (days);Most likely;Pessimistic",
        "Dig out;;1;1,5;4",
        "Order;-;2;2;2",
        "Pour;dig out, Order;3;4;8",
    ]
    (tmp_path / "tasks.csv").write_text("\r\n".join(rows), encoding="utf-16")
    model = load({"model": {"type": "activity_network", "file": str(tmp_path / "tasks.csv")}}).settings.as_spec()[
        "model"
    ]
    assert model["activities"][0]["duration"] == {"type": "pert", "min": 1, "mode": 1.5, "max": 4}
    assert [one["after"] for one in model["activities"]] == [[], [], ["Dig out", "Order"]]
    (tmp_path / "tasks.csv").write_text("name,predecessors,optimistic,likely,pessimistic\na,,3,2,4\n")
    assert "tasks.csv:2: task 'a' needs" in refusal(
        {"model": {"type": "activity_network", "file": str(tmp_path / "tasks.csv")}}
    )
