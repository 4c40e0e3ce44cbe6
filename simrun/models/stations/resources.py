"""A layout's stations as the engine's resources, and its classes as kinds of entity."""

from functools import lru_cache

from simrun.engine.steps.description import Description, EntityType
from simrun.engine.steps.resources import Repairs, Resource
from simrun.models.stations.layout import Layout


def resource_of(station: str) -> str:
    """The name of a station's resource, and of the place where its visits are written down."""
    return f"@station {station}"


@lru_cache(8)
def description_of(layout: Layout) -> Description:
    """The layout without its steps."""
    has_priorities = any(layout.levels().values())
    resources = {
        resource_of(name): Resource.model_construct(
            servers=station.servers,
            discipline=station.discipline,
            preempt=station.preempt if has_priorities else "never",
            breakdowns=Repairs.model_construct(**dict(station.breakdowns)) if station.breakdowns else None,
        )
        for name, station in layout.stations.items()
    }
    entities = {f"@class {name}": EntityType(()) for name in layout.classes}
    window = layout.horizon, layout.stops_dead or bool(layout.population), layout.measure_from
    paths = {resource_of(name): layout.path(name, "") for name in layout.stations}
    return Description(resources, entities, {}, {}, {}, {}, *window, paths)
