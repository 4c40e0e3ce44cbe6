"""What a picture shows of a model, and what one run does on it. Nothing here knows how either is drawn."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import InputError
from simrun.inputs.own_units import without_own_units
from simrun.inputs.streams import Streams
from simrun.measures.columns import CLOCK, OBSERVATION, TIME
from simrun.modeling.captions import caption_of
from simrun.modeling.derived import measure_from, start_model
from simrun.modeling.model import Model

MOST_VISITS = 6000
MOST_SKIPPED = 20_000_000
_USUAL_STEPS, _USUAL_REPLICATIONS = 300, 100
_MOST_SERIES, _MOST_INPUTS = 4, 9


@dataclass
class Box:
    """One thing in a picture. Those on the `side` stand under the flow, with no arrows."""

    key: str
    title: str
    lines: list[str] = field(default_factory=list)
    shape: Literal["source", "step", "choice", "remark", "end", "side"] = "step"
    load: str = ""
    """A measure whose value, from 0 to 1, the box shows."""
    uses: list[str] = field(default_factory=list)
    """The keys of the boxes whose loads it shares."""
    waiting: str = ""
    """The word for those who wait here, if any can."""
    active: str = ""
    """The word for the others who are here."""
    gauges: dict[str, str] = field(default_factory=dict)
    """Words, each with the column whose present value stands before it."""


class Arrow(NamedTuple):
    """A way from one box to another."""

    tail: str
    head: str
    label: str = ""
    is_dashed: bool = False


@dataclass
class Diagram:
    """A model's boxes and arrows."""

    boxes: list[Box] = field(default_factory=list)
    arrows: list[Arrow] = field(default_factory=list)
    load_word: str = "busy"
    """What follows a load. The busiest box is the bottleneck."""


class Visit(NamedTuple):
    """An entity came to a box at `since`, waited until `start`, and went on at `end`."""

    entity: int
    box: str
    since: float
    start: float
    end: float
    outcome: str = ""


class Entity(NamedTuple):
    """Someone or something in a run. `source` and `exit` are the keys of boxes."""

    name: str
    kind: str = ""
    facts: str = ""
    source: str = ""
    born: float | None = None
    exit: str = ""
    left: float | None = None


class Track(NamedTuple):
    """An entity on a map, in one state. Each row of `points` is a time, east and north; it stays at the last."""

    entity: int
    state: str
    since: float
    end: float
    points: Floats
    words: str = ""


@dataclass
class Story:
    """A stretch of one run, which is whole up to `end`."""

    end: float
    is_cut: bool = False
    """Whether it ends there only because it may hold no more."""
    visits: list[Visit] = field(default_factory=list)
    entities: dict[int, Entity] = field(default_factory=dict)
    tracks: list[Track] = field(default_factory=list)
    series: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    """By column: each time at which it changes, and its value from then on."""
    charted: list[str] = field(default_factory=list)
    """The series to draw, where there are no queues."""
    notes: list[str] = field(default_factory=list)
    counted_in: str = ""
    """What its clock counts, if that is not time."""


class Depiction:
    """Any model: its settings lead to its columns, and a run is their course. A model may offer a better one."""

    def __init__(self, model: Model, unit: str | None) -> None:
        self.model, self.unit = model, unit

    def diagram(self) -> Diagram:
        """Its boxes and arrows."""
        model, spec = self.model, self.model.as_spec()
        settings = {key: value for key, value in spec.items() if key not in ("type", "function", "parameters")}
        captions = {
            key: caption_of(key, value, self.unit) for key, value in (spec.get("parameters", {}) | settings).items()
        }
        inputs = [Box(f"input {key}", key, [text], "source") for key, text in captions.items() if text][:_MOST_INPUTS]
        title = spec["function"].rpartition(":")[2] if "function" in spec else model.type
        about = "" if "function" in spec else (type(model).__doc__ or "").partition("\n")[0]
        centre = Box("model", title, [about] * bool(about), gauges={name: name for name in self._charted()})
        return Diagram([*inputs, centre], [Arrow(box.key, centre.key) for box in inputs])

    def _charted(self) -> list[str]:
        columns = self.model.columns()
        tables = sorted({one.table for one in columns.values()}, key=lambda one: (one != TIME, one == OBSERVATION, one))
        return [name for name, column in columns.items() if column.table == tables[0]][:_MOST_SERIES]

    def story(self, streams: Streams, start: float, stop: float | None) -> Story:
        """From `start` to `stop`, or for as long as is worth watching."""
        return story_of_columns(self.model, streams, self._charted(), start, stop)


@runtime_checkable
class Depicts(Protocol):
    """A model with a picture of its own."""

    def depiction(self, unit: str | None) -> Depiction:
        """With its times in this unit."""


def depiction_of(model: Model, unit: str | None) -> Depiction:
    """The model's own, or else the one that suits any."""
    model = without_own_units(model)
    return model.depiction(unit) if isinstance(model, Depicts) else Depiction(model, unit)


def from_time_zero(model: Any) -> Any:
    """The same model, with nothing left unrecorded."""
    return model.with_changes({"measure_from": None}) if measure_from(model) else model


def story_of_columns(
    model: Model, streams: Streams, names: list[str], start: float, stop: float | None, most: int = MOST_VISITS
) -> Story:
    """The course of some columns of one table: over time, from step to step, or from one replication to the next."""
    table, kept, count = model.columns()[names[0]].table, [], 0
    if stop is None and (table == OBSERVATION or not model.terminating):
        most = _USUAL_REPLICATIONS if table == OBSERVATION else _USUAL_STEPS
    for rows in _rows(from_time_zero(model), streams, names, table, _USUAL_REPLICATIONS):
        kept.append(rows := rows[:, rows[1] > start])
        if (count := count + rows.shape[1]) >= most or (stop is not None and count and rows[1, -1:].sum() > stop):
            break
    times, ends, *values = np.hstack(kept)[:, :most]
    story = Story(min(ends[-1] if ends.size else 0.0, math.inf if stop is None else stop), charted=names)
    story.is_cut = count >= most and story.end != stop
    for name, own in zip(names, values, strict=True):
        changes = np.flatnonzero(np.append(True, own[1:] != own[:-1])[: own.size] & (times <= story.end))
        story.series[name] = np.append(times[changes], ends[-1:]), np.append(own[changes], [np.nan][: ends.size])
    story.counted_in = "" if table == TIME else "replication" if table == OBSERVATION else "step"
    return story


def _rows(model: Model, streams: Streams, names: list[str], table: str, size: int) -> Iterator[Floats]:
    """When each row begins and ends, and its values. A replication with rows of its own is shown alone."""
    simulation = start_model(model, streams.from_replication(0), {*names, *([CLOCK] if table == TIME else ())})
    is_alone, seen = model.terminating and table != OBSERVATION, 0
    while seen < MOST_SKIPPED:
        chunk = simulation.advance(1 if is_alone else size + min(seen, 10**5))
        values, rows = [chunk.columns[name] for name in names], chunk.rows.get(table)
        times = chunk.columns[CLOCK] if table == TIME else seen + np.arange(1.0 * values[0].size)
        lengths = np.asarray(rows.weight) if rows and table == TIME else 1
        own = rows.observation == 0 if is_alone and rows and rows.observation is not None else slice(None)
        yield np.array([times, times + lengths, *values])[:, own]
        seen += values[0].size
        if is_alone and chunk.observations:
            return
    raise too_far_in()


def too_far_in() -> InputError:
    """The error for a start that would take too long to reach."""
    return InputError(f"lies more than {MOST_SKIPPED:,} events into the run; choose an earlier time", "--from")
