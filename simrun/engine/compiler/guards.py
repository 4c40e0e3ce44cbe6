"""Making it a fault to turn on an attribute that is not yet set.

Such an attribute is NaN, and a comparison with NaN is merely false. Unguarded, `if: age > 65` would quietly send one
with no age the second way.
"""

import math
from collections.abc import Set

from simrun.engine.steps.description import Description
from simrun.expressions.syntax import Call, Name, Node, Number, call

_ALWAYS = Number(1)


def attributes_maybe_unset(process: Description, kind: str) -> set[str]:
    """The attributes that an entity of this kind may lack when it begins its steps."""
    entity = process.entities[kind]
    unset = set(process.attributes) - set(entity.attributes)
    starters = process.starters_of(kind)
    if starters and not entity.arrivals and not entity.initial:
        unset -= set.intersection(*(set(step.effects.gives) for step in starters))
    return unset


def with_guard(expression: Node, maybe_unset: Set[str]) -> Node:
    """The expression, but NaN whenever its value turns on one of these attributes while that is unset."""
    is_known = _is_known(expression, maybe_unset)
    if is_known is None:
        return expression
    return call("if", is_known, expression, Number(math.nan))


def _is_known(node: Node, maybe_unset: Set[str]) -> Node | None:
    """A condition for when an expression has a value; None if it always has.

    The rules are those of a measure: `false and missing` is false, and `true or missing` is true.
    """
    if isinstance(node, Name):
        attribute = Name(node.text.partition(".")[0])  # A label's flag, such as grade.urgent, needs its attribute.
        if attribute.text not in maybe_unset:
            return None
        return call("==", attribute, attribute)  # Only NaN differs from itself.
    if not isinstance(node, Call):
        return None
    conditions = [_is_known(argument, maybe_unset) for argument in node.arguments]
    needed = [condition for condition in conditions if condition is not None]
    if not needed:
        return None
    arguments_known = [condition or _ALWAYS for condition in conditions]
    if node.function == "if":
        test_known, *branches_known = arguments_known
        return call("and", test_known, call("if", node.arguments[0], *branches_known))
    if node.function in ("and", "or"):
        return _is_settled(node, *arguments_known)
    all_known = needed[0]
    for condition in needed[1:]:
        all_known = call("and", all_known, condition)
    return all_known


def _is_settled(node: Call, left_known: Node, right_known: Node) -> Node:
    """A condition for when an `and` or an `or` has a value: both sides are known, or one that is known settles it."""
    left_settles, right_settles = node.arguments
    if node.function == "and":
        left_settles = call("not", left_settles)
        right_settles = call("not", right_settles)
    return call("if", left_known, call("or", left_settles, right_known), call("and", right_known, right_settles))
