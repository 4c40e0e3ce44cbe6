"""Data files that a spec names: found relative to the spec, and noted for the result's provenance."""

from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from simrun.core import units
from simrun.core.arrays import Floats
from simrun.core.config import Fixed, Kind, Text, TimeUnit, Whole, parse_text
from simrun.core.errors import InputError
from simrun.core.user_files import current_folder, file_hash, local, locate
from simrun.expressions.syntax import as_words, quoted
from simrun.tables.options import matching_files, one_or_many
from simrun.tables.reader import TableReader

if TYPE_CHECKING:
    from simrun.tables.table import Table


def _locate_all(names: object) -> str | list[str]:
    texts = list(map(parse_text, names if isinstance(names, list) else [names]))
    return one_or_many(list(map(locate, matching_files(texts, str(current_folder().path)))))


DataFiles = Annotated[Any, BeforeValidator(_locate_all), Kind.FILE]
"""One file, or a list or a pattern of several that make one table."""


def tell(notes: Iterable[str], warnings: Iterable[str]) -> None:
    """Pass on, to whoever reads the spec, how a table was read."""
    current_folder().notes += notes
    current_folder().warnings += warnings


class FileColumn(TableReader):
    """A column of a table file."""

    file: DataFiles | None = None
    column: Text | None = Field(None, description="A name, or arithmetic on columns. A lone column needs none.")
    clock_unit: TimeUnit | None = Field(
        None, description="What the file's times are turned into; by default the spec's time_unit."
    )
    resample: Fixed[Whole] | None = Field(
        None, description="Use the bootstrap resample of the rows that has this number."
    )

    @classmethod
    def _expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        """The unit is kept here, since a model is read again where its spec is not known."""
        if data.get("file") is None and (stray := [key for key in TableReader.model_fields if data.get(key)]):
            raise InputError("goes with a file", stray[0])
        return {"clock_unit": units.current_unit()} | data if "file" in data else data

    def read_numbers(self, keep_empty: bool = False, block: int = 1) -> Floats:
        """The numbers in the column. A resample keeps runs of `block` rows together."""
        if self.by:
            raise InputError("gives an input for each class, so it serves a station's keys. Here, use `where`.", "by")
        if self.interval:
            raise InputError("is for counts by period, which `simrun fit arrivals` reads", "interval")
        files = (self.file,) if isinstance(self.file, str) else tuple(self.file or ())
        hashes, unit = tuple(file_hash(local(one)) for one in files), self.clock_unit or self.unit
        values, *remarks = _read_column(
            self.table_options(), files, self.column, unit if unit in units.SECONDS else None, hashes
        )
        tell(*remarks)
        if self.resample is not None:
            starts = np.random.Generator(np.random.SFC64([self.resample, values.size])).integers(
                values.size, size=values.size // block + 1
            )
            values = values[(starts[:, None] + np.arange(min(block, values.size))).ravel()[: values.size] % values.size]
        return values if keep_empty else values[~np.isnan(values)]


class _Column(NamedTuple):
    values: Floats
    notes: list[str]
    warnings: list[str]


@lru_cache(maxsize=64)
def _read_column(
    options: TableReader, files: tuple[str, ...], column: str | None, unit: str | None, hashes: tuple[str, ...]
) -> _Column:
    """Scenarios and resamples read the same column again and again. Timestamps count from the file's first midnight."""
    from simrun.tables.codes import doubts_of_durations
    from simrun.tables.dates import DAY
    from simrun.tables.quantities import Quantities, first_rows

    table = options.open_table(files, unit, column or "")
    name = column or table.only_column("column")
    found = Quantities(table).measured(name)
    values = found.values
    if np.isnan(values).all():
        raise InputError(f"column {name!r} of {table.name} holds no numbers")
    if found.moments:
        if unit is None:
            raise InputError(f"column {name!r} of {table.name} holds times on a clock; set time_unit in the spec")
        # So that the classes of one log share a clock.
        whole = Quantities(table.unfiltered).measured(name).moments if table.unfiltered else None
        origin = np.nanmin((whole or found.moments).local) // DAY * DAY
        values = np.round(found.moments.local - origin, 6) / units.SECONDS[unit]
        _warn_if_periods(table, found.moments.local)
    else:
        table.warnings.update(doubts_of_durations(values[~np.isnan(values)]))
        if unit and not found.is_time:
            table.note(f"{name!r} has no unit. If it is a time, it is taken as {unit}s; `unit` names another.")
    table, rows = first_rows(table, found.moments and found.moments.steady)
    values = np.array(values[rows])
    values.flags.writeable = False
    table = table.keeping(~np.isnan(values), f"with no value of {name!r}")
    return _Column(values, [table.account(), *table.notes], [f"{table.name}: {one}" for one in table.warnings.values()])


def _warn_if_periods(table: "Table", times: Floats) -> None:
    gaps = np.round(np.diff(np.sort(times[~np.isnan(times)])) / 10) * 10
    is_even = gaps.size >= 20 and gaps.min() >= 300 and np.mean(gaps == gaps.min()) > 0.8
    if is_even and any(table.holds_numbers(place, 0.9) for place in range(len(table.heading))):
        table.warnings["rows_or_counts"] = (
            f"There is a row every {gaps.min() / 60:g} minutes, and each is taken as one arrival. If they are counts "
            "by period, `simrun fit arrivals` turns them into rates."
        )


def by_class_of_file(data: Any) -> Any:
    """An input whose file has a `by` column, as {by_class: ...} with the rows of each value."""
    if not (isinstance(data, dict) and data.get("file") and data.get("by")):
        return data
    options = TableReader.read({key: data[key] for key in TableReader.model_fields if key in data})
    labels = options.open_table(_locate_all(data["file"]), units.current_unit()).groups()[1]
    rest, also = (
        {key: value for key, value in data.items() if key != "by"},
        f"({options.where}) and " * bool(options.where),
    )
    return {
        "by_class": {one: rest | {"where": f"{also}{quoted(options.by or '')} == {as_words(one)}"} for one in labels}
    }
