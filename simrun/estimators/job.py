"""What an estimator is given, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from simrun.estimators.estimate import Estimate
from simrun.estimators.regeneration import Regeneration
from simrun.inputs.streams import Streams
from simrun.measures.plan import Plan
from simrun.models.protocols import Model

Task = TypeVar("Task")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Job:
    model: Model
    plan: Plan
    streams: Streams
    confidence: float
    steps_per_tick: float = 1.0
    steps_per_cycle: float = 1.0
    """Rough costs, which only size the work units."""
    regeneration: Regeneration = field(default_factory=Regeneration)


class Workplace:
    """Where a job's work units run. This one runs them in place, and reports to nobody."""

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        """The answers in the order of the tasks, so that no digit depends on the number of workers."""
        return map(function, tasks)

    def report(self, done: float) -> None:
        """Note the share of the job that is done."""


@dataclass
class Outcome:
    estimates: list[Estimate]
    method: str
    """One line on what was done."""
    steps: int = 0
    observations: int = 0
    details: dict[str, float] = field(default_factory=dict)
