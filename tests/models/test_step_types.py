"""Every type of step takes part in every pass, and the passes know no type of step."""

import ast
import importlib
import inspect
import pkgutil
import re
from dataclasses import fields

import pytest

from simrun.core import plugins
from simrun.engine.kernel.instructions import DelayOp
from simrun.engine.steps import verbs
from simrun.engine.steps.base import Step, step_fields, walk_steps
from simrun.engine.steps.effects import Effects
from simrun.engine.steps.values import Role, StepValue, Value
from simrun.engine.steps.verbs.catalog import STEP_TYPES
from simrun.engine.steps.waiting import WaitingStep
from simrun.expressions.syntax import Number
from simrun.inputs.streams import Streams
from tests.support import ROOT, poisson

PASSES = {"read", "effects", "bodies", "own_values", "problems", "doubts", "holdings_after", "work", "emit", "draw"}


def process(steps, **keys):
    entity = {"arrivals": poisson(0.25), "steps": steps} | keys.pop("entity", {})
    return plugins.read_plugin("model", {"type": "process", "entities": {"job": entity}, **keys})


def test_the_catalog_holds_every_step_that_is_defined():
    defined = set()
    for module_info in pkgutil.iter_modules(verbs.__path__):
        module = importlib.import_module(f"{verbs.__name__}.{module_info.name}")
        classes = (member for _, member in inspect.getmembers(module, inspect.isclass))
        defined.update(cls for cls in classes if issubclass(cls, Step) and hasattr(cls, "verb"))
    assert defined == set(STEP_TYPES.values())


def test_no_pass_has_a_default():
    assert Step.__abstractmethods__ == WaitingStep.__abstractmethods__ == PASSES


@pytest.mark.parametrize("verb", STEP_TYPES)
def test_a_step_is_complete_and_in_the_manual(verb):
    step_type = STEP_TYPES[verb]
    assert not inspect.isabstract(step_type)
    assert vars(step_type).get("__final__"), "mypy names a missing pass only in a @final class"
    manual = (ROOT / "docs" / "models" / "process.md").read_text()
    for key in (*step_type.required_keys, *step_type.optional_keys):
        assert re.search(rf"`{key}`|\b{key}:", manual), key


def test_nothing_tests_a_steps_verb():
    for path in (ROOT / "simrun").rglob("*.py"):
        source = path.read_text()
        if ".verb" not in source:
            continue
        for node in ast.walk(ast.parse(source)):
            operands = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
            assert not any(getattr(operand, "attr", None) == "verb" for operand in operands), f"{path}:{node.lineno}"


def test_each_step_owns_up_to_all_the_values_and_steps_that_are_written_in_it():
    """A value that a step left out would be missed by time scales, tails and sensitivity, in silence."""
    inner = [{"delay": 2}]
    waits = {"priority": 3, "patience": 4, "else": inner}
    written = [
        {"use": "desk", "for": 5, "name": "top", **waits},
        {"hold": "desk", "do": inner, **waits},
        {"seize": "desk", "give_up_when": 6},
        {"release": "desk"},
        {"put": {"kits": 7}, **waits},
        {"take": {"kits": 8}, **waits},
        {"until": 9, **waits},
        {"batch": 10, "within": 11, "do": inner, **waits},
        {"set": {"size": 12}},
        {"start": "job", "with": {"size": 13}},
        {"if": 14, "then": [{"goto": "top"}], "else": inner},
        {"chance": 0.5, "then": ["leave"], "else": inner},
        {"by": 1, "cases": [inner, inner]},
        {"while": 15, "do": inner},
        {"repeat": 16, "do": inner},
        {"together": [inner, {"copies": 17, "do": inner}]},
    ]
    model = process(written, resources={"desk": 1}, stocks={"kits": 20}, horizon=1)
    steps = list(walk_steps(model.description.entities["job"].steps))
    assert {step.verb for step in steps} == set(STEP_TYPES)
    declared = {path: value for step in steps for path, value, _ in step.values()}
    assert declared == dict(numbers_in(written, ("entities", "job", "steps")))


def numbers_in(data, path):
    if isinstance(data, dict | list):
        for key, item in data.items() if isinstance(data, dict) else enumerate(data):
            yield from numbers_in(item, (*path, key))
    elif not isinstance(data, str):
        yield path, Number(data)


def test_a_step_has_only_its_own_fields():
    assert [field.name for field in fields(STEP_TYPES["delay"])] == ["path", "name", "duration"]


@step_fields
class NapStep(Step):
    """A step that the package knows nothing of."""

    verb = "nap"
    required_keys = ("nap",)
    effects = Effects(takes_time=True)
    bodies = ()

    length: Value

    @classmethod
    def read(cls, entry):
        return cls(path=entry.path, length=entry.at("nap").time())

    def own_values(self):
        return [StepValue((*self.path, "nap"), self.length, Role.DURATION)]

    def problems(self, process):
        return ()

    def doubts(self, process):
        return ()

    def holdings_after(self, held, flow):
        return held

    def work(self, tally):
        return tally.delay(self, self.length)

    def emit(self, code):
        code.emit(DelayOp(**code.duration(self.length, "length")))

    def draw(self, chart, ways):
        return chart.add_stop(self, ways, lines=["asleep"])


def test_a_new_step_needs_only_its_class(monkeypatch):
    monkeypatch.setitem(STEP_TYPES, "nap", NapStep)
    model = process([{"hold": "bed", "do": [{"nap": 3}]}], resources={"bed": 1})
    assert model.stability().load == pytest.approx(0.25 * 3)
    assert ["asleep"] in [box.lines for box in model.depiction(None).diagram().boxes]
    naps = [line for line in model.trace(Streams(1), 5) if line["step"].endswith("(nap)")]
    assert [line["departure"] - line["arrival_time"] for line in naps] == pytest.approx([3] * 5)
