"""Reading a run that writes down every visit: its first entities, or a window of time."""

import math
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.engine.compiler.columns import attribute_field
from simrun.engine.compiler.recording import FIRST_TABLE, TRACE_REGION
from simrun.engine.compiler.register_names import ENTITY_NUMBER
from simrun.engine.kernel.codes import LEAVERS, VisitOutcome
from simrun.engine.running.simulation import EngineSimulation
from simrun.inputs.streams import CHUNK
from simrun.modeling.depiction import MOST_SKIPPED, too_far_in

# An entity may never leave, so the search for the first ones ends after so many records for each, and a few more.
_MOST_RECORDS_EACH = 100
_SPARE_RECORDS = 10_000
# A visit is written down when it ends, so a run goes on for so many records past the window that is wanted.
_RECORDS_PAST_WINDOW = 100_000
# A chunk counts as at least so many records, so that the limits also end a run that writes few.
_LEAST_IN_A_CHUNK = 5000


class TraceRecord(NamedTuple):
    """One visit, or the whole stay of an entity that has left."""

    entity: int
    """The entity's number, from 1."""
    entity_type: int
    place: int | None
    """Which of the traced steps or stations it visited, from 0; None for a whole stay."""
    since: float
    wait: float
    duration: float
    sojourn: float
    """NaN for one who was turned away."""
    outcome: VisitOutcome
    attributes: dict[str, float]

    @property
    def end(self) -> float:
        return self.since if math.isnan(self.sojourn) else self.since + self.sojourn


class TraceWindow(NamedTuple):
    """The records that overlap a window of time."""

    records: list[TraceRecord]
    end: float
    is_cut: bool
    """Whether it ends there only because it may hold no more visits."""


def first_records(simulation: EngineSimulation, count: int) -> list[TraceRecord]:
    """The records of the first `count` entities, in the order written.

    Whoever has not left long after the others is left out, as is all but the first replication.
    """
    number_row = simulation.program.fields[attribute_field(ENTITY_NUMBER)]
    most_kept = _MOST_RECORDS_EACH * count
    kept: list[TraceRecord] = []
    departures = 0
    searched = 0
    while departures < count and len(kept) < most_kept and searched < most_kept + _SPARE_RECORDS:
        observations, records = _advance(simulation, count)
        wanted = _unpacked(simulation, records[:, records[number_row] <= count])
        kept += wanted
        departures += sum(record.place is None for record in wanted)
        if not simulation.terminating:
            searched += max(observations, records.shape[1])
        elif observations:
            break
    return kept


def records_between(simulation: EngineSimulation, start: float, stop: float, most_visits: int) -> TraceWindow:
    """The records of the first replication that overlap these times, or as long a start of them as fits."""
    fields = simulation.program.fields
    since = fields["since"]
    sojourn = fields["sojourn"]
    kept = np.empty((len(fields), 0))
    is_cut = False
    searched = 0
    past_window = 0
    while past_window < _RECORDS_PAST_WINDOW:
        observations, records = _advance(simulation, CHUNK)
        end_times = records[since] + np.nan_to_num(records[sojourn])
        overlaps = (end_times >= start) & (records[since] <= stop)
        kept = np.hstack([kept, records[: len(fields), overlaps]])

        visit_starts = kept[since, kept[fields["table"]] != LEAVERS]
        if visit_starts.size > most_visits:
            first_left_out = np.partition(visit_starts, most_visits)[most_visits]
            stop = float(np.nextafter(first_left_out, -np.inf))
            kept = kept[:, kept[since] <= stop]
            is_cut = True

        if simulation.terminating and observations:
            last_departure = np.nanmax(kept[since] + kept[sojourn], initial=0)
            stop = min(stop, max(last_departure, simulation.run[0]["horizon"]))
            break
        counted = max(end_times.size, _LEAST_IN_A_CHUNK)
        searched += counted
        if searched > MOST_SKIPPED:
            raise too_far_in()
        if simulation.run[0]["now"] > stop:
            past_window += counted
    return TraceWindow(_unpacked(simulation, kept), stop, is_cut)


def _advance(simulation: EngineSimulation, steps: int) -> tuple[int, Floats]:
    """Run so many steps, or up to the end of a replication. Returns the observations completed, and the records."""
    chunk = simulation.advance(1 if simulation.terminating else steps)
    return chunk.observations, simulation.records[TRACE_REGION]


def _unpacked(simulation: EngineSimulation, records: Floats) -> list[TraceRecord]:
    program = simulation.program
    unpacked = []
    for values in records.T.tolist():
        fields = dict(zip(program.fields, values, strict=True))
        attributes = {name: fields[attribute_field(name)] for name in program.attributes}
        record = TraceRecord(
            entity=int(attributes[ENTITY_NUMBER]),
            entity_type=int(fields["type"]),
            place=None if fields["table"] == LEAVERS else int(fields["table"]) - FIRST_TABLE,
            since=fields["since"],
            wait=fields["wait"],
            duration=fields["duration"],
            sojourn=fields["sojourn"],
            outcome=VisitOutcome(int(fields["gave_up"])),
            attributes=attributes,
        )
        unpacked.append(record)
    return unpacked
