"""A layout's stations as the engine's resources, and its classes as kinds of entity."""

from functools import lru_cache

from simrun.engine.steps.description import Description, EntityType
from simrun.engine.steps.resources import Repairs, Resource
from simrun.models.stations.layout import CACHED_LAYOUTS, Layout, resource_of
from simrun.models.stations.station import Station


@lru_cache(CACHED_LAYOUTS)
def description_of(layout: Layout) -> Description:
    """The layout as a process with no steps. `StationCompiler` writes its instructions directly."""
    has_priorities = layout.has_priorities
    return Description(
        resources={resource_of(name): _resource(station, has_priorities) for name, station in layout.stations.items()},
        entities={f"@class {name}": EntityType(steps=()) for name in layout.classes},
        variables={},
        stocks={},
        parameters={},
        attributes={},
        horizon=layout.horizon,
        # Nobody leaves a closed network, so a replication could not wait for them to.
        stops_dead=layout.stops_dead or bool(layout.population),
        measure_from=layout.measure_from,
        paths={resource_of(name): layout.path(name, "") for name in layout.stations},
    )


def _resource(station: Station, has_priorities: bool) -> Resource:
    """The station's servers as a resource. Its keys were checked as the station's, so they are not read again."""
    return Resource.model_construct(
        servers=station.servers,
        discipline=station.discipline,
        preempt=station.preempt if has_priorities else "never",
        breakdowns=Repairs.model_construct(**dict(station.breakdowns)) if station.breakdowns else None,
    )
