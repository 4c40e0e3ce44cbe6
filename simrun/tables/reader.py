"""The base of every request or section that reads a table file."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from simrun.tables.options import TableOptions

if TYPE_CHECKING:
    from simrun.tables.table import Table


class TableReader(TableOptions):
    """Table options that can open files. The parsers load only when one is opened."""

    def table_options(self) -> "TableReader":
        """Its table options alone, without a subclass's other keys."""
        return TableReader.model_construct(**{key: getattr(self, key) for key in TableOptions.model_fields})

    def open_table(self, files: str | Sequence[str], time_unit: str | None = None, wanted: str = "") -> "Table":
        """The rows of these files that meet `where`. `wanted` is an expression whose columns a sheet should have."""
        from simrun.tables.opening import open_table

        return open_table([files] if isinstance(files, str) else files, self, time_unit, wanted)
