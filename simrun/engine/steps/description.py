"""A process as the engine is told it: resources, kinds of entity, and their steps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from simrun.core.config import AnyCase, Config, Fixed, NonNegativeQuantity, ReadBy, Text, Whole
from simrun.core.errors import InputError, KeyPath
from simrun.expressions.syntax import Node
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.distributions.base import Distribution
from simrun.modeling.servers import MOST_BREAKABLE, Breakdowns, Schedule, read_servers

WAITING_VERBS = ("use", "hold", "seize", "take", "put", "until", "batch")
MOST_IN_A_REQUEST = 100


@dataclass(frozen=True)
class Cases:
    """One of several values, chosen by an expression that counts from 0."""

    by: Node
    values: tuple["Value", ...]


@dataclass(frozen=True)
class Scaled:
    """A draw, times an expression."""

    distribution: Distribution
    factor: Node


Value = Node | Distribution | Cases | Scaled
Request = tuple[Mapping[str, int], ...]
"""Its alternatives, each of which is how many of each resource."""
Steps = tuple["Step", ...]


@dataclass(frozen=True, eq=False)
class Step:
    """One step. Which of the other fields it uses depends on its `verb`."""

    verb: str
    path: KeyPath
    name: str | None = None
    value: Value | None = None
    """Its duration, condition, chance, count or choice."""
    request: Request = ()
    target: str = ""
    """The step to go to, or the kind of entity to start."""
    assignments: Mapping[str, Value] = field(default_factory=dict)
    """The values to set or to start with, or the amounts of stocks."""
    bodies: tuple[Steps, ...] = ()
    copies: tuple[Value | None, ...] = ()
    """For `together`, of each of its bodies."""
    within: Value | None = None
    priority: Value | None = None
    patience: Value | None = None
    give_up_when: Node | None = None
    otherwise: Steps | None = None
    """For one who gives up."""

    @property
    def may_give_up(self) -> bool:
        return self.patience is not None or self.give_up_when is not None

    @property
    def resources(self) -> list[str]:
        return list(dict.fromkeys(name for alternative in self.request for name in alternative))

    @property
    def label(self) -> str:
        """How a message names it."""
        what = f"{self.verb} {', '.join(self.resources or self.assignments or [self.target])}".strip()
        return repr(self.name) if self.name else f"{'.'.join(map(str, self.path))} ({what})"

    def values(self) -> Iterator[tuple[str, Value]]:
        """Each of its own values, with a word for it."""
        own = {"value": self.value, "within": self.within, "priority": self.priority, "patience": self.patience}
        pairs = [*own.items(), ("give_up_when", self.give_up_when), *self.assignments.items()]
        pairs += [(f"copies.{k}", one) for k, one in enumerate(self.copies)]
        return ((key, value) for key, value in pairs if value is not None)


def walk_steps(steps: Steps) -> Iterator[Step]:
    """Every step, with those inside it after it."""
    for step in steps:
        yield step
        for body in (*step.bodies, step.otherwise or ()):
            yield from walk_steps(body)


def leaves_of(value: Value) -> Iterator[Node | Distribution]:
    """The expressions and the distributions that make up a value."""
    if isinstance(value, Cases):
        yield value.by
        yield from (leaf for one in value.values for leaf in leaves_of(one))
    elif isinstance(value, Scaled):
        yield from (value.distribution, value.factor)
    else:
        yield value


class Repairs(Breakdowns):
    """Breakdowns whose repair may need another resource."""

    needs: Text | None = Field(None, description="A resource that a repair must get first, at priority 0.")


def _read_pool(value: object) -> float | Schedule:
    """A pool may be empty, as one choice among others."""
    return 0 if value == 0 and not isinstance(value, bool) else read_servers(value)


class Resource(Config):
    """A pool of like servers."""

    servers: Annotated[float | Schedule, ReadBy(_read_pool, Whole, Schedule)] = Field(
        1, description="A count, inf, or {counts: [...], period: p}."
    )
    discipline: Annotated[Literal["fifo", "lifo", "random", "processor_sharing"], AnyCase] = "fifo"
    preempt: Annotated[Literal["never", "resume", "restart"], AnyCase] = "never"
    breakdowns: Repairs | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.breakdowns and self.most > MOST_BREAKABLE:
            raise InputError(f"needs at most {MOST_BREAKABLE:,} servers", "breakdowns")
        if self.discipline == "processor_sharing" and self.preempt != "never":
            raise InputError("has no meaning under processor sharing, where all are served at once", "preempt")
        return self

    @property
    def counts(self) -> list[float]:
        return list(self.servers.counts) if isinstance(self.servers, Schedule) else [self.servers]

    @property
    def most(self) -> float:
        return max(self.counts)

    @property
    def can_interrupt(self) -> bool:
        return self.preempt != "never" or self.breakdowns is not None


class Stock(Config):
    """An amount that entities take from and put into."""

    initial: Fixed[NonNegativeQuantity] = 0.0
    capacity: NonNegativeQuantity | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.capacity is not None and self.initial > self.capacity:
            raise InputError(f"is more than the capacity, {self.capacity:g}", "initial")
        return self


@dataclass(frozen=True, eq=False)
class EntityType:
    """A kind of entity: how it comes, what it is like, and what it does."""

    steps: Steps
    forever: bool = False
    arrivals: ArrivalProcess | None = None
    batch: Distribution | None = None
    initial: int = 0
    attributes: Mapping[str, Value] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Description:
    """A whole process."""

    resources: Mapping[str, Resource]
    entities: Mapping[str, EntityType]
    variables: Mapping[str, Value]
    stocks: Mapping[str, Stock]
    parameters: Mapping[str, float]
    attributes: Mapping[str, tuple[str, ...]]
    """Those of all kinds of entity, each with its labels if it has any."""
    horizon: float | None
    stops_dead: bool
    measure_from: float
    paths: Mapping[str, str] = field(default_factory=dict)
    """What comes before the names of a resource's streams, where that is not `resources.NAME.`"""

    def stream_of(self, resource: str, key: str) -> str:
        """The name of one of a resource's own streams."""
        return self.paths.get(resource, f"resources.{resource}.") + key

    def steps(self) -> Iterator[tuple[str, Step]]:
        """Every step, with its kind of entity."""
        return ((name, step) for name, entity in self.entities.items() for step in walk_steps(entity.steps))

    def values(self) -> Iterator[tuple[str, Value]]:
        """Every value, with where it stands."""
        yield from ((f"variables.{name}", value) for name, value in self.variables.items())
        for owner, entity in self.entities.items():
            yield from ((f"entities.{owner}.attributes.{name}", value) for name, value in entity.attributes.items())
        yield from ((step.label, value) for _, step in self.steps() for _, value in step.values())

    def distributions(self) -> Iterator[tuple[str, Distribution]]:
        """Every distribution but those of the arrivals, with where it stands."""
        leaves = ((place, leaf) for place, value in self.values() for leaf in leaves_of(value))
        yield from ((place, leaf) for place, leaf in leaves if isinstance(leaf, Distribution))
        yield from ((f"entities.{name}.batch", one.batch) for name, one in self.entities.items() if one.batch)
        for name, resource in self.resources.items():
            for key in ("uptime", "repair") if resource.breakdowns else ():
                yield f"resources.{name}.breakdowns.{key}", getattr(resource.breakdowns, key)

    @property
    def is_memoryless_when_empty(self) -> bool:
        """Whether nothing but its arrivals goes on, or is remembered, while nobody is present."""
        timed = (one.breakdowns or isinstance(one.servers, Schedule) for one in self.resources.values())
        return not (self.variables or self.stocks or any(timed) or any(one.forever for one in self.entities.values()))
