"""How a column follows from the engine's output, and the columns that processes and stations both have."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.engine.compiler.register_names import level_of
from simrun.measures.columns import CUSTOMER, TIME, Column, count, flag
from simrun.modeling.servers import Schedule, ServerPool

WHOLE_SYSTEM = ""
"""The place of the records that each cover an entity's whole stay."""

_BUSY = Column(TIME, "The share of the servers on duty that are busy.", (0, 1), discrete=True, unit="share")
_ON_DUTY = count(TIME, "The servers on duty, with those finishing after their shift.")


class ColumnRecipe(NamedTuple):
    """A column, and how to make it from what the kernel writes."""

    column: Column
    fields: tuple[str, ...]
    """For a column of visits, fields of their records. For any other, registers."""
    make: Callable[..., Floats] = np.asarray
    """Makes the column, from an array for each of the fields."""
    place: str = WHOLE_SYSTEM
    """For a column of visits, the step or the resource that is visited."""


class VisitColumns(NamedTuple):
    """Makes the recipes of the columns of one place's visits."""

    table: str
    place: str

    def recipe(self, column: Column, *fields: str, make: Callable[..., Floats] = np.asarray) -> ColumnRecipe:
        """The recipe of a column that is made from these fields."""
        return ColumnRecipe(column, fields, make, self.place)

    def flag(self, description: str, field: str, make: Callable[[Floats], Floats]) -> ColumnRecipe:
        """The recipe of a flag that is made from one field."""
        return self.recipe(flag(self.table, description), field, make=make)

    def arrived(self) -> ColumnRecipe:
        """The recipe of the column that counts the visits."""
        column = Column(self.table, "Always 1, for counting.", (1, 1), discrete=True, unit="count")
        return self.recipe(column, "since", make=np.ones_like)


def visits_table(name: str | None) -> str:
    """The table of the columns of visits to a station, a step or a resource; with no name, that of whole stays."""
    return f"{CUSTOMER} at {name}" if name else CUSTOMER


def attribute_field(name: str) -> str:
    """The field of a record that holds this attribute."""
    return f"@attribute:{name}"


def prefixed(prefix: str, recipes: dict[str, ColumnRecipe]) -> dict[str, ColumnRecipe]:
    """The recipes, with this before each name."""
    return {prefix + name: recipe for name, recipe in recipes.items()}


def utilization_recipes(resource: str, pool: ServerPool, prefix: str) -> dict[str, ColumnRecipe]:
    """The recipes of `busy`, and under a schedule of `on_duty`. The pool's columns will have this prefix."""
    busy = level_of(resource, "busy")
    on_duty = level_of(resource, "on_duty")
    servers = pool.most_servers
    has_schedule = isinstance(pool.servers, Schedule)
    recipes = {}
    if has_schedule:
        recipes["on_duty"] = ColumnRecipe(_ON_DUTY, (busy, on_duty), np.maximum)

    if servers == math.inf:
        # Where time on duty is infinite, even for a while, no share of it is busy.
        recipes["busy"] = ColumnRecipe(_BUSY, (busy,), np.zeros_like)
    elif has_schedule:
        # Its mean is busy time over time on duty, so that a large shift counts for more than a small one.
        column = replace(_BUSY, mean_as=(f"{prefix}busy_servers", f"{prefix}on_duty"))
        recipes["busy"] = ColumnRecipe(column, (busy, on_duty), _share_busy)
    elif servers == 0:
        recipes["busy"] = ColumnRecipe(_BUSY, (busy, on_duty), _share_busy)
    elif servers == 1:
        recipes["busy"] = ColumnRecipe(_BUSY, (busy,))
    else:
        recipes["busy"] = ColumnRecipe(_BUSY, (busy,), lambda busy_servers: busy_servers / servers)
    return recipes


def _share_busy(busy: Floats, on_duty: Floats) -> Floats:
    """The share of the servers that are busy, which is missing while there are none."""
    with np.errstate(invalid="ignore"):
        return busy / np.maximum(busy, on_duty)
