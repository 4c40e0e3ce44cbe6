"""One run on the engine as a story: its trace, with each visit at a box of the model's picture."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from simrun.engine.compiler.assembly import FIRST_TABLE
from simrun.engine.compiler.columns import attribute_field
from simrun.engine.kernel.codes import LEAVERS
from simrun.engine.running.simulation import Running
from simrun.inputs.streams import Streams
from simrun.modeling.depiction import MOST_VISITS, Depiction, Entity, Story, Visit, from_time_zero

Record = Mapping[str, float]
_OUTCOMES = ("", "gave up", "found no room", "did not join")
_USUAL_VISITS, _LONGER = 1000, 4


class EngineDepiction(Depiction):
    """What a process and a network share."""

    model: Any
    has_background = False
    """Whether some entities never leave."""
    can_interrupt = False

    @abstractmethod
    def traced(self, model: Any, streams: Streams) -> tuple[Running, list[str]]:
        """A run of this version that records every visit, and the key of the box for each of its tables."""

    @abstractmethod
    def entity(self, number: int, records: list[Record]) -> Entity:
        """The entity with these records, in the order in which they began."""

    def story(self, streams: Streams, start: float, stop: float | None) -> Story:
        model, end = from_time_zero(self.model), math.inf if stop is None else stop
        most = _USUAL_VISITS if stop is None and not model.horizon else MOST_VISITS
        if model.horizon and (model.at_horizon == "stop" or self.has_background):
            # Visits that the horizon cuts off are never written down. A longer day is the same until then.
            end, model = (
                min(end, model.horizon),
                model.with_changes({"horizon": _LONGER * model.horizon, "at_horizon": "stop"}),
            )
        running, boxes = self.traced(model, streams)
        (records, story), by_entity = running.records_between(start, end, most), dict[int, list[Record]]()
        for record in sorted(records, key=lambda one: one["since"]):
            by_entity.setdefault(number := int(record[attribute_field("@number")]), []).append(record)
            if record["table"] != LEAVERS:
                story.visits.append(_visit(number, boxes[int(record["table"]) - FIRST_TABLE], record))
        for number, own in by_entity.items():
            entity, leaving = (self.entity(number, own), next((one for one in own if one["table"] == LEAVERS), None))
            left = leaving["since"] + _or_zero(leaving["sojourn"]) if leaving else None
            ends = (one["since"] + _or_zero(one["sojourn"]) for one in own if one["gave_up"] and one is not leaving)
            if left is not None and any(math.isclose(end, left, rel_tol=1e-12) for end in ends):
                entity = entity._replace(exit="")  # It is counted where it gave up.
            story.entities[number] = entity._replace(born=leaving["since"], left=left) if leaving else entity
        if not self.has_background and (stuck := sum(one.left is None for one in story.entities.values())):
            story.notes.append(f"{stuck:,} were still there long after the end; their last step is not shown.")
        if self.can_interrupt:
            story.notes.append("One whose service is interrupted is still shown as in service.")
        return story


def _or_zero(value: float) -> float:
    return 0.0 if math.isnan(value) else value


def _visit(number: int, box: str, record: Record) -> Visit:
    since, outcome = record["since"], int(record["gave_up"])
    end = since + _or_zero(record["sojourn"])
    return Visit(number, box, since, end if outcome else min(since + record["wait"], end), end, _OUTCOMES[outcome])
