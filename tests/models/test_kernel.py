"""The two interpreters: each opcode and operator is known to them, and an unknown one ends the run."""

import dataclasses
import inspect
import re

import numpy as np
import pytest

from simrun.core import plugins
from simrun.core.errors import RunError
from simrun.engine.kernel import instructions, interpreter
from simrun.engine.kernel.instructions import Instruction, Opcode
from simrun.inputs.streams import Streams
from simrun.modeling.program import OPERATORS
from simrun.modeling.program_kernel import Operator
from tests.support import columns, exponential, mm1, network, poisson, trace

UNKNOWN = 999


def process(*steps):
    job = {"arrivals": trace(1), "attributes": {"a": -2.5, "b": 2, "zero": 0}, "steps": list(steps)}
    return {"type": "process", "horizon": 9, "variables": {"v": 0}, "entities": {"job": job}}


def started(model, wanted):
    return plugins.read_plugin("model", model).start(Streams(0), {wanted})


def corrupt(simulation, table, field, code, replacement=UNKNOWN):
    """Replace a code, in a copy of the table: compiled programs are shared between runs."""
    rows = getattr(simulation._system, table).copy()
    assert (rows[field] == code).any()
    rows[field][rows[field] == code] = replacement
    simulation._system = simulation._system._replace(**{table: rows})


def test_each_opcode_has_one_class_and_a_branch():
    classes = [cls for cls in vars(instructions).values() if inspect.isclass(cls) and issubclass(cls, Instruction)]
    assert sorted(cls.opcode for cls in classes if "opcode" in vars(cls)) == list(Opcode)
    dispatched = re.findall(r"opcode == Opcode\.(\w+)", inspect.getsource(interpreter))
    assert set(dispatched) == {opcode.name for opcode in Opcode}


def test_no_operand_overwrites_another_of_its_instruction():
    for cls in instructions._CLASSES:
        if hasattr(cls, "opcode"):
            operands = {field.name: 100 + k for k, field in enumerate(dataclasses.fields(cls))}
            (row,) = instructions.instruction_array([cls(**operands)])
            assert row["operation"] == cls.opcode
            assert {name: row[name] for name in operands} == operands
            assert row["is_simple"] == operands.get("is_simple", 0)


def test_an_unknown_opcode_ends_the_run_and_names_its_step():
    simulation = started(process({"delay": 2}, {"set": {"v": 1}}), "sojourn")
    corrupt(simulation, "instructions", "operation", Opcode.DELAY)
    with pytest.raises(RunError, match=rf"at time 1, in entities\.job\.steps\.0.*opcode {UNKNOWN}.*bug in simrun"):
        simulation.advance(1)


@pytest.mark.parametrize(
    "model", [network(desk={"arrivals": poisson(1), "service": 0.5}), mm1(1, patience=exponential(1))]
)
def test_stations_fail_on_an_opcode_that_their_kernel_leaves_out(model):
    simulation = started(model, "sojourn")
    corrupt(simulation, "instructions", "operation", Opcode.LEAVE, Opcode.UNTIL)
    with pytest.raises(RunError, match=rf"opcode {Opcode.UNTIL.value}, .*bug in simrun"):
        simulation.advance(100)


def test_an_unknown_operator_ends_a_process():
    simulation = started(process({"delay": 2}, {"set": {"v": "a * b"}}), "sojourn")
    corrupt(simulation, "code", "operator", Operator.MULTIPLY)
    with pytest.raises(RunError, match=r"at time 3, in entities\.job\.steps\.1.*operator.*bug in simrun"):
        simulation.advance(1)


def test_an_unknown_operator_ends_a_gsmp():
    model = {"type": "gsmp", "state": {"n": 0}, "events": {"tick": {"clock": 1, "then": {"n": "n + 1"}}}}
    simulation = started(model, "n")
    operators = simulation._process.code["operator"]
    operators[operators == Operator.ADD] = UNKNOWN
    with pytest.raises(RunError, match=r"at time 1,.*operator.*bug in simrun"):
        simulation.advance(5)


def test_each_operator_has_a_function():
    assert {*OPERATORS.values(), Operator.COPY} == set(Operator)


# With a = -2.5, b = 2 and zero = 0. Each comparison is tried below, at and above equality, as three binary digits.
VALUES = {
    "a": -2.5,
    "-a": 2.5,
    "(not a) + 2 * (not zero)": 2,
    "abs(a)": 2.5,
    "floor(a)": -3,
    "ceil(a)": -2,
    "sqrt(b)": np.sqrt(2),
    "exp(b)": np.exp(2),
    "log(b)": np.log(2),
    "a + b": -0.5,
    "a - b": -4.5,
    "a * b": -5,
    "a / b": -1.25,
    "a % b": 1.5,
    "a ** b": 6.25,
    "min(b, zero, a)": -2.5,
    "max(a, zero, b)": 2,
    "4 * (a < b) + 2 * (b < b) + (b < a)": 0b100,
    "4 * (a <= b) + 2 * (b <= b) + (b <= a)": 0b110,
    "4 * (a > b) + 2 * (b > b) + (b > a)": 0b001,
    "4 * (a >= b) + 2 * (b >= b) + (b >= a)": 0b011,
    "4 * (a == b) + 2 * (b == b) + (b == a)": 0b010,
    "4 * (a != b) + 2 * (b != b) + (b != a)": 0b101,
    "4 * (a and b) + 2 * (a and zero) + (zero and b)": 0b100,
    "4 * (a or zero) + 2 * (zero or b) + (zero or zero)": 0b110,
    "10 * if(a, b, a) + if(zero, b, a)": 17.5,
}


@pytest.mark.parametrize("expression", VALUES)
def test_each_operator_by_hand(expression):
    (value,) = columns(process({"set": {"v": expression}}), ["v.final"])["v.final"]
    assert value == pytest.approx(VALUES[expression], rel=1e-14)


def test_a_transition_sets_its_variables_all_at_once():
    """From 1, 2, 3 and 4, every expression must see those values, whichever names are set before it."""
    changes = {"a": "b", "b": "a + 10 * b", "c": "min(a, c)", "d": "d + a + b + c"}
    model = {"type": "gsmp", "state": {"a": 1, "b": 2, "c": 3, "d": 4}, "horizon": 1.5}
    model["events"] = {"tick": {"clock": 1, "then": changes}}
    finals = columns(model, [f"final.{name}" for name in changes])
    assert [values.item() for values in finals.values()] == [2, 21, 1, 10]
