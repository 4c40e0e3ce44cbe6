"""The base of every section of a spec, and the types of its values."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from simrun.core import units
from simrun.core.errors import InputError, KeyPath, Problem, brief, unknown

NUMBER_PATTERN = r"(?:\d+(?:_\d+)*(?:\.(?:\d+(?:_\d+)*)?)?|\.\d+)(?:[eE][-+]?\d+)?"
_SIGNED_NUMBER = re.compile(rf"([-+]?{NUMBER_PATTERN}) *(%?)", re.ASCII)
_DIMENSIONS = {"rate": "rate", "rates": "rate"} | dict.fromkeys(
    ("variance", "shape", "log_mean", "log_sd", "cost", "budget")
)
_TEXT_KEYS = ("name", "description", "column", "after", "from", "to", "names", "missing", "sheet", "where", "by", "id")
_LARGEST = 1e100  # Leaves room to square a value and sum the squares.


class WrittenInt(int):
    """A number that remembers its spelling, for places where text is due."""

    text: str


class WrittenFloat(float):
    """A decimal number that remembers its spelling, for places where text is due."""

    text: str


def parse_number(value: object) -> float:
    """A finite number, which may be written 1e6, 1_000 or 95%."""
    if isinstance(value, str) and (match := _SIGNED_NUMBER.fullmatch(value.strip())):
        value = float(match[1]) / (100 if match[2] else 1)
    if isinstance(value, str) and units.dimension(value):
        value = units.converted(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"must be a number, not {brief(value)}")
    if not abs(value) <= _LARGEST:
        raise InputError(f"must be a finite number of size at most {_LARGEST:g}")
    return float(value)


def parse_plain(value: object) -> float:
    """A number that may have no unit."""
    if units.dimension(value):
        raise InputError(f"must be a number without a unit, not {brief(value)}")
    return parse_number(value)


def parse_seconds(value: object) -> float:
    """A length of real time, whatever the spec's unit."""
    with units.measured_in("second"):
        return parse_number(value)


def parse_whole(value: object) -> int:
    """A whole number, in any way that a number may be written."""
    number = parse_plain(value)
    if not number.is_integer():
        raise InputError(f"must be a whole number, not {brief(value)}")
    return int(value) if isinstance(value, int) else int(number)


def parse_text(value: object) -> str:
    """Text; a number or a truth value is taken as it was spelt."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return getattr(value, "text", str(value))
    if not isinstance(value, str):
        raise InputError(f"must be text, not {brief(value)}")
    return value


def lower_case(value: object) -> object:
    """Text trimmed and in lower case; anything else as it is."""
    return value.strip().lower() if isinstance(value, str) else value


def as_list(value: object) -> object:
    """A lone piece of text as a list of one."""
    return [value] if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(parse_number)]
Positive = Annotated[Number, Field(ge=1 / _LARGEST)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[float, BeforeValidator(parse_plain), Field(ge=0, le=1)]
Fraction = Annotated[float, BeforeValidator(parse_plain), Field(gt=0, lt=1)]
Seconds = Annotated[float, BeforeValidator(parse_seconds), Field(ge=1 / _LARGEST)]
Whole = Annotated[int, BeforeValidator(parse_whole), Field(ge=0)]
Count = Annotated[Whole, Field(ge=1, le=10**15)]
Text = Annotated[str, BeforeValidator(parse_text)]
ExpressionText = Annotated[Text, AfterValidator(units.without_units)]
AnyCase = BeforeValidator(lower_case)
Numbers = Annotated[list[Number], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


class Config(BaseModel):
    """A validated, immutable section of a spec, whose errors speak the user's language."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _explain_errors(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        try:
            return handler(cls._expand(_with_right_dimensions(data)) if isinstance(data, dict) else data)
        except ValidationError as error:
            raise InputError(_problems(error, cls)) from None

    @classmethod
    def _expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        """Rewrite a shorthand as the section's own keys."""
        return data

    @classmethod
    def read(cls, data: object) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(_problems(error, cls)) from None

    @classmethod
    def spec_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    def spec_entries(self) -> Any:
        """Its keys, with the defaults filled in and the values as validated. A section with a shorthand gives that."""
        entries = {}
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if value is not None or field.default is not None:
                entries[field.alias or name] = value
        if "type" in entries:
            return {"type": entries["type"]} | entries
        return entries

    def as_spec(self) -> Any:
        """Plain data that reads back to an equal section, with the defaults filled in."""
        return plain(self.spec_entries())

    def require_one_of(self, *forms: str) -> None:
        """Check that the keys given are exactly one of the forms, each written like "mean sd"."""
        keys = dict.fromkeys(key for form in forms for key in form.split())
        given = [key for key in keys if getattr(self, key) is not None]
        if set(given) not in [set(form.split()) for form in forms]:
            choices = ", or ".join(form.replace(" ", " with ") for form in forms)
            raise InputError(f"needs {choices}; it has {' and '.join(given) or 'none of these'}")


