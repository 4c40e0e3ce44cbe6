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
_DECIMAL_MARKS = {".": "point", ",": "comma"}
_CLOCK_FORMS = {"hh:mm": "h:mm", "mm:ss": "m:ss"}


def _read_decimal_mark(value: object) -> object:
    word = lower_case(value)
    return _DECIMAL_MARKS.get(value, word) if isinstance(value, str) else value


def _read_separator(value: str) -> str:
    separator = _SEPARATORS.get(value.lower(), value)
    if len(separator) != 1 or separator in '"\r\n\0' or not separator.isascii():
        raise InputError(f"must be one character, or comma, semicolon, tab, bar or space; not {brief(value)}")
    return separator


def _read_clock(value: object) -> object:
    form = lower_case(value)
    return _CLOCK_FORMS.get(str(form), form)


def _check_zone(name: str) -> str:
    from simrun.tables.zones import zone_named

    zone_named(name)
    return name


def _as_tuple(value: object) -> object:
    return value if value is None or isinstance(value, list | tuple) else (value,)


def matching_files(names: str | Sequence[str], folder: str = "") -> list[str]:
    """Return the files that these names or patterns stand for. No shell expands a pattern in a spec, or on Windows."""
    files: list[str] = []
    for name in [names] if isinstance(names, str) else names:
        matches = []
        if glob.has_magic(name) and not os.path.exists(os.path.join(folder, name)):
            matches = sorted(glob.glob(name, root_dir=folder or None))
        files += matches or [name]  # A pattern that matches nothing is reported later, as a missing file.
    if not 1 <= len(files) <= _MOST_FILES:
        raise InputError(f"must name from 1 to {_MOST_FILES:,} files")
    return files


def one_or_many(names: list[str]) -> str | list[str]:
    """Return a lone name as itself, and several as their list."""
    return names[0] if len(names) == 1 else names


def _read_files(names: object) -> str | list[str]:
    return one_or_many(matching_files(names if isinstance(names, list) else str(names)))


Files = Annotated[Any, BeforeValidator(_read_files), Kind.FILE]
"""The files of a command, relative to the working folder."""


class TableOptions(Config):
    """What a table file can leave in doubt, and which of its rows to use."""

    # A field here is at once a key beside any `file`, an option of `analyze` and `fit`, and a keyword of their Python
    # functions. Its title stands for its value in a command's help.
    where: Text | None = Field(None, title="CONDITION", description="Keep these rows, like \"outcome == 'Answered'\".")
    by: Text | None = Field(None, title="COLUMN", description="One answer for each value of this column.")
    id: Text | None = Field(None, title="COLUMN", description="Rows with one value in this column are one case.")
    unit: Annotated[str, BeforeValidator(file_unit)] | None = Field(
        None, title="UNIT", description="What bare numbers are in, like second."
    )
    clock: Annotated[Literal["h:mm", "m:ss"] | None, BeforeValidator(_read_clock)] = Field(
        None, title="FORM", description="h:mm or m:ss, for a duration with one colon."
    )
    missing: Annotated[tuple[Text, ...] | None, BeforeValidator(_as_tuple)] = Field(
        None, title="VALUE", description="Also means no value, like 9999."
    )
    sheet: Text | None = Field(None, title="NAME", description="The sheet of a workbook.")
    encoding: Text | None = Field(
        None, title="NAME", description="The code page of a file that is not Unicode, like cp1251."
    )
    separator: Annotated[Text, AfterValidator(_read_separator)] | None = Field(
        None, title="MARK", description="comma, semicolon, tab, bar or space."
    )
    decimal: Annotated[Literal["point", "comma"] | None, BeforeValidator(_read_decimal_mark)] = Field(
        None, title="MARK", description="point or comma."
    )
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, AnyCase] = Field(
        None, title="ORDER", description="dmy, mdy or ymd."
    )
    date_format: Text | None = Field(
        None, max_length=100, title="FORMAT", description="How dates are written, like %y%m%d."
    )
    timezone: Annotated[Text, AfterValidator(_check_zone)] | None = Field(
        None, title="ZONE", description="Bring times to this zone, like Europe/London."
    )
    interval: Annotated[Literal["start", "end"] | None, AnyCase] = Field(
        None, title="END", description="start or end: which end of its period a count's time names."
    )
