"""What every event-by-event kernel reads and writes: variates in, rows out.

A kernel works while `run.paused` is false. Whatever is about to run out sets it, early enough for
the action under way to finish, so no kernel ever has to stop halfway through one.
"""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.jit.kernels import inlined, outlined

MARGIN = 16
"""The most that one action may write to a table. It may draw no more than twice from an input."""

_COUNTERS = (
    *("observation", "observations_wanted", "spans", "records", "steps", "events", "replications"),
    *("paused", "full", "nearly_full", "fault"),
)
_TIMES = ("now", "horizon", "began", "divisions", "measure_from")
RUN = np.dtype([(name, np.float64) for name in _TIMES] + [(name, np.int64) for name in _COUNTERS])
# A daily factor drawn from `input`; or, with `periods`, that many inputs from `input` on, which hold in turn.
EFFECT = np.dtype(
    [(name, np.int64) for name in ("input", "periods", "current")]
    + [(name, np.float64) for name in ("period", "until", "factor")]
)
# An input's buffer is read at `cursor`, and needs more from `limit` on. Where it holds substreams of `size` values
# up to `stop`, this replication's began at `origin` and the next is at `following`. `total` and `squares` sum
# the values that replications have used.
READER = np.dtype(
    [(name, np.int64) for name in ("cursor", "limit", "origin", "following", "size", "stop")]
    + [(name, np.float64) for name in ("total", "squares")]
)
DURATION_ROW, STEPS_ROW, REGENERATES_ROW = range(3)
EVENTS_BETWEEN_PAUSES = 2**20


class Buffers(NamedTuple):
    """A kernel's variates, and the tables that it writes."""

    run: np.ndarray
    values: Floats
    """Inputs × variates."""
    readers: np.ndarray
    on_substreams: Ints
    """The inputs that give each replication a substream of its own."""
    drawn_at: Ints
    """The observation in which each variate was read; empty unless some input is a column."""
    effect_of: Ints
    """Each input's place among the daily effects, or −1."""
    effects: np.ndarray
    levels: Floats
    watched: Ints
    span_observation: Ints
    span_length: Floats
    span_levels: Floats
    observations: Floats
    """Empty if none of its rows is wanted."""
    records: Floats
    """Fields × rows, with a meaning of the kernel's own."""


@inlined
def _read(buffers: Buffers, source: int) -> float:
    row, reader = np.uint64(source), buffers.readers[np.uint64(source)]
    place, limit = reader.cursor, reader.limit
    value = buffers.values[row, np.uint64(place)]
    reader.cursor = place + 1
    if place + 1 >= limit:
        buffers.run[0].paused = 1
    if buffers.drawn_at.size:
        buffers.drawn_at[row, np.uint64(place)] = buffers.run[0].observation
    return value


@outlined
def _draw_by_the_clock(buffers: Buffers, source: int) -> float:
    effect, now = buffers.effects[buffers.effect_of[source]], buffers.run[0].now
    if effect.periods:
        if now >= effect.until:
            passed = int(now / effect.period + 1e-9)
            effect.current, effect.until = effect.input + passed % effect.periods, (passed + 1 - 2e-9) * effect.period
        return _read(buffers, effect.current)
    value = _read(buffers, source)
    if now >= effect.until:
        effect.factor, effect.until = _read(buffers, effect.input), (np.floor(now / effect.period) + 1) * effect.period
    return value * effect.factor


@inlined
def draw(buffers: Buffers, source: int) -> float:
    """The next value of an input."""
    is_timed = buffers.effects.size and buffers.effect_of[np.uint64(source)] >= 0
    return _draw_by_the_clock(buffers, source) if is_timed else _read(buffers, source)


@inlined
def pick(cumulative: Floats, start: int, stop: int, uniform: float) -> int:
    """The first place from `start` whose cumulative probability is above the uniform; else the last."""
    stop -= 1
    while start < stop:
        middle = (start + stop) >> 1
        if cumulative[middle] > uniform:
            stop = middle
        else:
            start = middle + 1
    return start


@inlined
def note_rows(buffers: Buffers, rows: int, room: int) -> None:
    """End the chunk with this observation if a table is mostly filled, and at once if it is full."""
    if 4 * rows > 3 * room:
        buffers.run[0].nearly_full = 1
        if rows + MARGIN >= room:
            buffers.run[0].paused = buffers.run[0].full = 1


@inlined
def pass_time(buffers: Buffers, time: float) -> None:
    """Move the clock on to an event, and note the levels that held until then."""
    run = buffers.run[0]
    length = min(time, run.horizon) - max(run.now, run.measure_from) if buffers.watched.size else 0.0
    if length > 0:
        row = np.uint64(run.spans)
        buffers.span_observation[row], buffers.span_length[row] = run.observation, length
        for k in range(buffers.watched.size):
            buffers.span_levels[k, row] = buffers.levels[np.uint64(buffers.watched[k])]
        run.spans += 1
        note_rows(buffers, run.spans, buffers.span_observation.size)
    run.now = time
    run.events += 1
    if run.events % EVENTS_BETWEEN_PAUSES == 0:
        run.paused = 1


@inlined
def new_record(buffers: Buffers) -> np.uint64:
    """The next row of the records. Field 0 holds its observation."""
    run = buffers.run[0]
    row = np.uint64(run.records)
    buffers.records[0, row] = run.observation
    run.records += 1
    note_rows(buffers, run.records, buffers.records.shape[1])
    return row


@inlined
def end_observation(buffers: Buffers, regenerates: bool) -> None:
    """Close a step or a replication, and pause if the chunk is full."""
    run = buffers.run[0]
    if run.now < run.measure_from:  # The warm-up of a long run is no step of it.
        return
    if buffers.observations.size:
        measured = min(run.now, run.horizon) - max(run.began, run.measure_from)
        buffers.observations[DURATION_ROW, np.uint64(run.observation)] = max(measured, 0.0)
        buffers.observations[REGENERATES_ROW, np.uint64(run.observation)] = regenerates
        run.began = run.now
    run.observation += 1
    if run.observation == run.observations_wanted or run.nearly_full:
        run.paused = run.full = 1


@outlined
def end_replication(buffers: Buffers) -> None:
    """Move each input on to its next substream, so that a replication's draws do not depend on the last one's."""
    run = buffers.run[0]
    for source in buffers.on_substreams:
        reader = buffers.readers[source]
        used = np.float64(reader.cursor - reader.origin)
        reader.total, reader.squares = reader.total + used, reader.squares + used * used
        reader.cursor = reader.origin = reader.limit = reader.following
        if reader.following < reader.stop:
            reader.following += reader.size
            reader.limit = reader.following - 1
        else:
            run.paused = 1
    buffers.observations[STEPS_ROW, run.observation] = run.steps
    run.replications += 1
    end_observation(buffers, False)
    for effect in buffers.effects:
        effect.until = 0.0
    run.now = run.began = 0.0
    run.steps = 0
