"""The pools that a step asks for."""

from simrun.engine.steps.base import Step
from simrun.engine.steps.description import Description
from simrun.engine.steps.resources import Request, resources_in
from simrun.loads.description import PoolDescription, Shifts


def servers_taken(request: Request) -> dict[frozenset[str], int]:
    """The fewest servers that a request takes: of each resource that all its alternatives need, and of the rest."""
    taken = {}
    optional = []
    for name in resources_in(request):
        fewest = min(alternative.get(name, 0) for alternative in request)
        if fewest:
            taken[frozenset([name])] = fewest
        else:
            optional.append(name)
    if optional:
        taken[frozenset(optional)] = min(sum(alternative.get(name, 0) for name in optional) for alternative in request)
    return taken


def is_served_at_once(process: Description, step: Step) -> bool:
    """Whether a step's request never waits, so that nobody gives up at it."""
    return any(all(_serves_at_once(process, name) for name in alternative) for alternative in step.effects.asks)


def _serves_at_once(process: Description, name: str) -> bool:
    resource = process.resources[name]
    shifts = (Shifts.of(resource.servers),)
    return PoolDescription(name, shifts, resource.discipline, breakdowns=resource.breakdowns).serves_at_once


def delay_pool(step: Step) -> str:
    """The name of the pool of infinitely many servers that a delay is. No resource has a name with @."""
    return "@" + ".".join(map(str, step.path))
