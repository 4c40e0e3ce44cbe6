"""What `simrun show` shows: each scenario's picture with its loads, and a stretch of one run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from simrun.core.config import parse_number
from simrun.core.errors import InputError, blaming_scenario, under, unknown
from simrun.core.units import measured_in
from simrun.experiment.decisions.samples import SampleRequest, Subject, simulate
from simrun.experiment.preparation import streams_of
from simrun.geography.sketch import Sketch
from simrun.inputs.streams import Purpose, Streams
from simrun.modeling.depiction import Diagram, Story, depiction_of
from simrun.modeling.model import Model
from simrun.modeling.protocols import HasMap
from simrun.spec.schema import Spec

MOST_SCENES = 2
_STEPS_FOR_LOADS, _FEWEST_REPLICATIONS, _FEWEST_PROJECTS = 200_000, 8, 4000


@dataclass
class Picture:
    """A model's diagram, with the load of each box that has one."""

    diagram: Diagram
    loads: dict[str, float]
    sketch: Sketch | None = None


@dataclass
class Show:
    """Scenarios by name, each with its picture and its story; and the times that all of the stories cover."""

    scenes: dict[str, tuple[Picture, Story]]
    start: float
    stop: float
    was_capped: bool


def picture_of(model: Model, unit: str | None, seed: int) -> Picture:
    """The loads come from a short run of their own."""
    with measured_in(unit):
        diagram = depiction_of(model, unit).diagram()
    picture = Picture(diagram, {}, model.sketch() if isinstance(model, HasMap) else None)
    if texts := {box.key: box.load for box in diagram.boxes if box.load}:
        request = SampleRequest(Subject(model, texts, {}, unit), {}, Streams(seed, Purpose.PILOT), _STEPS_FOR_LOADS, 2)
        if model.terminating:
            first = simulate(request._replace(size=_FEWEST_REPLICATIONS))
            size = max(_STEPS_FOR_LOADS * first.observations // max(first.steps, 100), _FEWEST_REPLICATIONS)
            request = request._replace(size=max(size, _FEWEST_PROJECTS * (model.replication_length == math.inf)))
        values = (float(one.value[0]) for one in simulate(request).linears)
        picture.loads = {key: value for key, value in zip(texts, values, strict=True) if math.isfinite(value)}
    return picture


def show_of(spec: Spec, names: Sequence[str], since: object, until: object) -> Show:
    """These scenarios, or the first, on the random numbers of `simrun run --trace`."""
    models, unit = {one.name: one.model for one in spec.scenarios}, spec.settings.time_unit
    if stray := [name for name in names if name not in models]:
        raise InputError(unknown("scenario", stray[0], models), "--scenario")
    if len(names := list(dict.fromkeys(names)) or list(models)[:1]) > MOST_SCENES:
        raise InputError(f"at most {MOST_SCENES} play side by side", "--scenario")
    start, stop = _time(since, "--from", unit) or 0.0, _time(until, "--to", unit)
    if stop is not None and stop <= start:
        raise InputError("must be later than the start", "--to")

    def story_of(name: str, end: float | None) -> Story:
        with blaming_scenario(name), measured_in(unit):
            return depiction_of(models[name], unit).story(streams_of(spec, name), start, end)

    stories = {name: story_of(name, stop) for name in names}
    end = max(one.end for one in stories.values())
    stories = {name: one if one.end == end else story_of(name, end) for name, one in stories.items()}
    # One that is over may stand still while another goes on; one that was cut short ends them all.
    end = min([end, *(one.end for one in stories.values() if one.is_cut)])
    if end <= start:
        cause = (
            "too many are present then to show"
            if any(one.is_cut for one in stories.values())
            else "the run is over by then"
        )
        raise InputError(
            f"{cause}; choose an earlier time" if start else "nothing happens in this run",
            "--from" if start else "model",
        )
    scenes = {name: (picture_of(models[name], unit, spec.settings.seed), stories[name]) for name in names}
    is_wanted = stop is not None or models[names[0]].terminating
    return Show(scenes, start, end, is_wanted and any(one.is_cut and not one.counted_in for one in stories.values()))


def _time(text: object, option: str, unit: str | None) -> float | None:
    with under(option), measured_in(unit):
        if text is not None and (time := parse_number(text)) < 0:
            raise InputError("cannot be negative")
    return None if text is None else time
