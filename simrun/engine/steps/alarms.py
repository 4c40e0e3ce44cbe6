"""When the passing of time may change a condition that an entity waits on.

No event marks the moment at which `now >= 480` comes true, so the engine sets an alarm for it. It can do so for
comparisons that are linear in the clock, or in the clock's remainder after one cycle.
"""

import math
from functools import partial, reduce

from simrun.core.errors import InputError
from simrun.expressions.syntax import COMPARISONS, Call, Name, Node, Number, call, names_in, walk

_NOW = Name("now")
# A change nearer than this share of the clock is the one that is happening now, seen through rounding.
_ROUNDING = 1e-12
_TOO_INTRICATE = (
    "can wait on the clock only in comparisons like now >= 480, now - arrival_time > 30 or now % 1440 < 600; "
    "for anything else, have a `forever` entity set a variable"
)


def time_to_change(condition: Node) -> Node | None:
    """An expression for the time until the condition may next change by the clock alone; None if it never does."""
    times = _times_to_changes(condition)
    if not times:
        return None
    rounding = call("*", Number(_ROUNDING), call("+", Number(1), _NOW))
    future_times = [call("if", call(">", time, rounding), time, Number(math.inf)) for time in times]
    return reduce(partial(call, "min"), future_times)


def _reads_clock(node: Node) -> bool:
    return _NOW.text in names_in(node)


def _times_to_changes(condition: Node) -> list[Node]:
    """Expressions for the time until each of its comparisons changes. One that has changed gives a negative time."""
    if not _reads_clock(condition):
        return []
    if isinstance(condition, Call) and condition.function in ("and", "or", "not"):
        return [time for operand in condition.arguments for time in _times_to_changes(operand)]
    if isinstance(condition, Call) and condition.function in COMPARISONS:
        return _times_to_zero(call("-", *condition.arguments))
    raise InputError(_TOO_INTRICATE)


def _times_to_zero(difference: Node) -> list[Node]:
    """The time until a difference reaches zero at its present slope, and until any cycle in it starts over."""
    cycles = {node for node in walk(difference) if isinstance(node, Call) and _is_cycle(node)}
    slope = _slope(difference)
    if len(cycles) > 1 or not slope:
        raise InputError(_TOO_INTRICATE)
    times: list[Node] = [call("/", difference, Number(-slope))]
    if cycles:
        times += _times_to_cycle_ends(cycles.pop())
    return times


def _is_cycle(node: Call) -> bool:
    return node.function == "%" and _reads_clock(node)


def _times_to_cycle_ends(remainder: Call) -> list[Node]:
    """The time until this cycle ends, and until the next does, since the first may be ending just now."""
    dividend, length = remainder.arguments
    speed = _slope(dividend)
    if not speed > 0:
        raise InputError(_TOO_INTRICATE)
    rest_of_cycle = call("/", call("-", length, remainder), Number(speed))
    whole_cycle = call("/", length, Number(speed))
    return [rest_of_cycle, call("+", rest_of_cycle, whole_cycle)]


def _slope(node: Node) -> float:
    """How fast an expression grows with the clock. InputError unless that is constant."""
    if node == _NOW:
        return 1.0
    if not (isinstance(node, Call) and _reads_clock(node)):
        return 0.0
    match node.function, node.arguments:
        case "+", (left, right):
            return _slope(left) + _slope(right)
        case "-", (left, right):
            return _slope(left) - _slope(right)
        case "neg", (operand,):
            return -_slope(operand)
        case "%", (dividend, length) if not _reads_clock(length):
            return _slope(dividend)
        case "*", (Number(factor), operand):
            return factor * _slope(operand)
        case "*", (operand, Number(factor)) if factor:
            return _slope(operand) * factor
        case "/", (operand, Number(divisor)) if divisor:
            return _slope(operand) * (1 / divisor)
    raise InputError(_TOO_INTRICATE)
