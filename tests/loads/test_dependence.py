"""A load is not judged where it is a product of draws that depend on one another."""

import pytest

from simrun.core.errors import RunError
from tests.loads.test_verdicts import process, read
from tests.support import mm1, row


def daily(shared="weather"):
    """Its mean is 2 and its mean square 5."""
    effect = {"type": "discrete", "values": [1, 3], "probabilities": [0.5, 0.5]}
    return {"type": "daily", "base": 1, "effect": effect, "period": 20, "shared": shared}


def use(duration):
    return {"use": "desk", "for": duration}


@pytest.fixture
def records(tmp_path):
    """Each column has the mean 2. The mean of items × slow is 5, and that of items × quick is 3."""
    file = tmp_path / "jobs.csv"
    file.write_text("items,slow,quick\n" + "1,1,3\n3,3,1\n" * 5)
    return lambda column: {"type": "records", "file": str(file), "column": column}


def assert_not_judged(model):
    stability = read(model).stability()
    assert stability.stable is None
    assert "independent" in stability.reason


@pytest.mark.parametrize(
    "step",
    [
        use(daily() | {"times": "size"}),
        use("size * other"),
        use("size * size"),
        use("area"),
        use("max(size, 2) + 1"),
        {"repeat": "size", "do": use(daily())},
        {"chance": "size / 3", "then": use("other")},
    ],
)
def test_a_product_of_the_same_days_is_not_judged(step):
    attributes = {"size": daily(), "other": daily(), "area": "size * other"}
    assert_not_judged(process(0.22, step, attributes=attributes))


def test_a_product_of_the_same_records_is_not_judged(records):
    attributes = {"items": records("items")}
    assert_not_judged(process(0.22, use(records("slow") | {"times": "items"}), attributes=attributes))
    assert_not_judged(process(0.22, {"repeat": records("items"), "do": use(records("slow"))}))
    assert_not_judged(process(0.22, {"if": "items > 2", "then": use(records("slow"))}, attributes=attributes))


def test_a_product_of_components_is_not_judged():
    vector = {"marginals": [{"type": "exponential", "mean": 1}] * 2, "correlations": [[1, 0.8], [0.8, 1]]}
    first, second = ({"type": "component", "of": vector, "index": index} for index in (0, 1))
    assert_not_judged(process(0.8, use(second | {"times": "size"}), attributes={"size": first}))


def test_a_batch_with_the_days_of_its_service_is_not_judged():
    assert_not_judged(mm1(0.22, service=daily(), batch=daily()))
    model = process(0.22, use(daily()))
    model["entities"]["job"]["batch"] = daily()
    assert_not_judged(model)


def test_the_run_tells_what_the_product_of_the_means_cannot(records):
    attributes = {"items": records("items")}
    overloaded = process(0.22, use(records("slow") | {"times": "items"}), attributes=attributes)
    with pytest.raises(RunError, match="keeps growing"):
        row(overloaded, "mean(wait)", steps=2000)
    # The product of the means would make this load 1.2.
    stable = process(0.3, use(records("quick") | {"times": "items"}), attributes=attributes)
    assert row(stable, "mean(desk.busy)", steps=1e5).estimate == pytest.approx(0.9, abs=0.02)


def test_sums_and_independent_products_are_still_judged(records):
    attributes = {"items": records("items"), "slow": records("slow"), "size": daily(), "cost": "items * slow"}
    works = [
        ([use("items + slow")], 4),
        ([use("items"), use(records("slow"))], 4),
        ([use("items * items")], 5),
        ([use("items * size")], 4),
        ([use(daily()), use("2 * size")], 6),
        ([use(daily("traffic") | {"times": "size"})], 4),
    ]
    for steps, work in works:
        stability = read(process(0.1, *steps, attributes=attributes)).stability()
        assert (stability.stable, stability.load) == (True, pytest.approx(0.1 * work))
