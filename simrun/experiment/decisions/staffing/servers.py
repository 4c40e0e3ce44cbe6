"""The servers that are planned: those of a queue, or one resource of a process."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from simrun.core.errors import InputError, KeyPath, unknown
from simrun.engine.steps.base import Step, walk_steps
from simrun.engine.steps.description import Description
from simrun.engine.steps.resources import resources_in
from simrun.engine.steps.values import Role
from simrun.expressions.syntax import Node, names_in, quoted
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.modeling.model import Model
from simrun.modeling.servers import Schedule
from simrun.models.process.load.slow_effects import reads_the_clock
from simrun.models.process.model import Process
from simrun.models.queue.model import Queue
from simrun.spec.staffing import Staffing


class PlannedServers(ABC):
    """What staffing needs to know of a model's servers, and of those who ask for them."""

    path: KeyPath
    """Where the model says how many there are."""
    as_written: float | Schedule
    has_breakdowns: bool
    arrivals: list[ArrivalProcess]
    obstacle_to_repeating = ""
    """Why a horizon of whole days should not be taken to repeat, unless the spec says so."""
    work_is_a_rate: ClassVar[bool]
    """Whether `work_measure` gives the work in a unit of time, and not that in the whole period."""

    @abstractmethod
    def unlimited(self) -> dict[KeyPath, Any]:
        """The changes that give everyone a server at once."""

    @abstractmethod
    def column(self, name: str) -> str:
        """How a measure spells one of the columns of those who ask for a server."""

    @abstractmethod
    def work_measure(self, period: float) -> str:
        """A measure of the work that comes in each period."""


class _QueueServers(PlannedServers):
    work_is_a_rate = False

    def __init__(self, model: Queue, staffing: Staffing) -> None:
        for key in ("resource", "step"):
            if getattr(staffing, key):
                raise InputError("is for a process; a queue has only its own servers", "staffing", key)
        self.path = ("servers",)
        self.as_written = model.servers
        self.has_breakdowns = model.breakdowns is not None
        self.arrivals = [model.arrivals]

    def unlimited(self) -> dict[KeyPath, Any]:
        return {self.path: "inf", ("breakdowns",): None, ("capacity",): None, ("initial",): None}

    def column(self, name: str) -> str:
        return name

    def work_measure(self, period: float) -> str:
        return f"total(service, every={period!r})"


class _ResourceServers(PlannedServers):
    work_is_a_rate = True

    def __init__(self, model: Process, staffing: Staffing) -> None:
        process = model.description
        self._name = _resource_name(process, staffing)
        _check_steps_that_ask(process, self._name, staffing.step)
        _check_nobody_is_turned_away(process, self._name)
        self._column_prefix = staffing.step or self._name
        resource = process.resources[self._name]
        self.path = ("resources", self._name, "servers")
        self.as_written = resource.servers
        self.has_breakdowns = resource.breakdowns is not None
        self.arrivals = [entity.arrivals for entity in process.entities.values() if entity.arrivals]
        if reads_the_clock(process):
            self.obstacle_to_repeating = "its steps read the clock"

    def unlimited(self) -> dict[KeyPath, Any]:
        return {self.path: "inf", ("resources", self._name, "breakdowns"): None}

    def column(self, name: str) -> str:
        return quoted(f"{self._column_prefix}.{name}")

    def work_measure(self, period: float) -> str:
        busy_servers = quoted(f"{self._name}.busy_servers")
        return f"mean({busy_servers}, every={period!r})"


def planned_servers(model: Model, staffing: Staffing) -> PlannedServers:
    """The servers that a `staffing` section plans. InputError if the model has none that can be planned."""
    if not isinstance(model, Queue | Process) or not model.horizon:
        raise InputError("staffing needs a queue or a process with a horizon, which is the day", "model")
    if model.measure_from:
        raise InputError("cannot go with staffing, which plans every period", "model", "measure_from")
    if isinstance(model, Process):
        return _ResourceServers(model, staffing)
    return _QueueServers(model, staffing)


def _resource_name(process: Description, staffing: Staffing) -> str:
    if staffing.resource is None:
        if len(process.resources) == 1:
            return next(iter(process.resources))
        raise InputError(f"is required; the resources: {', '.join(process.resources)}", "staffing", "resource")
    if staffing.resource not in process.resources:
        raise InputError(unknown("resource", staffing.resource, process.resources), "staffing", "resource")
    return staffing.resource


def _check_steps_that_ask(process: Description, resource: str, step_name: str | None) -> None:
    """It must be clear whose waits count."""
    asking = [step for _, step in process.steps() if resource in resources_in(step.effects.asks)]
    if not asking:
        raise InputError(f"no step asks for {resource!r}", "staffing", "resource")
    if step_name is not None:
        names = dict.fromkeys(step.name for step in asking if step.name)
        if step_name not in names:
            cause = f"must name a step that asks for {resource!r}: {unknown('step', step_name, names)}"
            raise InputError(cause, "staffing", "step")
    elif any(resource not in alternative for step in asking for alternative in step.effects.asks):
        cause = f"others can stand in for {resource!r}, so name the steps whose waits count, and give that name here"
        raise InputError(f"is required: {cause}", "staffing", "step")


def _check_nobody_is_turned_away(process: Description, resource: str) -> None:
    """Those who look at the resource and leave are in none of its waits, so they would not count against a plan."""
    for _, step in process.steps():
        if _looks_at(step, resource) and any(inner.effects.leaves for inner in walk_steps((step,))):
            cause = f"those who leave here never ask for {resource!r}, so a plan would gain by turning them away"
            advice = "Write the condition as give_up_when on the step that asks, and they count against the target."
            raise InputError(f"{cause}. {advice}", "model", *step.path)


def _looks_at(step: Step, resource: str) -> bool:
    """Whether the way that an entity takes through a step turns on the state of a resource."""
    deciding = (Role.CONDITION, Role.CHOICE, Role.CHANCE, Role.COUNT, Role.DURATION)
    expressions = [value for _, value, role in step.own_values() if role in deciding and isinstance(value, Node)]
    return any(name.startswith(f"{resource}.") for name in names_in(*expressions))
