"""Data files that a spec names: found relative to the spec, and noted for the result's provenance."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from simrun.core.arrays import Floats
from simrun.core.config import Config, Text, lower_case
from simrun.core.errors import InputError
from simrun.inputs.tables.table import TableFile, open_table


@dataclass
class DataFolder:
    path: Path
    hashes: dict[str, str] = field(default_factory=dict)


_folder: ContextVar[DataFolder | None] = ContextVar("data folder", default=None)


@contextmanager
def relative_to(path: Path) -> Iterator[DataFolder]:
    """While validating, look for data files in this folder and collect their hashes."""
    folder = DataFolder(path)
    token = _folder.set(folder)
    try:
        yield folder
    finally:
        _folder.reset(token)


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _locate(name: str) -> str:
    folder = _folder.get() or DataFolder(Path())
    try:
        path = (folder.path / name).resolve()
        if not path.is_file():
            raise InputError(f"there is no file {str(path)!r}; paths are relative to the spec")
        folder.hashes[str(path)] = file_hash(path)
    except OSError as error:
        raise InputError(f"cannot read {name!r}: {error.strerror}") from None
    return str(path)


def with_absolute_paths(data: Any) -> Any:
    """Plain data in which each file is named so that it is found from anywhere."""
    if isinstance(data, list):
        return list(map(with_absolute_paths, data))
    if not isinstance(data, dict):
        return data
    folder, found = (_folder.get() or DataFolder(Path())).path, {}
    for key, value in data.items():
        names_file = isinstance(value, str) and str(key).rpartition(".")[2] in ("file", "function")
        found[key] = os.path.abspath(folder / value) if names_file else with_absolute_paths(value)
    return found


DataFile = Annotated[Text, AfterValidator(_locate)]


def _read_mark(value: object) -> object:
    return {".": "point", ",": "comma"}.get(value, lower_case(value)) if isinstance(value, str) else value


class TableOptions(Config):
    """What a table file can leave in doubt."""

    sheet: Text | None = Field(None, description="The sheet of a workbook.")
    encoding: Text | None = Field(None, description="The code page of a file that is not Unicode.")
    decimal: Annotated[Literal["point", "comma"] | None, BeforeValidator(_read_mark)] = None

    def open_table(self, path: Path) -> TableFile:
        mark = {"point": ".", "comma": ",", None: None}[self.decimal]
        return open_table(path, sheet=self.sheet, encoding=self.encoding, decimal=mark)


class FileColumn(TableOptions):
    file: DataFile | None = None
    column: Text | None = Field(None, description="A file with one column need not name it.")

    def read_numbers(self) -> Floats:
        """The numbers in the column, without its empty cells."""
        table = self.open_table(Path(self.file or ""))
        if self.column is None and len(table.names) > 1:
            raise InputError(f"is required, as the file has several: {', '.join(table.names)}", "column")
        name = self.column or table.names[0]
        values = table.read([name])[name]
        values = values[~np.isnan(values)]
        if not values.size:
            raise InputError(f"column {name!r} of {self.file} holds no numbers")
        return values
