"""The `gsmp` plugin."""

from collections import Counter
from collections.abc import Set
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import model_validator

from simrun.core.config import check_sums_to_one
from simrun.core.errors import InputError, Problems, unknown
from simrun.expressions import rowwise
from simrun.expressions.syntax import quoted
from simrun.inputs.distributions.atomic import Atomic
from simrun.inputs.streams import Invertible, Purpose, Streams
from simrun.inputs.time_scales import TimeScale
from simrun.measures.aggregates import Aggregate
from simrun.measures.columns import OBSERVATION, STEP, TIME, Column, duration, flag
from simrun.measures.exact import Exact
from simrun.modeling.model import Model, Simulation
from simrun.models.gsmp.commuting import obstacle_to_commuting
from simrun.models.gsmp.events import Event, tree
from simrun.models.gsmp.exact import exact_values
from simrun.models.gsmp.keys import GsmpKeys
from simrun.models.gsmp.scales import event_scales
from simrun.models.gsmp.simulation import FRESH, Simulated

if TYPE_CHECKING:
    from simrun.modeling.depiction import Depiction


class Gsmp(GsmpKeys):
    """A generalized semi-Markov process: state variables, and events whose clocks race to change them."""

    example: ClassVar[str] = """
        state: {down: 0}    # five machines and one repairer
        events:
          fail:
            when: down < 5
            clock: {type: exponential, mean: 20}
            speed: 5 - down
            then: {down: down + 1}
          repair:
            when: down > 0
            clock: {type: gamma, mean: 2, sd: 1}
            then: {down: down - 1}
    """

    keeps_clock: ClassVar[bool] = True
    addresses_replications: ClassVar[bool] = True
    slopes_outlast_cycles: ClassVar[bool] = True

    type: str = "gsmp"

    @model_validator(mode="after")
    def _check(self) -> Self:
        problems, names = Problems(), [*self.state, *self.parameters]
        for name in self.state:
            if name in self.parameters or name in (FRESH, "hit", "hitting_time") or name.startswith("@"):
                problems.add("is already the name of a parameter or a column", "state", name)
        for name, event in self.events.items():
            with problems.at("events", name):
                self._check_event(event, names)
        for name, condition in (self.stop or {}).items():
            with problems.at("stop", name):
                rowwise.check(tree(condition), names, "variable")
        problems.raise_any()
        return self

    def _check_event(self, event: Event, names: list[str]) -> None:
        problems = Problems()
        for path, expression in event.expressions():
            with problems.at(*path):
                rowwise.check(tree(expression), names, "variable")
                if path in (("speed",), ("scale",)) and not isinstance(expression, str) and expression < 0:
                    raise InputError("cannot be negative")
        for path, name, _ in event.changes():
            if name not in self.state:
                problems.add(unknown("variable", name, self.state), *path)
        chances = [branch.probability for branch in event.branches]
        with problems.at("then"):
            if not any(isinstance(chance, str) for chance in chances):
                check_sums_to_one(list(map(float, chances)))
            elif len(chances) == 1:
                raise InputError("needs a second branch, for when this one is not taken")
        problems.raise_any()

    def columns(self) -> dict[str, Column]:
        columns = {name: Column(TIME, "A state variable.", discrete=True) for name in self.state}
        columns[FRESH] = flag(TIME, "Whether every clock was new, or exponential, when this state began.")
        columns |= {f"fired.{name}": flag(STEP, "Whether this event made the transition.") for name in self.events}
        if self.terminating:
            columns |= {f"final.{name}": Column(OBSERVATION, "Its last value.", discrete=True) for name in self.state}
        if self.stop:
            columns["hitting_time"] = duration(OBSERVATION, "When a stop was hit; missing if the horizon came first.")
            columns["hit"] = flag(OBSERVATION, "Whether a stop was hit.")
            columns |= {f"hit.{name}": flag(OBSERVATION, "Whether this stop came first.") for name in self.stop}
        return columns

    def usual_measures(self) -> dict[str, str]:
        if not self.stop:
            return {name: f"mean({quoted(name)})" for name in self.state}
        stops = self.stop if self.horizon or len(self.stop) > 1 else {}
        return {"hitting_time": "mean(hitting_time)"} | {name: f"prob({quoted(f'hit.{name}')})" for name in stops}

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return Simulated(self, streams, wanted)

    def depiction(self, unit: str | None) -> "Depiction":
        from simrun.models.gsmp.depiction import GsmpDepiction

        return GsmpDepiction(self, unit)

    def start_with_slopes(self, streams: Streams, wanted: Set[str], tangent: tuple[str, Invertible]) -> Simulation:
        return Simulated(self, streams, wanted, tangent)

    def obstacle_to_path_derivatives(self, name: str, parts: list[Aggregate]) -> str | None:
        """IPA (Glynn and Iglehart 1988, section 15) moves the times of events, and never their order's effects."""
        if self.stays_are_means:
            return "the stays are replaced by their means"
        for column in (column for part in parts for column in part.needs if column not in self.state):
            counts_for_ever = column.startswith("fired.") and not self.terminating
            if not (counts_for_ever or (column == "hitting_time" and not self.horizon)):
                return f"{column} jumps as the parameter moves"
        fixed = [path for path, clock in self.random_inputs().items() if isinstance(clock, Atomic)]
        if name in fixed and (len(fixed) > 1 or self.horizon):
            return "clocks of fixed lengths can tie, and then the path has no derivative"
        return self._obstacle_to_commuting

    @cached_property
    def _obstacle_to_commuting(self) -> str | None:
        return obstacle_to_commuting(self)

    def random_inputs(self) -> dict[str, Any]:
        cases = ((name, event, index) for name, event in self.events.items() for index in range(len(event.cases)))
        return {f"events.{name}.{event.clock_path(index)}": event.cases[index].clock for name, event, index in cases}

    def obstacle_to_scores(self, name: str, parts: list[Aggregate]) -> str | None:
        return None

    def variants(self) -> dict[str, Model]:
        markovian = not self.terminating and all(event.is_memoryless for event in self.events.values())
        return {"discrete_time": _DiscreteTime.model_construct(**dict(self))} if markovian else {}

    def time_scales(self) -> list[TimeScale]:
        return super().time_scales() + list(event_scales(self))

    def exact(self) -> Exact:
        return exact_values(self)

    def _fresh_state(self) -> Any:
        """The state most often entered with no clock that has a memory, in a short run."""
        columns = self.start(Streams(0, Purpose.PILOT), {*self.state, FRESH}).advance(4000).columns
        states = zip(*(columns[name][1:][columns[FRESH][1:] > 0].tolist() for name in self.state), strict=True)
        return next((state for state, visits in Counter(states).most_common(1) if visits > 1), None)

    def obstacle_to_regeneration(self) -> str | None:
        return None if self._fresh_state() else "no state came again with all of its clocks new or exponential"

    def regeneration_condition(self) -> str:
        pairs = zip(self.state, self._fresh_state(), strict=True)
        differences = ", ".join(f"abs({quoted(name)} - {value!r})" for name, value in pairs)
        return f"{FRESH} and max(0, {differences}) == 0"


class _DiscreteTime(Gsmp):
    """Each stay is replaced by its mean given the state (Glynn and Iglehart 1988, section 10)."""

    stays_are_means: ClassVar[bool] = True
