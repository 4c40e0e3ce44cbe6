"""What a user may say about a table file, on the command line or beside a `file` in a spec."""

import glob
import os
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from simrun.core.config import AnyCase, Config, Kind, Text, lower_case
from simrun.core.errors import InputError, brief
from simrun.core.units import file_unit

_MOST_FILES = 10_000
_SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "pipe": "|", "space": " "}


def _read_mark(value: object) -> object:
    return {".": "point", ",": "comma"}.get(value, lower_case(value)) if isinstance(value, str) else value


def _read_separator(value: str) -> str:
    if len(found := _SEPARATORS.get(value.lower(), value)) != 1 or found in '"\r\n\0' or not found.isascii():
        raise InputError(f"must be one character, or comma, semicolon, tab, bar or space; not {brief(value)}")
    return found


def _read_clock(value: object) -> object:
    return {"hh:mm": "h:mm", "mm:ss": "m:ss"}.get(str(lower_case(value)), lower_case(value))


def _check_zone(name: str) -> str:
    from simrun.tables.zones import zone_named

    zone_named(name)
    return name


def _as_tuple(value: object) -> object:
    return value if value is None or isinstance(value, list | tuple) else (value,)


def matching_files(names: str | Sequence[str], folder: str = "") -> list[str]:
    """The files that these names or patterns stand for. No shell expands a pattern in a spec, or on Windows."""
    found: list[str] = []
    for name in [names] if isinstance(names, str) else names:
        is_pattern = glob.has_magic(name) and not os.path.exists(os.path.join(folder, name))
        found += (sorted(glob.glob(name, root_dir=folder or None)) if is_pattern else []) or [name]
    if not 1 <= len(found) <= _MOST_FILES:
        raise InputError(f"must name from 1 to {_MOST_FILES:,} files")
    return found


def one_or_many(names: list[str]) -> str | list[str]:
    """A lone name as itself."""
    return names[0] if len(names) == 1 else names


Files = Annotated[
    Any,
    BeforeValidator(lambda names: one_or_many(matching_files(names if isinstance(names, list) else str(names)))),
    Kind.FILE,
]


class TableOptions(Config):
    """What a table file can leave in doubt, and which of its rows to use."""

    sheet: Text | None = Field(None, description="The sheet of a workbook.")
    encoding: Text | None = Field(None, description="The code page of a file that is not Unicode.")
    decimal: Annotated[Literal["point", "comma"] | None, BeforeValidator(_read_mark)] = None
    separator: Annotated[Text, AfterValidator(_read_separator)] | None = None
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, AnyCase] = None
    date_format: Text | None = Field(None, max_length=100, description="How dates are written, like %y%m%d.")
    timezone: Annotated[Text, AfterValidator(_check_zone)] | None = Field(None, description="Like Europe/London.")
    clock: Annotated[Literal["h:mm", "m:ss"] | None, BeforeValidator(_read_clock)] = Field(
        None, description="How a duration with one colon is read."
    )
    missing: Annotated[tuple[Text, ...] | None, BeforeValidator(_as_tuple)] = Field(
        None, description="More ways to write no value, such as 9999."
    )
    unit: Annotated[str, BeforeValidator(file_unit)] | None = Field(None, description="What bare numbers are in.")
    where: Text | None = Field(None, description="Keep the rows that meet this condition.")
    id: Text | None = Field(None, description="Rows with one value in this column are one case.")
    by: Text | None = Field(None, description="One answer for each value of this column.")
    interval: Annotated[Literal["start", "end"] | None, AnyCase] = Field(
        None, description="Which end of its period a count's time names."
    )
