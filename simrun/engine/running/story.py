"""One run on the engine as a story: its trace, with each visit at a box of the model's picture."""

import math
from abc import abstractmethod
from typing import Any

from simrun.engine.kernel.codes import VisitOutcome
from simrun.engine.running.simulation import EngineSimulation
from simrun.engine.running.trace import TraceRecord, records_between
from simrun.inputs.streams import Streams
from simrun.modeling.depiction import MOST_VISITS, Depiction, Entity, Story, Visit, from_time_zero

_OUTCOME_WORDS = {
    VisitOutcome.SERVED: "",
    VisitOutcome.ABANDONED: "gave up",
    VisitOutcome.LOST: "found no room",
    VisitOutcome.BALKED: "did not join",
}
# An endless run is shown for so many visits, unless the user says until when.
_USUAL_VISITS = 1000
# A day that stops dead is run for so many horizons, so that the visits under way at the first can end.
_HORIZONS_RUN = 4
# Two times that differ by this share are one, reached by different sums.
_ROUNDING = 1e-12


class EngineDepiction(Depiction):
    """The depiction of a model that runs on the engine. A subclass draws the diagram, and names the entities."""

    model: Any
    has_background = False
    """Whether some entities never leave."""
    can_interrupt = False

    @abstractmethod
    def traced(self, model: Any, streams: Streams) -> tuple[EngineSimulation, list[str]]:
        """A run of this version of the model that records every visit, and the key of the box of each place."""

    @abstractmethod
    def entity(self, number: int, records: list[TraceRecord]) -> Entity:
        """The entity with these records, which are in the order in which they began."""

    def story(self, streams: Streams, start: float, stop: float | None) -> Story:
        model = from_time_zero(self.model)
        end = math.inf if stop is None else stop
        most_visits = _USUAL_VISITS if stop is None and not model.horizon else MOST_VISITS
        if model.horizon and (model.at_horizon == "stop" or self.has_background):
            # Visits that the horizon cuts off are never written down. A longer day is the same until then.
            end = min(end, model.horizon)
            model = model.with_changes({"horizon": _HORIZONS_RUN * model.horizon, "at_horizon": "stop"})
        simulation, boxes = self.traced(model, streams)
        window = records_between(simulation, start, end, most_visits)

        story = Story(window.end, window.is_cut)
        records_of: dict[int, list[TraceRecord]] = {}
        for record in sorted(window.records, key=lambda record: record.since):
            records_of.setdefault(record.entity, []).append(record)
            if record.place is not None:
                story.visits.append(_visit(record, boxes[record.place]))
        for number, records in records_of.items():
            story.entities[number] = _with_stay(self.entity(number, records), records)
        story.notes += self._notes(story)
        return story

    def _notes(self, story: Story) -> list[str]:
        notes = []
        still_there = sum(entity.left is None for entity in story.entities.values())
        if still_there and not self.has_background:
            notes.append(f"{still_there:,} were still there long after the end; their last step is not shown.")
        if self.can_interrupt:
            notes.append("One whose service is interrupted is still shown as in service.")
        return notes


def _visit(record: TraceRecord, box: str) -> Visit:
    is_served = record.outcome == VisitOutcome.SERVED
    wait_ends = min(record.since + record.wait, record.end) if is_served else record.end
    return Visit(record.entity, box, record.since, wait_ends, record.end, _OUTCOME_WORDS[record.outcome])


def _with_stay(entity: Entity, records: list[TraceRecord]) -> Entity:
    """The entity with the times at which it came and left, if it has left."""
    stay = next((record for record in records if record.place is None), None)
    if stay is None:
        return entity
    entity = entity._replace(born=stay.since, left=stay.end)
    unserved = (record for record in records if record is not stay and record.outcome != VisitOutcome.SERVED)
    if any(math.isclose(record.end, stay.end, rel_tol=_ROUNDING) for record in unserved):
        return entity._replace(exit="")  # It is counted where it gave up, and not at the exit.
    return entity
