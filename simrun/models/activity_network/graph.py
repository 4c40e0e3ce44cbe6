"""Activities, and the order in which they must be done."""

from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from simrun.core.arrays import Floats, Ints
from simrun.core.config import Config, OneOrMore, ReadBy, Text
from simrun.core.errors import InputError, Problems, unknown
from simrun.inputs.distributions.catalog import Duration
from simrun.models.activity_network.links import Link, read_predecessor

_Predecessor = Annotated[Any, ReadBy(read_predecessor, Text, Link)]
# A finish is at least the predecessor's, plus these multiples of 1, of its duration and of the activity's own.
_PLAIN_TERMS = (0.0, 0.0, 1.0)


class Activity(Config):
    """A task of a project."""

    name: Text = Field(min_length=1, description="It names the activity's columns.")
    duration: Duration = Field(description="The distribution of its duration.")
    start: Text | None = Field(None, alias="from", description="The node at which it starts.")
    to: Text | None = Field(None, description="The node at which it ends.")
    after: Annotated[list[_Predecessor], OneOrMore] | None = Field(
        None, description="Those that must finish first; or links, like `pour SS+2d`."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.start is None) != (self.to is None):
            raise InputError("needs both from and to, or neither")
        return self


@dataclass(frozen=True)
class Graph:
    """The activities by number, and then the nodes, as activities that take no time."""

    order: Ints
    starts: Ints
    before: Ints
    """The predecessors of i are before[starts[i] : starts[i + 1]]."""
    terms: Floats
    """For each of those links: its lag, and what it counts of the predecessor's duration and of the activity's own."""

    @cached_property
    def is_plain(self) -> bool:
        """Whether each activity starts just when its predecessors have finished."""
        return bool((self.terms == _PLAIN_TERMS).all())

    @classmethod
    def of(cls, activities: list[Activity]) -> "Graph":
        """Put the activities in an order in which they can be done."""
        before, terms = _predecessors(activities)
        try:
            order = list(TopologicalSorter(dict(enumerate(before))).static_order())
        except CycleError as error:
            cycle = [activities[number].name for number in error.args[1][1:] if number < len(activities)]
            names = " → ".join([*cycle[:30], *(["..."] if len(cycle) > 30 else []), cycle[0]])
            raise InputError(f"form a cycle, so none can start: {names}") from None
        flat = np.array([number for numbers in before for number in numbers], np.int64)
        return cls(
            np.array(order, np.int64),
            np.cumsum([0, *map(len, before)]),
            flat,
            np.array([one for own in terms for one in own], float).reshape(-1, 3),
        )

    def predecessors(self, number: int) -> list[int]:
        """The activities that must end before this one starts."""
        return self.before[self.starts[number] : self.starts[number + 1]].tolist()


def _terms_of(link: Link) -> tuple[float, ...]:
    return link.lag, link.lag_share - (link.link[0] == "S"), float(link.link[1] == "S")


def _predecessors(activities: list[Activity]) -> tuple[list[list[int]], list[list[tuple[float, ...]]]]:
    problems, numbers = Problems(), dict[str, int]()
    for number, activity in enumerate(activities):
        if numbers.setdefault(activity.name, number) != number:
            problems.add(f"{activity.name!r} already names another activity", number, "name")
    nodes = dict.fromkeys(node for activity in activities for node in (activity.start, activity.to) if node is not None)
    places = {node: place for place, node in enumerate(nodes, len(activities))}
    before: list[list[int]] = [[] for _ in range(len(activities) + len(places))]
    terms: list[list[tuple[float, ...]]] = [[] for _ in before]
    for number, activity in enumerate(activities):
        for link in activity.after or ():
            if (name := link.activity if isinstance(link, Link) else link) in numbers:
                before[number].append(numbers[name])
                terms[number].append(_terms_of(link) if isinstance(link, Link) else _PLAIN_TERMS)
            elif len(problems.found) < 20:
                problems.add(f"{activity.name!r} comes after an {unknown('activity', name, numbers)}", number, "after")
        if activity.start is not None and activity.to is not None:
            before[number].append(places[activity.start])
            before[places[activity.to]].append(number)
            terms[number].append(_PLAIN_TERMS)
            terms[places[activity.to]].append(_PLAIN_TERMS)
    problems.raise_any()
    return before, terms


class PlannedPath(NamedTuple):
    """The longest path when each activity takes its mean. Its length is `lag`, and `shares` of their durations."""

    path: list[int]
    shares: Floats
    lag: float

    @classmethod
    def of(cls, graph: Graph, means: list[float]) -> "PlannedPath":
        """Find the link that holds up each activity, and follow those back from the last to finish."""
        durations = [*means, *[0.0] * (graph.order.size - len(means))]
        finishes, binding, terms, before = (
            list(durations),
            dict[int, int](),
            graph.terms.tolist(),
            graph.before.tolist(),
        )
        for number in graph.order.tolist():
            for link in range(graph.starts[number], graph.starts[number + 1]):
                (lag, its_share, own_share), earlier = terms[link], before[link]
                finish = finishes[earlier] + lag + its_share * durations[earlier] + own_share * durations[number]
                if finish > finishes[number] or (finish == finishes[number] and number not in binding):
                    finishes[number], binding[number] = finish, link
        number = max(range(len(means)), key=finishes.__getitem__)
        shares, total = {number: 0.0}, 0.0
        while number in binding:
            (lag, its_share, own_share), earlier = terms[binding[number]], before[binding[number]]
            shares[number] += own_share
            shares[earlier], total, number = its_share, total + lag, earlier
        shares[number] += 1
        own = {number: share for number, share in shares.items() if number < len(means)}
        return cls(list(own), np.array(list(own.values())), total)
