"""The plan of what a run writes down, so that it writes no more than the wanted columns need.

The kernel writes a *record* when a visit ends, when an entity leaves, and when a replication ends. Each kind belongs
to a numbered *table*, and each table has its own *region* of one buffer. A trace has all its records in one region.
"""

from collections.abc import Mapping

from simrun.engine.compiler.columns import WHOLE_SYSTEM, ColumnRecipe
from simrun.engine.kernel.codes import FINALS, LEAVERS, TIME_FIELDS
from simrun.measures.columns import OBSERVATION, TIME

FIRST_TABLE = FINALS + 1
"""The number of the first table of visits."""
TRACE_REGION = 0

# The registers of the path derivatives of two times: that of the last event, and that of the event under way.
LAST_SLOPE = "@last_slope"
NEXT_SLOPE = "@next_slope"


class RecordingPlan:
    """The tables, fields and registers that some columns are made from."""

    def __init__(self, recipes: Mapping[str, ColumnRecipe], is_trace: bool = False, has_slopes: bool = False) -> None:
        self.recipes = recipes
        self.is_trace = is_trace
        self.has_slopes = has_slopes
        self.table_at: dict[str, int] = {}
        """The number of the table of records at each place."""
        self.table_behind: dict[str, int] = {}
        """The same numbers, by the table of columns that each becomes."""
        self.fields: set[str] = set()
        """The fields of those records that are read."""
        self.finals: list[str] = []
        """The registers to write down at the end of each replication."""
        self.levels: list[str] = []
        """The registers to follow over time."""
        for recipe in recipes.values():
            self._add(recipe)
        if has_slopes:
            self.levels += [LAST_SLOPE, NEXT_SLOPE]
        self.regions = self._regions()

    def _add(self, recipe: ColumnRecipe) -> None:
        if recipe.column.table == TIME:
            self.levels += recipe.fields
        elif recipe.column.table == OBSERVATION:
            self.finals += recipe.fields
        else:
            next_number = LEAVERS if recipe.place == WHOLE_SYSTEM else FIRST_TABLE + len(self.table_at)
            self.table_behind[recipe.column.table] = self.table_at.setdefault(recipe.place, next_number)
            self.fields.update(recipe.fields)

    def _regions(self) -> list[int]:
        """The numbers of the regions, in their order in the buffer."""
        if self.is_trace:
            return [TRACE_REGION]
        regions = list(self.table_behind.values())
        if self.finals:
            regions.append(FINALS)
        return regions

    def reads(self, field: str) -> bool:
        """Whether this field of the records is wanted."""
        return self.is_trace or field in self.fields

    @property
    def records_leavers(self) -> bool:
        return self.is_trace or WHOLE_SYSTEM in self.table_at

    @property
    def needs_full_records(self) -> bool:
        return self.is_trace or not self.fields <= set(TIME_FIELDS)
