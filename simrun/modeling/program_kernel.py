"""An interpreter for expressions over the state. They compile to data, so a spec never becomes code."""

import numpy as np

from simrun.core.arrays import Floats
from simrun.jit.kernels import inlined

OPERATIONS = (
    *("copy", "+", "-", "<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "*", "/", "neg", "min", "max"),
    *("if", "abs", "floor", "ceil", "%", "**", "sqrt", "exp", "log"),
)
INSTRUCTION = np.dtype([(name, np.uint32) for name in ("operation", "into", "a", "b", "c")])


@inlined
def _common(operation: np.uint32, a: float, b: float) -> float:
    if operation <= 2:
        return a if operation == 0 else a + b if operation == 1 else a - b
    if operation <= 6:
        return 1.0 * (a < b if operation == 3 else a <= b if operation == 4 else a > b if operation == 5 else a >= b)
    if operation <= 8:
        return 1.0 * ((a == b) == (operation == 7))
    return 1.0 * (a != 0 and b != 0 if operation == 9 else a != 0 or b != 0 if operation == 10 else a == 0)


@inlined
def _rarer(operation: np.uint32, a: float, b: float, c: float) -> float:
    if operation <= 14:
        return a * b if operation == 12 else a / b if operation == 13 else -a
    if operation <= 17:
        return min(a, b) if operation == 15 else max(a, b) if operation == 16 else b if a != 0 else c
    if operation <= 20:
        return abs(a) if operation == 18 else np.floor(a) if operation == 19 else np.ceil(a)
    if operation <= 22:
        return a % b if operation == 21 else a**b
    return np.sqrt(a) if operation == 23 else np.exp(a) if operation == 24 else np.log(a)


@inlined
def execute(code: np.ndarray, start: np.uint32, stop: np.uint32, registers: Floats) -> None:
    """Carry out a range of instructions."""
    for place in range(start, stop):
        step = code[np.uint64(place)]
        a, b = registers[step.a], registers[step.b]
        common = step.operation < 12
        registers[step.into] = (
            _common(step.operation, a, b) if common else _rarer(step.operation, a, b, registers[step.c])
        )
