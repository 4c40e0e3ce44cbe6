"""What is valid in a process, but may not mean what its writer thinks."""

from collections.abc import Iterable, Iterator, Set

from simrun.core.errors import Problem, suggestion
from simrun.engine.steps.base import Step, walk_steps
from simrun.engine.steps.description import Description
from simrun.engine.steps.values import Value, distributions_in

# The types of distribution that give one part of a joint draw. The k-th draws of the parts belong together.
_DRAWN_TOGETHER = ("records", "component")


def doubts_about(process: Description, used: Set[str], measured: Set[str]) -> Iterator[Problem]:
    """Yield every doubt. `used` are the names that the process's expressions read; `measured`, the measures'."""
    in_measures = {part for name in measured for part in name.split(".")}
    read = {name.partition(".")[0] for name in used} | in_measures
    declared = {name for entity in process.entities.values() for name in entity.attributes}
    yield from _unused_parameters(process, read)
    for _, step in process.steps():
        yield from _unread_attributes(process, step, read | declared)
        yield from step.doubts(process)
    yield from _partly_set(process, in_measures - declared)
    yield from _drawn_apart(process)


def _unused_parameters(process: Description, read: Set[str]) -> Iterator[Problem]:
    in_use = [name for name in process.parameters if name in read]
    for name in process.parameters:
        if name not in read:
            yield Problem(f"is never used.{suggestion(name, in_use)}", ("parameters", name))


def _unread_attributes(process: Description, step: Step, wanted: Set[str]) -> Iterator[Problem]:
    """Yield a doubt for each attribute that a step brings in for nothing, as it does if a name is misspelt."""
    effects = step.effects
    for name, path in [*effects.sets.items(), *effects.gives.items()]:
        if name in process.attributes and name not in wanted:
            others = [other for other in (*process.variables, *process.attributes) if other != name]
            yield Problem(f"is a new attribute that nothing reads.{suggestion(name, others)}", path)


def _partly_set(process: Description, measured: Set[str]) -> Iterator[Problem]:
    """Yield a doubt for each of these measured attributes that only some of a kind's entities set."""
    advice = "To count them too, give it a first value under attributes."
    for entity in process.entities.values():
        set_by_all = {name for step in entity.steps for name in step.effects.sets}
        doubtful = set(process.attributes).intersection(measured) - set_by_all
        for step in walk_steps(entity.steps):
            paths = step.effects.sets
            for name in sorted(doubtful.intersection(paths)):
                doubtful.remove(name)
                yield Problem(f"measures leave out those who never set {name!r}. {advice}", paths[name])


def _drawn_apart(process: Description) -> Iterator[Problem]:
    """Yield a doubt at the first step whose part of a joint draw may get out of turn with the other parts."""
    drawn_on_arrival: set[str] = set()
    for entity in process.entities.values():
        drawn_on_arrival.update(_joint_types(entity.attributes.values()))
    steps_by_type: dict[str, list[Step]] = {}
    for _, step in process.steps():
        for input_type in _joint_types(step_value.value for step_value in step.values()):
            steps_by_type.setdefault(input_type, []).append(step)
    advice = "To keep each entity's values together, draw them all as attributes."
    for input_type, steps in steps_by_type.items():
        if input_type in drawn_on_arrival or len(set(steps)) > 1:
            yield Problem(f"`{input_type}` drawn at different steps are matched only by turn. {advice}", steps[0].path)
            return


def _joint_types(values: Iterable[Value]) -> Iterator[str]:
    """Yield the type of each distribution in these values that is one part of a joint draw."""
    for value in values:
        for distribution in distributions_in(value):
            if distribution.type in _DRAWN_TOGETHER:
                yield distribution.type
