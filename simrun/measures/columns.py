"""What a model hands to the measures: columns, a bounded chunk at a time.

Progress is counted in *ticks*: a tick is one step of a steady-state model, or one replication of a
terminating one. Columns belong to *tables*, such as the customers or the spans of time between
events, and every row of a table belongs to one tick.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from simrun.core.arrays import Floats, Ints

CUSTOMER = "customer"
STEP = "step"
TIME = "time"
TICK = "tick"

# Columns of the tick table that estimators ask for, and that users cannot name.
DURATION = "@duration"  # The simulated time that the tick covers.
STEPS = "@steps"  # The steps in a replication; terminating models always give it.
DRAWS = "@draws"  # The most that a replication read of any one input, where that can exceed its steps.
CLOCK = "@clock"  # Of the time table instead: when each span begins.
AFRESH = "@afresh"  # Not a column, but a wish: that no clock set in one cycle run on into the next.
REGENERATES = "@regenerates"  # True if the model starts afresh after this step.


def drawn(name: str) -> str:
    """The column, in a table of the same name, that holds the values read from a random input."""
    return f"@input:{name}"


def slope_of(name: str) -> str:
    """The column of a column's path derivatives; for "@" and a table, those of its weights."""
    return f"@slope:{name}"


@dataclass(frozen=True)
class Column:
    table: str
    description: str
    support: tuple[float, float] = (-math.inf, math.inf)
    atoms: tuple[float, ...] = ()
    discrete: bool = False
    flag: bool = False
    mean_as: tuple[str, str] | None = None
    """Two columns whose ratio of means is this column's mean, as for busy time over time on duty."""


def flag(table: str, description: str) -> Column:
    return Column(table, description, (0, 1), discrete=True, flag=True)


def count(table: str, description: str) -> Column:
    return Column(table, description, (0, math.inf), discrete=True)


def duration(table: str, description: str, atoms: tuple[float, ...] = ()) -> Column:
    return Column(table, description, (0, math.inf), atoms)


class Rows(NamedTuple):
    """The tick of each row of a table, never falling, and its weight. None: one row a tick; weight 1."""

    tick: Ints | None = None
    weight: Floats | None = None


@dataclass
class Chunk:
    """`ticks` whole ticks, and then any rows of the unfinished one. NaN in a column is a missing value."""

    ticks: int
    columns: dict[str, Floats]
    rows: dict[str, Rows] = field(default_factory=dict)


@dataclass(frozen=True)
class ConditionalLaw:
    """The law of a column given part of the path, for look-ahead estimators.

    `cdf` and `density` map the columns in `needs` and a point to one value a row, missing where the
    column is. `known` are the columns that the conditioning fixes; only they may appear in `given=`.
    """

    needs: tuple[str, ...]
    known: frozenset[str]
    cdf: Callable[[Mapping[str, Floats], float], Floats]
    density: Callable[[Mapping[str, Floats], float], Floats] | None
    is_default: bool = True
    """Whether curves use it without being asked to."""
