"""Writing down visits. Each table has rows of its own, so that a column is a slice of the records."""

import numpy as np

from simrun.engine.kernel.codes import ARRIVAL_TIME, RECORD_FIELDS, EntityRole, VisitOutcome
from simrun.engine.kernel.instructions import BeginVisitOp, EndVisitOp, NoteWaitOp
from simrun.engine.kernel.slopes import record_slopes
from simrun.engine.kernel.system import System, as_id
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers, end_chunk

# These outcomes have the width of the stored ones, so that the writers are compiled only once.
SERVED = as_id(VisitOutcome.SERVED)
ABANDONED = as_id(VisitOutcome.ABANDONED)

_OBSERVATION = RECORD_FIELDS.index("observation")
_SINCE = RECORD_FIELDS.index("since")
_WAIT = RECORD_FIELDS.index("wait")
_SOJOURN = RECORD_FIELDS.index("sojourn")
_TABLE = RECORD_FIELDS.index("table")
_TYPE = RECORD_FIELDS.index("type")
_GAVE_UP = RECORD_FIELDS.index("gave_up")
_DURATION = RECORD_FIELDS.index("duration")
FIRST_EXTRA_FIELD = len(RECORD_FIELDS)


@inlined
def new_row(system: System, buffers: Buffers, table: int) -> np.uint64:
    """Take a table's next row, and write the number of the observation in it, as the bits of a float."""
    run = buffers.run[0]
    region = system.regions[table * system.state[0].tables_apart]  # In a trace, all share region 0.
    row = np.uint64(region.cursor)
    buffers.records[_OBSERVATION, row] = np.int64(run.observation).view(np.float64)
    region.cursor += 1
    if region.cursor >= region.soon:
        run.nearly_full = True
        if region.cursor >= region.stop:
            end_chunk(buffers)
    return row


@inlined
def write_record_inline(
    system: System, buffers: Buffers, table: int, entity_id: int, outcome: int, since: float, wait: float
) -> None:
    """Write down a visit that ends now, if it is measured. This form is for the commonest events.

    A foreground entity is measured if it came after the warm-up. Any other is, if the visit began after the warm-up
    and before the horizon.
    """
    entity = system.entities[entity_id]
    run = buffers.run[0]
    if run.measure_from:
        came = since
        if system.types[entity.type].role == EntityRole.FOREGROUND:
            came = system.rows[entity.owner, ARRIVAL_TIME]
        if came < run.measure_from:
            return
    if system.has_waits and since >= run.horizon and system.types[entity.type].role != EntityRole.FOREGROUND:
        return
    records = buffers.records
    row = new_row(system, buffers, table)
    sojourn = run.now - since
    records[_SINCE, row] = since
    records[_WAIT, row] = wait
    records[_SOJOURN, row] = sojourn
    if system.state[0].records_all:
        records[_TABLE, row] = table
        records[_TYPE, row] = entity.type
        records[_GAVE_UP, row] = outcome
        records[_DURATION, row] = entity.duration
        for k in range(system.recorded.size):
            records[FIRST_EXTRA_FIELD + k, row] = system.rows[entity.owner, system.recorded[k]]
    if system.has_slopes:
        record_slopes(system, buffers, table, entity_id, row)


@outlined
def write_record(
    system: System, buffers: Buffers, table: int, entity_id: int, outcome: int, since: float, wait: float
) -> None:
    """Write down a visit that ends now, if it is measured."""
    write_record_inline(system, buffers, table, entity_id, outcome, since, wait)


@inlined
def begin_visit(system: System, buffers: Buffers, entity_id: int, visit: BeginVisitOp) -> None:
    """Note when a visit to a step begins, and the sum of the entity's waits until then."""
    system.rows[entity_id, visit.slot] = buffers.run[0].now
    system.rows[entity_id, visit.slot + 1] = system.entities[entity_id].waited


@inlined
def note_visit_wait(system: System, entity_id: int, visit: NoteWaitOp) -> None:
    """Note the wait just ended as that of the visit."""
    system.rows[entity_id, visit.slot + 1] = system.entities[entity_id].wait


@inlined
def end_visit(system: System, buffers: Buffers, entity_id: int, visit: EndVisitOp) -> None:
    """Write down a visit to a step, from its notes."""
    since = system.rows[entity_id, visit.slot]
    noted = system.rows[entity_id, visit.slot + 1]
    wait = noted if visit.has_noted_wait else system.entities[entity_id].waited - noted
    write_record(system, buffers, visit.table, entity_id, visit.outcome, since, wait)
