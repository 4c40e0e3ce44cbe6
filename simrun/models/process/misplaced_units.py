"""A time or a rate that stands alone in a key of another kind, as `r: 30/h` does in `delay: r`.

A process works with bare numbers, so it would run. That is a doubt and no fault, since the number may be the one meant.
"""

from collections.abc import Mapping
from typing import Any

from simrun.core import units
from simrun.core.config import Kind, WrittenQuantity

# What is due in a key of each kind. A key of any other kind may take a time or a rate.
_NOUNS = {
    Kind.TIME: "time",
    Kind.MOMENT: "time",
    Kind.RATE: "rate",
    Kind.COUNT: "count",
    Kind.CHANCE: "chance",
    Kind.SHARE: "chance",
    Kind.NUMBER: "plain number",
}


def dimension_of(data: Any, parameters: Mapping[str, str]) -> str | None:
    """Say whether a value is a time or a rate, by its unit or by being just the name of a parameter that is one."""
    if isinstance(data, WrittenQuantity):
        return units.dimension(data.text)
    if not isinstance(data, str):
        return None
    return units.dimension(data) or parameters.get(data.strip().strip("`"))


def misplaced_unit(data: Any, kind: Kind | None, parameters: Mapping[str, str]) -> str | None:
    """Return the doubt, if a value does not suit a key of this kind. `parameters` has their dimensions."""
    if kind not in _NOUNS:
        return None
    due = _NOUNS[kind]
    dimension = dimension_of(data, parameters)
    if dimension in (None, due):
        return None
    written = data.text if isinstance(data, WrittenQuantity) else data.strip()
    subject = written if units.dimension(written) else f"the parameter {written}"
    doubt = f"{subject} is a {dimension}, but a {due} is due here, so only its number in the spec's unit is used."
    if due in ("time", "rate"):
        return f"{doubt} For the {due} that goes with it, write 1 / {written}."
    return doubt
