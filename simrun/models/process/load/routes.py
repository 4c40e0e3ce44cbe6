"""Which pools of a process feed which, and which steps are reached only on arrival."""

from collections.abc import Mapping, Set

from simrun.engine.steps.base import Step, Steps
from simrun.engine.steps.description import Description

Origins = frozenset[str]
"""The pools at which an entity may last have been, or these two marks. No pool's name has two @."""
_JUST_ARRIVED = "@@arrived"
_ELSEWHERE = "@@elsewhere"


class Routes:
    """Follows every way through the steps, again and again until the loops, gotos and starts show nothing new."""

    def __init__(self, process: Description, pools_of: Mapping[Step, Set[str]], loops: Set[Step]) -> None:
        self._pools_of = pools_of
        self._loops = loops
        self._feeds: dict[str, set[str]] = {}
        self._origins_of: dict[Step, Origins] = {}
        self._ways_back: dict[Step | tuple[str, str] | str, Origins] = {}
        """Whence entities come to the body of a loop, to a kind's step of some name, or to a kind's first step."""
        before = None
        while self._ways_back != before:
            before = dict(self._ways_back)
            for kind, entity in process.entities.items():
                origins = self._ways_back.get(kind, frozenset()) | {_JUST_ARRIVED}
                at_end = self._follow(kind, entity.steps, origins)
                if entity.forever:
                    self._add_way_back(kind, at_end)

    @property
    def feeds(self) -> dict[str, frozenset[str]]:
        marks = (_JUST_ARRIVED, _ELSEWHERE)
        return {origin: frozenset(targets) for origin, targets in self._feeds.items() if origin not in marks}

    @property
    def on_arrival(self) -> set[Step]:
        """The steps that are reached only at the moment of an arrival from outside."""
        return {step for step, origins in self._origins_of.items() if origins == {_JUST_ARRIVED}}

    def _add_way_back(self, place: Step | tuple[str, str] | str, origins: Origins) -> None:
        self._ways_back[place] = self._ways_back.get(place, frozenset()) | origins

    def _follow(self, kind: str, steps: Steps, origins: Origins) -> Origins:
        for step in steps:
            if step.name:
                origins |= self._ways_back.get((kind, step.name), frozenset())
            origins = self._follow_step(kind, step, origins)
        return origins

    def _follow_step(self, kind: str, step: Step, origins: Origins) -> Origins:
        effects = step.effects
        self._origins_of[step] = origins
        if step in self._pools_of:
            for origin in origins:
                self._feeds.setdefault(origin, set()).update(self._pools_of[step])
            origins = frozenset(self._pools_of[step])
        elif effects.takes_time:
            origins |= {_ELSEWHERE}
        if effects.starts:
            self._add_way_back(effects.starts, origins | {_ELSEWHERE})
        if effects.goes_to:
            self._add_way_back((kind, effects.goes_to), origins)
        if effects.goes_to or effects.leaves:
            return frozenset()

        inward = origins | self._ways_back.get(step, frozenset())
        onward = origins | self._follow(kind, step.otherwise or (), origins)
        for body in step.bodies:
            onward |= self._follow(kind, body.steps, inward)
        if step in self._loops:
            self._add_way_back(step, onward)
        return onward
