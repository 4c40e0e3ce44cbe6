"""pydantic's errors, in the words of someone who writes a spec."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from simrun.core import units
from simrun.core.config.parsing import SMALLEST
from simrun.core.errors import InputError, Problem, brief, unknown

_SHAPES = {"model_type": "a mapping", "dict_type": "a mapping", "list_type": "a list", "tuple_type": "a list"}


def explained(error: ValidationError, fields: Mapping[str, FieldInfo]) -> InputError:
    """Return the error to show for a section that has these fields."""
    problems: list[Problem] = []
    for fault in error.errors(include_url=False):
        path = tuple(key for key in fault["loc"] if key != "[key]")
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            problems += InputError(cause.problems, *path).problems
        else:
            problems.append(Problem(_message(fault, fields), path))
    return InputError(problems)


def _message(fault: Any, fields: Mapping[str, FieldInfo]) -> str:
    fault_type = fault["type"]
    value = fault["input"]
    context = fault.get("ctx", {})
    if fault_type == "extra_forbidden":
        keys = [field.alias or name for name, field in fields.items()]
        return unknown("key", fault["loc"][-1], keys)
    if fault_type == "missing":
        field = fields.get(fault["loc"][-1])
        return f"is required. {field.description}" if field and field.description else "is required"
    if fault_type == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return unknown("value", value, choices)
    if fault_type == "too_short":
        return f"must have at least {_entries(context['min_length'])}"
    if fault_type == "too_long":
        return f"must have at most {_entries(context['max_length'])}"
    if context.get("ge") == SMALLEST:
        return f"must be greater than 0, not {brief(value)}"
    if fault_type in ("float_parsing", "int_parsing") and units.dimension(value):
        return f"must be a number without a unit, not {brief(value)}, since it is not declared as a time or a rate"
    if fault_type in _SHAPES:
        return f"must be {_SHAPES[fault_type]}, not {brief(value)}"
    return f"{fault['msg'].replace('Input should', 'must')}, not {brief(value)}"


def _entries(count: int) -> str:
    return "1 entry" if count == 1 else f"{count:,} entries"
