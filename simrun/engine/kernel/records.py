"""Writing down visits. Each table has rows of its own, so that a column is a slice of the records."""

import numpy as np

from simrun.engine.kernel.codes import ARRIVAL_TIME, RECORD_FIELDS, EntityRole
from simrun.engine.kernel.slopes import record_slopes
from simrun.engine.kernel.system import Code, System
from simrun.jit.kernels import inlined, outlined
from simrun.modeling.buffers_kernel import Buffers


@inlined
def new_row(system: System, buffers: Buffers, table: Code) -> np.uint64:
    """The table's next row, with the bits of its observation in field 0."""
    region, run = system.regions[np.uint64(table * system.state[0].tables_apart)], buffers.run[0]
    row = np.uint64(region.cursor)
    buffers.records[0, row] = np.int64(run.observation).view(np.float64)
    region.cursor += 1
    if region.cursor >= region.soon:
        run.nearly_full = 1
        if region.cursor >= region.stop:
            run.paused = run.full = 1
    return row


@inlined
def write_record_quickly(
    system: System, buffers: Buffers, table: Code, number: np.uint32, gave_up: Code, since: float, wait: float
) -> None:
    """Write down a visit that ends now, unless the entity came before measuring began."""
    entity, run, records = system.entities[number], buffers.run[0], buffers.records
    if run.measure_from:
        leaves = system.types[entity.type].role == EntityRole.FOREGROUND
        if (system.rows[entity.owner, ARRIVAL_TIME] if leaves else since) < run.measure_from:
            return
    if system.has_waits and since >= run.horizon and system.types[entity.type].role != EntityRole.FOREGROUND:
        return
    row = new_row(system, buffers, table)
    records[1, row], records[2, row], records[3, row] = since, wait, run.now - since
    if system.state[0].records_all:
        records[4, row], records[5, row], records[6, row] = table, entity.type, gave_up
        records[7, row] = entity.duration
        for k in range(system.recorded.size):
            records[len(RECORD_FIELDS) + k, row] = system.rows[entity.owner, system.recorded[k]]
    if system.has_slopes:
        record_slopes(system, buffers, table, number, row)


@outlined
def write_record(
    system: System, buffers: Buffers, table: Code, number: np.uint32, gave_up: Code, since: float, wait: float
) -> None:
    """The same, where it is too rare to be worth a copy."""
    write_record_quickly(system, buffers, table, number, gave_up, since, wait)
