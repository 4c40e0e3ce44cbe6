"""What a model must do. What it may add is in `defaults.py` and `protocols.py`."""

from abc import abstractmethod
from collections.abc import Set
from typing import ClassVar, Protocol, Self

from simrun.core.paths import Changes, with_changes
from simrun.inputs.streams import Streams
from simrun.measures.columns import Chunk, Column
from simrun.modeling.defaults import CostDefaults, FormerNames, InputDefaults, RunLengthDefaults, SpecDefaults


class Simulation(Protocol):
    """A running model."""

    def advance(self, observations: int) -> Chunk:
        """The next chunk, of bounded size. In steady state it has at most `observations` steps.

        A terminating model takes `observations` as a hint of how many replications are still wanted.
        """


class Model(SpecDefaults, RunLengthDefaults, FormerNames, InputDefaults, CostDefaults):
    """A system to simulate: its keys in a spec, its columns, and how to start it."""

    plugin_kind: ClassVar[str] = "model"

    type: str

    @abstractmethod
    def columns(self) -> dict[str, Column]:
        """The columns that measures may use."""

    @abstractmethod
    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        """A fresh simulation, whose chunks hold at least the wanted columns."""

    @property
    def terminating(self) -> bool:
        """Whether it runs as replications that each end. By default, whether it has a horizon."""
        return getattr(self, "horizon", None) is not None

    def with_parameter(self, path: str, value: float) -> Self:
        """A copy with one number changed."""
        return with_changes(self, {path: value})

    def with_changes(self, changes: Changes) -> Self:
        """A copy with a scenario's changes."""
        return with_changes(self, changes)
