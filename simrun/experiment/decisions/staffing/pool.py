"""The servers that are planned: those of a queue, or one resource of a process."""

from abc import ABC, abstractmethod
from typing import Any

from simrun.core.errors import InputError, unknown
from simrun.core.paths import changed
from simrun.engine.steps.base import Step, walk_steps
from simrun.engine.steps.resources import resources_in
from simrun.engine.steps.values import Role
from simrun.expressions.syntax import Node, names_in, quoted
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.modeling.model import Model
from simrun.modeling.servers import Schedule
from simrun.modeling.window import Windowed
from simrun.models.process.model import Process
from simrun.models.process.scales import reads_the_clock
from simrun.models.queue.model import Queue
from simrun.spec.staffing import Staffing

Keys = dict[str, Any]


class Pool(ABC):
    """What staffing needs of a model. Nobody may go uncounted, so its run always goes on to the end."""

    model: Windowed
    servers: float | Schedule
    has_breakdowns: bool
    arrivals: list[ArrivalProcess]
    obstacle_to_repeating = ""
    """Why a horizon of whole days should not be taken to repeat, unless the spec says so."""

    @property
    def keys(self) -> Keys:
        return {key: value for key, value in self.model.as_spec().items() if key != "at_horizon"}

    @abstractmethod
    def staffed(self, keys: Keys, servers: Any) -> Model:
        """The model of these keys, with these servers."""

    @abstractmethod
    def unlimited(self) -> Model:
        """The model with a server for everyone."""

    @abstractmethod
    def column(self, name: str) -> str:
        """How a measure spells one of the columns of those who ask for a server."""

    @abstractmethod
    def work(self, period: float) -> tuple[str, bool]:
        """A measure of the work in each period, and whether that is for a unit of time."""


class _Servers(Pool):
    def __init__(self, model: Queue) -> None:
        self.model, self.servers, self.arrivals = model, model.servers, [model.arrivals]
        self.has_breakdowns = model.breakdowns is not None

    def staffed(self, keys: Keys, servers: Any) -> Model:
        return Queue.read(keys | {"servers": servers})

    def unlimited(self) -> Model:
        return self.staffed(self.keys | {"breakdowns": None, "capacity": None, "initial": 0}, "inf")

    def column(self, name: str) -> str:
        return name

    def work(self, period: float) -> tuple[str, bool]:
        return f"total(service, every={period!r})", False


def _looks_at(step: Step, resource: str) -> bool:
    """Whether the way that an entity takes through a step turns on the state of a resource."""
    deciding = (Role.CONDITION, Role.CHOICE, Role.CHANCE, Role.COUNT, Role.DURATION)
    expressions = [value for _, value, role in step.own_values() if role in deciding and isinstance(value, Node)]
    return any(name.startswith(f"{resource}.") for name in names_in(*expressions))


class _Resource(Pool):
    def __init__(self, model: Process, staffing: Staffing) -> None:
        process, name = model.description, staffing.resource
        if name is None and len(process.resources) == 1:
            name = next(iter(process.resources))
        if name is None:
            raise InputError(f"is required; the resources: {', '.join(process.resources)}", "staffing", "resource")
        if name not in process.resources:
            raise InputError(unknown("resource", name, process.resources), "staffing", "resource")
        steps = [step for _, step in process.steps() if name in resources_in(step.effects.asks)]
        named = dict.fromkeys(step.name for step in steps if step.name)
        if not steps:
            raise InputError(f"no step asks for {name!r}", "staffing", "resource")
        if staffing.step is not None and staffing.step not in named:
            raise InputError(
                f"must name a step that asks for {name!r}: {unknown('step', staffing.step, named)}", "staffing", "step"
            )
        if staffing.step is None and any(name not in one for step in steps for one in step.effects.asks):
            cause = f"others can stand in for {name!r}, so name the steps whose waits count, and give that name here"
            raise InputError(f"is required: {cause}", "staffing", "step")
        for _, step in process.steps():
            if _looks_at(step, name) and any(inner.effects.leaves for inner in walk_steps((step,))):
                cause = f"those who leave here never ask for {name!r}, so a plan would gain by turning them away"
                advice = "Write the condition as give_up_when on the step that asks, and they count against the target."
                raise InputError(f"{cause}. {advice}", "model", *step.path)
        self.model, self._name, self._place = model, name, staffing.step or name
        self.servers, self.has_breakdowns = process.resources[name].servers, bool(process.resources[name].breakdowns)
        self.arrivals = [entity.arrivals for entity in process.entities.values() if entity.arrivals]
        self.obstacle_to_repeating = "its steps read the clock" * reads_the_clock(process)

    def _with(self, keys: Keys, **changes: Any) -> Model:
        for key, value in changes.items():
            keys = changed(keys, f"resources.{self._name}.{key}", value)
        return Process.read(keys)

    def staffed(self, keys: Keys, servers: Any) -> Model:
        return self._with(keys, servers=servers)

    def unlimited(self) -> Model:
        return self._with(self.keys, servers="inf", breakdowns=None)

    def column(self, name: str) -> str:
        return quoted(f"{self._place}.{name}")

    def work(self, period: float) -> tuple[str, bool]:
        return f"mean({quoted(f'{self._name}.busy_servers')}, every={period!r})", True


def pool_of(model: Model, staffing: Staffing) -> Pool:
    """The servers that this section plans."""
    if not isinstance(model, Queue | Process) or not model.horizon:
        raise InputError("staffing needs a queue or a process with a horizon, which is the day", "model")
    if model.measure_from:
        raise InputError("cannot go with staffing, which plans every period", "model", "measure_from")
    if isinstance(model, Process):
        return _Resource(model, staffing)
    if key := "resource" if staffing.resource else "step" if staffing.step else "":
        raise InputError("is for a process; a queue has only its own servers", "staffing", key)
    return _Servers(model)
