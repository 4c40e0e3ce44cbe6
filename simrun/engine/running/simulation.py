"""Running an assembled program, and turning what it wrote into columns."""

from abc import abstractmethod
from collections.abc import Iterator, Set
from typing import ClassVar

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import RunError
from simrun.engine.compiler.assembly import LAST_SLOPE, NEXT_SLOPE, Assembled, with_room
from simrun.engine.compiler.columns import attribute_field
from simrun.engine.kernel.codes import FINALS, LEAVERS, RECORD_FIELDS, SPARE_ENTITIES
from simrun.engine.kernel.run import run_steps
from simrun.engine.steps.resources import MOST_IN_A_REQUEST
from simrun.inputs.lattice import snapped
from simrun.inputs.streams import CHUNK, Streams
from simrun.measures.columns import DURATION, OBSERVATION, TIME, Chunk, Rows, slope_of
from simrun.modeling.depiction import MOST_SKIPPED, Story, too_far_in
from simrun.modeling.stepper import Stepper

_EVENTS_IN_A_CHUNK = 2**18
_MOST_RECORDS, _FEWEST_RECORDS = 2**18, 1096
_RUN_ON, _LEAST_COUNTED = 100_000, 5000
_SPARE_RECORDS = 2 * MOST_IN_A_REQUEST  # One action may write a record for each.


class Running(Stepper):
    """A run on the engine. A front end says what its faults mean."""

    not_state = ("_program", "_records")
    most_present: ClassVar[int]

    def __init__(self, program: Assembled, streams: Streams, wanted: Set[str]) -> None:
        self._program, (levels, self._system) = program, program.fresh()
        terminating = not self._system.state[0]["steady"]
        super().__init__(program.inputs, streams, wanted, terminating, levels, program.watched, program.width)
        self._records: dict[int, Floats] = {}

    @abstractmethod
    def check(self, fault: int, now: float) -> None:
        """Raise RunError if the kernel has met a fault, or if the run should not go on."""

    @abstractmethod
    def describe_crowd(self, now: float) -> str:
        """The message for a run that has outgrown the engine."""

    def _region_size(self, rows: int) -> int:
        return max(min(rows, _MOST_RECORDS // max(len(self._program.recording.regions), 1)), _FEWEST_RECORDS)

    def record_rows(self, rows: int) -> int:
        return self._region_size(rows) * len(self._program.recording.regions)

    def advance(self, observations: int) -> Chunk:
        system, size = self._system, self._region_size(self.table_rows(observations))
        system.state["chunk_ends"] = self.run["events"] + _EVENTS_IN_A_CHUNK
        for k, number in enumerate(self._program.recording.regions):
            system.regions[number] = k * size, k * size + 3 * size // 4, (k + 1) * size - _SPARE_RECORDS
        return super().advance(observations)

    def work(self) -> None:
        run_steps(self._system, self.buffers)
        system, now = self._system, float(self.run[0]["now"])
        self.check(int(self.run[0]["fault"]), now)
        fresh, first = (int(system.state[0][key]) for key in ("fresh", "first_entity"))
        if fresh + SPARE_ENTITIES >= system.entities.size:
            most = first + self.most_present + len(system.types)
            if fresh > most:
                raise RunError(self.describe_crowd(now))
            self._system = with_room(system, min(2 * system.entities.size, most + 2 * SPARE_ENTITIES))

    def fill(self, chunk: Chunk, levels: dict[str, Floats], records: Floats) -> None:
        recording, fields, records = self._program.recording, self._program.fields, self.buffers.records
        size, ends = records.shape[1] // max(len(recording.regions), 1), self._system.regions["cursor"]
        self._records = {number: records[:, k * size : ends[number]] for k, number in enumerate(recording.regions)}
        for number, own in self._records.items():
            if self.divisions and number != FINALS:
                self._snap(own)
        if recording.is_trace:
            return
        for table, number in recording.tables.items():
            chunk.rows[table] = Rows(self._records[number][0].view(np.int64))
        for name, (column, _, read, make) in recording.recipes.items():
            if column.table == TIME:
                chunk.columns[name] = make(*(levels[field] for field in read))
            elif column.table == OBSERVATION:
                place = len(RECORD_FIELDS) + recording.finals.index(read[0])
                chunk.columns[name] = self._records[FINALS][place]
            else:
                own = self._records[recording.tables[column.table]]
                chunk.columns[name] = make(*(own[fields[field]] for field in read))
                if slope_of(read[0]) in fields:
                    chunk.columns[slope_of(name)] = own[fields[slope_of(read[0])]]
        if recording.has_slopes:
            stretches, count = levels[NEXT_SLOPE] - levels[LAST_SLOPE], chunk.observations
            durations = np.bincount(np.asarray(chunk.rows[TIME].observation), stretches, count + 1)[:count]
            chunk.columns |= {slope_of(f"@{TIME}"): stretches, slope_of(DURATION): durations.astype(float)}

    def _snap(self, records: Floats) -> None:
        recording, fields = self._program.recording, self._program.fields
        if names := [name for name in ("wait", "sojourn") if recording.is_trace or name in recording.fields]:
            ended = records[fields["since"]] + records[fields["sojourn"]]
            for name in names:
                records[fields[name]] = snapped(records[fields[name]], self.divisions, ended)

    def traced(self, count: int) -> Iterator[dict[str, float]]:
        """The records of the first entities, in the order written, each by its fields' names.

        Whoever has not left long after the others is left out, as is all but the first replication.
        """
        fields, left, seen, given = self._program.fields, 0, 0, 0
        while left < count and seen < 100 * count + 10_000 and given < 100 * count:
            observations, records = self.advance(1 if self.terminating else count).observations, self._records[0]
            seen += 0 if self.terminating else max(observations, records.shape[1])
            for record in records[:, records[fields[attribute_field("@number")]] <= count].T.tolist():
                left, given = left + (record[fields["table"]] == LEAVERS), given + 1
                yield dict(zip(fields, record, strict=True))
            if observations and self.terminating:
                break

    def records_between(self, start: float, stop: float, most: int) -> tuple[list[dict[str, float]], Story]:
        """A trace's records of the first replication that overlap these times; and an empty story that ends with them.

        A visit is written down when it ends, so the run goes on for a while after the last that is wanted.
        """
        fields, kept, seen, beyond = self._program.fields, np.empty((len(self._program.fields), 0)), 0, 0
        since, sojourn, table = (fields[name] for name in ("since", "sojourn", "table"))
        is_cut = False
        while beyond < _RUN_ON:
            observations, records = self.advance(1 if self.terminating else CHUNK).observations, self._records[0]
            ends = records[since] + np.nan_to_num(records[sojourn])
            kept = np.hstack([kept, records[: len(fields), (ends >= start) & (records[since] <= stop)]])
            if (begun := kept[since, kept[table] != LEAVERS]).size > most:
                stop = float(np.nextafter(np.partition(begun, most)[most], -np.inf))
                kept, is_cut = kept[:, kept[since] <= stop], True
            seen += max(ends.size, _LEAST_COUNTED)
            beyond += max(ends.size, _LEAST_COUNTED) * (self.run["now"][0] > stop)
            if observations and self.terminating:
                stop = min(stop, max(np.nanmax(kept[since] + kept[sojourn], initial=0), self.run["horizon"][0]))
                break
            if seen > MOST_SKIPPED:
                raise too_far_in()
        return [dict(zip(fields, record, strict=True)) for record in kept.T.tolist()], Story(stop, is_cut)
