"""What a step does to the rest of its process, in terms that need no knowledge of the step."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from simrun.core.errors import KeyPath
from simrun.engine.steps.resources import Request
from simrun.engine.steps.values import Value

_EMPTY: Mapping[str, Any] = {}


class Effects(NamedTuple):
    """The things that a step touches, not counting the steps within it.

    Labels, stream names, traces, the scope of attributes and most checks follow from these.
    """

    takes_time: bool
    """Whether an entity may be at the step while time passes. Such a step has a line in a trace."""
    uses: Request = ()
    """Servers that it takes for one service, which may be shared or interrupted."""
    holds: Request = ()
    """Servers that it takes and keeps: through the steps within it, or if it has none, until they are released."""
    releases: Request = ()
    takes: Mapping[str, Value] = _EMPTY
    """Stocks, each with the amount taken from it."""
    puts: Mapping[str, Value] = _EMPTY
    """Stocks, each with the amount put into it."""
    sets: Mapping[str, KeyPath] = _EMPTY
    """The variables and the entity's own attributes that it sets, each with the place where that is written."""
    starts: str | None = None
    """The kind of entity that it creates."""
    gives: Mapping[str, KeyPath] = _EMPTY
    """The attributes that it gives to the entity that it creates, each with the place where that is written."""
    goes_to: str | None = None
    """The name of the step that it jumps to."""
    leaves: bool = False
    """Whether it takes the entity out of the system."""

    @property
    def asks(self) -> Request:
        """The request that an entity waits for."""
        return self.uses or self.holds
