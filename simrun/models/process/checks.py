"""Faults that show once a whole process is read: what cannot be had, jumped to, or averaged over."""

from collections.abc import Iterator, Mapping

from simrun.core.errors import KeyPath, Problem, Problems, unknown
from simrun.engine.steps.base import Body, Enclosure, Nesting, Step, Steps, enclosures_of, walk_steps
from simrun.engine.steps.description import Description, EntityType
from simrun.engine.steps.resources import Request, resources_in
from simrun.engine.steps.values import Value, distributions_in
from simrun.models.process.holdings import flow_problems

SurelyHeld = Mapping[str, int]
"""The servers of each resource that an entity is sure to be holding."""


def check_steps(process: Description, problems: Problems) -> None:
    """Note every fault in the steps of a process, and in what they ask of its resources."""
    problems.found += _repair_problems(process)
    for entity in process.entities.values():
        problems.found += _request_problems(process, entity.steps, surely_held={})
        # The ways through the steps can be followed only if every goto leads somewhere.
        problems.found += list(_goto_problems(entity)) or flow_problems(entity)
    for _, step in process.steps():
        problems.found += step.problems(process)
    if not process.horizon:
        message = "is drawn once and never changes, so one long run cannot average over it; give a horizon"
        problems.found += [Problem(message, path) for path in _drawn_once(process)]


def _repair_problems(process: Description) -> Iterator[Problem]:
    """Yield the faults in the resources that repairs need."""
    for name, resource in process.resources.items():
        if not (resource.breakdowns and resource.breakdowns.needs):
            continue
        needed = resource.breakdowns.needs
        path = ("resources", name, "breakdowns", "needs")
        others = [other for other in process.resources if other != name]
        if needed == name:
            yield Problem("must be another resource; a broken server cannot mend itself", path)
        elif needed not in others:
            yield Problem(unknown("resource", needed, others), path)
        else:
            for message in _shortages(process, ({needed: 1},), surely_held={}):
                yield Problem(message, path)


def _request_problems(process: Description, steps: Steps, surely_held: SurelyHeld) -> Iterator[Problem]:
    """Yield a fault for each request among these steps that can never be granted."""
    for step in steps:
        # One who can give up may ask for what it holds itself.
        blocking = {} if step.may_give_up else surely_held
        messages = [*_discipline_clashes(process, step), *_shortages(process, step.effects.asks, blocking)]
        for message in messages:
            yield Problem(message, (*step.path, step.verb))
        for body in step.bodies:
            yield from _request_problems(process, body.steps, _surely_held_within(step, body, surely_held))
        yield from _request_problems(process, step.otherwise or (), surely_held)


def _surely_held_within(step: Step, body: Body, surely_held: SurelyHeld) -> SurelyHeld:
    if body.nesting is Nesting.BATCH:
        return {}
    request = step.effects.holds
    if len(request) != 1 or any(inner.effects.releases for inner in walk_steps(body.steps)):
        return surely_held
    within = dict(surely_held)
    for name, amount in request[0].items():
        within[name] = within.get(name, 0) + amount
    return within


def _discipline_clashes(process: Description, step: Step) -> Iterator[str]:
    """Yield a message wherever the disciplines of a step's resources do not allow its request."""
    effects = step.effects
    disciplines = {name: process.resources[name].discipline for name in resources_in(effects.asks)}
    if len(set(disciplines.values())) > 1:
        yield f"{' and '.join(disciplines)} need the same discipline, to be asked for in one step"
    for name, discipline in disciplines.items():
        if discipline == "processor_sharing" and effects.uses != ({name: 1},):
            yield f"{name!r} has processor sharing, so it can only be used alone, by `use`"


def _shortages(process: Description, request: Request, surely_held: SurelyHeld) -> Iterator[str]:
    """Yield a message wherever a request wants more servers than there can ever be."""
    shortages = []
    for alternative in request:
        for name, amount in alternative.items():
            if amount + surely_held.get(name, 0) > process.resources[name].most_servers:
                shortages.append((name, amount))
                break
    is_impossible = len(shortages) == len(request)
    for name, amount in shortages:
        most = process.resources[name].most_servers
        # An empty pool, or one that is all held, may be one choice among others.
        if is_impossible or amount > most > 0:
            holding = f" while it holds {surely_held[name]}" if surely_held.get(name) else ""
            yield f"asks for {amount} of {name!r}{holding}, and there are never more than {most:g}"


def _goto_problems(entity: EntityType) -> Iterator[Problem]:
    """Yield a fault for each jump that has no one target, or may not go there."""
    enclosures = enclosures_of(entity.steps)
    named: dict[str, list[Step]] = {}
    for step in enclosures:
        if step.name:
            named.setdefault(step.name, []).append(step)
    for step in enclosures:
        name = step.effects.goes_to
        if name is None:
            continue
        path = (*step.path, step.verb)
        if name not in named:
            yield Problem(unknown("step", name, named), path)
        elif len(named[name]) > 1:
            yield Problem(f"{len(named[name])} steps are named {name!r}", path)
        else:
            obstacle = _obstacle_to_jump(enclosures[step], enclosures[named[name][0]])
            if obstacle:
                yield Problem(obstacle, path)


def _obstacle_to_jump(origin: tuple[Enclosure, ...], target: tuple[Enclosure, ...]) -> str | None:
    """Why no goto may lead from within the first bodies to within the second; None if one may."""
    for enclosure in origin:
        if enclosure not in target and not enclosure.nesting.lets_goto_out:
            return f"cannot leave the `{enclosure.step.verb}` that it is in"
    for enclosure in target:
        # The record of a visit to a named step is begun at its top.
        is_closed = enclosure.step.name or not enclosure.nesting.lets_goto_in
        if enclosure not in origin and is_closed:
            return f"cannot jump into the middle of {enclosure.step.label}"
    return None


def _drawn_once(process: Description) -> Iterator[KeyPath]:
    """Yield the path of each random value that would last for the whole of a steady-state run."""
    changed = {name for _, step in process.steps() for name in step.effects.sets}
    for name, value in process.variables.items():
        if name not in changed and _varies(value):
            yield "variables", name
    for kind, entity in process.entities.items():
        if not entity.forever or any(map(_may_leave_at, walk_steps(entity.steps))):
            continue
        for name, value in entity.attributes.items():
            if name not in changed and _varies(value):
                yield "entities", kind, "attributes", name


def _may_leave_at(step: Step) -> bool:
    return step.effects.leaves or (step.may_give_up and step.otherwise is None)


def _varies(value: Value) -> bool:
    for distribution in distributions_in(value):
        _, variance = distribution.moments()
        if variance:
            return True
    return False