def _with_right_dimensions(data: dict[str, Any]) -> dict[str, Any]:
    for key, value in data.items():
        found = {units.dimension(item) for item in (value if isinstance(value, list) else [value])} - {None}
        if found and key not in _TEXT_KEYS and found != {_DIMENSIONS.get(key, "time")}:
            forms = {"rate": "a rate, like 100/h", "time": "a time, like 90s", None: "a number without a unit"}
            raise InputError(f"must be {forms[_DIMENSIONS.get(key, 'time')]}", key)
    return data


def sections_in(value: Any) -> Iterator[Config]:
    """Every section within a value, itself included."""
    if isinstance(value, Config):
        yield value
        value = [getattr(value, name) for name in type(value).model_fields]
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if isinstance(item, Config | dict | list):
            yield from sections_in(item)


def builtin(value: Any) -> Any:
    """A deep copy made of Python's own types, with text for keys."""
    if isinstance(value, Mapping):
        return {str(key): builtin(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [builtin(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, WrittenInt | WrittenFloat):
        return int(value) if isinstance(value, int) else float(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def plain(value: Any) -> Any:
    """A section's value as strict JSON data."""
    if isinstance(value, Config):
        return value.as_spec()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return "inf" if value == math.inf else value


Section = TypeVar("Section", bound=Config)


def read_typed(data: object, noun: str, names: Iterable[str], load: Callable[[str], type[Section]]) -> Section:
    """Validate a mapping as the class that its `type` key names."""
    if not isinstance(data, dict) or "type" not in data:
        found = "has no type" if isinstance(data, dict) else f"must be a mapping with a type, not {brief(data)}"
        raise InputError(f"{found}. The {noun} types: {', '.join(names)}.")
    name = lower_case(data["type"])
    if not isinstance(name, str) or name not in names:
        raise InputError(unknown(f"{noun} type", data["type"], names), "type")
    return load(name).read(data | {"type": name})


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def read_as(annotation: Any, data: object) -> Any:
    """Validate data as an annotated type, for a key that has more than one form."""
    try:
        return _adapter(annotation).validate_python(data)
    except ValidationError as error:
        raise InputError(_problems(error, Config)) from None


def _problems(error: ValidationError, section: type[Config]) -> list[Problem]:
    problems: list[Problem] = []
    for fault in error.errors(include_url=False):
        path: KeyPath = tuple(key for key in fault["loc"] if key != "[key]")
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            problems += InputError(cause.problems, *path).problems
        else:
            problems.append(Problem(_message(fault, section), path))
    return problems


def _message(fault: Any, section: type[Config]) -> str:
    fault_type, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if fault_type == "extra_forbidden":
        return unknown("key", fault["loc"][-1], section.spec_keys())
    if fault_type == "missing":
        field = section.model_fields.get(fault["loc"][-1])
        return "is required" + (f". {field.description}" if field and field.description else "")
    if fault_type == "literal_error":
        return unknown("value", value, re.findall(r"'([^']*)'", context["expected"]))
    if fault_type in ("too_short", "too_long"):
        limit = context.get("min_length", context.get("max_length"))
        side = "least" if fault_type == "too_short" else "most"
        return f"must have at {side} {limit:,} {'entry' if limit == 1 else 'entries'}"
    if context.get("ge") == 1 / _LARGEST:
        return f"must be greater than 0, not {brief(value)}"
    shapes = {"model_type": "a mapping", "dict_type": "a mapping", "list_type": "a list", "tuple_type": "a list"}
    if fault_type in shapes:
        return f"must be {shapes[fault_type]}, not {brief(value)}"
    return f"{fault['msg'].replace('Input should', 'must')}, not {brief(value)}"
