"""The pieces that the code of a queue or a network is made of: rooms, random choices, and jumps between stages."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import accumulate
from typing import NamedTuple, TypeVar

from simrun.engine.compiler.base import Compiler
from simrun.engine.compiler.register_names import level_of
from simrun.engine.compiler.tables import Tables
from simrun.engine.kernel.instructions import (
    NO_INPUT,
    BecomeOp,
    EndBranchOp,
    EnterRoomOp,
    ExitRoomOp,
    JumpingOp,
    JumpOp,
    LeaveOp,
    PickOp,
)
from simrun.inputs.feeds import GapFeed
from simrun.inputs.streams import Feed, Invertible, Opener, Streams
from simrun.modeling.customers import of_class
from simrun.modeling.variates import Inputs, opener_of
from simrun.models.stations.layout import Layout, resource_of
from simrun.models.stations.resources import description_of

Tangent = tuple[str, Invertible]
"""The path of an input, and what gives the derivatives of its values from the same uniforms."""

_Choice = TypeVar("_Choice")
_SLOPES = "@slopes"


class CodeStage(NamedTuple):
    """A visit that has code of its own: that of one class to one station, as a whole customer or as a fork's part."""

    station: str
    customer_class: str
    is_part: bool = False
    join: str | None = None
    """The station at which a part meets the others, and so ends."""

    def joins_at(self, station: str) -> bool:
        """Whether this is a part that ends when it is sent to that station."""
        return self.is_part and station == self.join


class StationEmitter(Compiler):
    """Emits instructions in terms of a layout's stations and classes, where the engine knows only numbers."""

    def __init__(
        self, layout: Layout, inputs: Inputs, tables: Tables, recorded: Mapping[str, int], tangent: Tangent | None
    ) -> None:
        """`recorded` gives the number of the table of each resource whose visits are written down."""
        super().__init__(description_of(layout), inputs, tables)
        self.layout = layout
        self.levels = layout.levels()
        self.type_of = {name: number for number, name in enumerate(layout.classes)}
        self.open_jumps: deque[tuple[JumpingOp, CodeStage]] = deque()
        """The jumps whose targets are still to be filled in, each with the stage that it goes to."""
        self._recorded = recorded
        self._tangent = tangent

    def resource_number(self, station: str) -> int:
        """The number of a station's resource."""
        return self.tables.resource_numbers[resource_of(station)]

    def table_of(self, station: str) -> int:
        """The table to which a station's visits are written; 0 for none."""
        return self._recorded.get(resource_of(station), 0)

    # Random inputs

    def duration_input(self, stage: CodeStage, key: str) -> int:
        """The input of a stage's `service` or `patience`; NO_INPUT if it has none."""
        distribution = of_class(getattr(self.layout.stations[stage.station], key), stage.customer_class)
        if distribution is None:
            return NO_INPUT
        return self.inputs.of_distribution(self.layout.path(stage.station, key, stage.customer_class), distribution)

    def slope_input(self, path: str, of_arrival_times: bool = False) -> int:
        """The input of the derivatives of the values at this path; NO_INPUT unless it is the tangent's."""
        if self._tangent is None or self._tangent[0] != path:
            return NO_INPUT
        if _SLOPES not in self.inputs.numbers:
            opener = opener_of(*self._tangent)
            self.inputs.of_feed(_SLOPES, partial(_summed, opener) if of_arrival_times else opener)
        return self.inputs.numbers[_SLOPES]

    # Choices and jumps

    def pick(self, chances: Mapping[_Choice, float], stream: str) -> Iterator[_Choice]:
        """Emit a random choice, unless there is only one. Yields each choice when its code is due.

        That code must not run on into the next choice's.
        """
        if len(chances) == 1:
            return iter(chances)
        return self.draw_among(chances, stream)

    def draw_among(self, chances: Mapping[_Choice, float], stream: str) -> Iterator[_Choice]:
        """Emit a random choice as `pick` does, but draw a uniform even if there is only one."""
        cumulative, _ = self.tables.store_numbers(accumulate(chances.values()))
        pick = self.emit(PickOp(input=self.inputs.of_distribution(stream), chances=cumulative))
        starts = []
        for choice in chances:
            starts.append(self.here)
            yield choice
        pick.targets, pick.targets_end = self.tables.store(starts)

    def go_to(self, stage: CodeStage, operation: type[JumpingOp] = JumpOp) -> None:
        """Emit a jump to a stage, whose code may not have been written yet."""
        self.open_jumps.append((self.emit(operation()), stage))

    def shorten_picks(self) -> None:
        """Let each pick go straight to where its choice would only jump."""
        targets = self.tables.lists
        for pick in self.instructions:
            if not isinstance(pick, PickOp):
                continue
            for place in range(pick.targets, pick.targets_end):
                chosen = self.instructions[targets[place]]
                if isinstance(chosen, JumpOp):
                    targets[place] = chosen.target

    # Customers

    def change_class(self, old_class: str, new_class: str) -> None:
        """Emit a change of class, if it is one."""
        if new_class != old_class:
            self.emit(BecomeOp(entity_type=self.type_of[new_class]))

    def end(self, stage: CodeStage, is_unserved: bool = False) -> None:
        """Emit a customer's leaving, or the end of a part. A part that is unserved makes its whole leave."""
        if stage.is_part:
            self.end_part(EndBranchOp(), is_leaving=is_unserved)
        else:
            self.emit(LeaveOp())

    # Rooms

    def add_room(self, name: str) -> None:
        """Give a station's resource a room, with a register each for those present and for those blocked."""
        station = self.layout.stations[name]
        row = self.tables.resource(resource_of(name))
        row.present = self.tables.named_register(level_of(resource_of(name), "present"))
        row.blocked = self.tables.named_register(level_of(resource_of(name), "blocked"))
        row.capacity = station.capacity or math.inf
        row.displaces = station.when_full == "displace"
        row.door = self.tables.timer()

    def enter_room(self, station: str, customer_class: str, coming_from: str | None = None) -> EnterRoomOp | None:
        """Emit the taking of a place, if the station counts those present. One who finds none is blocked behind."""
        if station not in self.layout.rooms:
            return None
        enter = EnterRoomOp(resource=self.resource_number(station), priority_level=self.levels[customer_class])
        if coming_from is not None:
            enter.blocked_at = self.resource_number(coming_from)
        return self.emit(enter)

    def exit_room(self, station: str) -> None:
        """Emit the giving up of a place, if the station counts those present."""
        if station in self.layout.rooms:
            self.emit(ExitRoomOp(resource=self.resource_number(station)))


def _summed(opener: Opener, streams: Streams) -> Feed:
    """Open the derivatives of arrival times, which are the running sums of those of the gaps."""
    return GapFeed(opener, streams, math.inf, math.inf)
