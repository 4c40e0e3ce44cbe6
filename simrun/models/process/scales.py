"""The time scales and the tails of a process."""

import math
from collections.abc import Iterator
from dataclasses import replace

from simrun.engine.steps.base import Step, walk_steps
from simrun.engine.steps.description import Description
from simrun.engine.steps.values import Role, leaves_of
from simrun.engine.steps.verbs.assignment import SetStep
from simrun.engine.steps.verbs.branches import ByStep, ChanceStep, IfStep
from simrun.engine.steps.verbs.delay import DelayStep
from simrun.engine.steps.verbs.loops import RepeatStep
from simrun.engine.steps.verbs.start import StartStep
from simrun.engine.steps.verbs.use import UseStep
from simrun.expressions.syntax import COMPARISONS, Call, Name, Node, Number, names_in, walk
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.time_scales import CYCLES_NEEDED, RELAXATIONS_NEEDED, TimeScale, draws_needed, rare_values
from simrun.measures.aggregates import Aggregate
from simrun.modeling.model import scales_in
from simrun.modeling.queueing_formulas import relaxation_time
from simrun.models.process.loads import Flows, Load
from simrun.models.process.work import TIME
from simrun.models.stations.scales import breakdown_scale, busy_days, long_stays, relaxations_needed

_RARE, _VISITS_NEEDED = 0.02, 30
_CLOCKS = ("now", "arrival_time")
_QUEUEING = ("wait", "sojourn", "in_system", "in_queue")


class Scales:
    """Works out a process's scales from the rates at which its steps are visited."""

    def __init__(self, process: Description) -> None:
        self._process, self._horizon = process, process.horizon
        self._flows, self._loads = Flows(process, guess=True), Flows(process).loads()
        self._pace = sum(self._flows.rates.values())

    def all(self) -> list[TimeScale]:
        """Every time scale of the process."""
        process, scales = self._process, list[TimeScale]()
        for name, entity in process.entities.items():
            scales += scales_in(entity.arrivals, f"entities.{name}.arrivals", self._horizon)
            scales += self._rare(self._flows.rates[name], f"the rare arrivals of {name!r}")
            for key, value in entity.attributes.items():
                for leaf in (leaf for leaf in leaves_of(value) if isinstance(leaf, Distribution)):
                    scales += self._of_draws(leaf, f"entities.{name}.attributes.{key}", self._flows.rates[name])
            scales += self._of_draws(entity.batch, f"entities.{name}.batch", self._flows.rates[name])
            scales += self._passes(name) if entity.forever and not self._horizon else ()
        for _, step in process.steps():
            scales += self._of_step(step)
        for name, resource in process.resources.items():
            scales += scales_in(resource.servers, f"resources.{name}.servers", self._horizon)
            if resource.breakdowns:
                work = sum(one.square for one in self._loads if one.names == (name,))
                scales += breakdown_scale(resource.breakdowns, resource.most, work, self._horizon, f" at {name!r}")
        for load in (load for load in self._loads if 0 < load.share < 1):
            scales += self._congestion(load)
        if not self._horizon:
            leaves = (leaf for _, value in process.values() for leaf in leaves_of(value) if isinstance(leaf, Node))
            scales += (scale for leaf in leaves for scale in _of_the_clock(leaf))
            if stay := self._longest_stay():
                scales.append(TimeScale("the time that an entity stays", stay, needed=RELAXATIONS_NEEDED))
            scales += self._stocks()
        return list(dict.fromkeys(scales))

    def relaxation_time(self) -> float | None:
        """The sum of the resources' settling times, if nothing else has a memory and every load is known."""
        process, times = self._process, [self._relaxation(load) for load in self._loads]
        if process.variables or process.stocks or None in times or Flows(process).total.doubt:
            return None
        return sum(filter(None, times)) + self._longest_stay() or None

    def _longest_stay(self) -> float:
        stays = (self._flows.each[name][TIME] for name, one in self._process.entities.items() if not one.forever)
        return max((stay for stay in stays if stay < math.inf), default=0.0)

    def _rare(self, rate: float, label: str) -> Iterator[TimeScale]:
        if 0 < rate < _RARE * self._pace and rate * (self._horizon or 0) < 1:
            yield TimeScale(label, steps=self._pace / rate, needed=_VISITS_NEEDED)

    def _of_draws(self, distribution: Distribution | None, name: str, rate: float) -> Iterator[TimeScale]:
        """Those of an input that is drawn at this rate."""
        steps_each = self._pace / rate if rate else 1.0
        for scale in distribution.time_scales(name, self._horizon) if distribution else ():
            yield replace(scale, steps=scale.steps * steps_each)

    def _of_step(self, step: Step) -> Iterator[TimeScale]:
        rate = self._flows.total[step]
        yield from self._rare(rate, f"the rare visits to {step.label}")
        for _, value, role in step.values():
            for leaf in (leaf for leaf in leaves_of(value) if isinstance(leaf, Distribution)):
                scales = self._of_draws(leaf, step.label, rate)
                yield from (scale for scale in scales if role is not Role.PATIENCE or not scale.steps)
                if role is Role.DURATION and not self._horizon and rate:
                    yield from long_stays(*leaf.quadrature(), step.label) if not leaf.is_tame else ()
                    yield from self._queued_tail(step, leaf, rate)

    def _queued_tail(self, step: Step, service: Distribution, rate: float) -> Iterator[TimeScale]:
        """A single server's queue feels the squares of its rare long services."""
        for load in (one for one in self._loads if one.names == tuple(step.resources) and one.servers < 2):
            if 0 < load.share < 1 and not service.is_tame and service.finite_moments == 4:
                (values, weights), square = service.quadrature(), load.square / load.asks
                noise = 2 * load.square * load.asks / load.work**2 / (1 - load.share) ** 2 * square**2
                yield from rare_values(step.label, steps=draws_needed(values**2, weights, noise) * self._pace / rate)

    def _relaxation(self, load: Load) -> float | None:
        if not (load.asks and math.isfinite(load.square)):
            return None
        dispersion = dispersion_of(self._process)
        return relaxation_time(load.asks, load.work / load.asks, load.square / load.asks, load.servers, dispersion)

    def _congestion(self, load: Load) -> Iterator[TimeScale]:
        if not self._horizon and (time := self._relaxation(load)):
            needed = relaxations_needed(self._process.resources[load.names[0]].discipline, load.share)
            yield TimeScale(f"the time that the queue at {load.label} takes to settle", time, needed=needed)
        for name, entity in self._process.entities.items():
            if (busyness := getattr(entity.arrivals, "busyness", None)) and math.isfinite(load.square):
                lasts = entity.arrivals.day_size * entity.arrivals.period  # type: ignore[union-attr]
                label = f"entities.{name}.arrivals.busyness overloads at {load.label}"
                yield from busy_days(
                    busyness, lasts, load.share, load.square / load.work / load.servers, self._horizon, label
                )

    def _passes(self, name: str) -> Iterator[TimeScale]:
        """A list of fixed delays is a timetable; any other is a clock that must go round often."""
        steps, time = self._process.entities[name].steps, self._flows.each[name][TIME]
        timed = [
            step
            for step in walk_steps(steps)
            if not isinstance(step, SetStep | StartStep | IfStep | ChanceStep | ByStep | RepeatStep)
        ]
        flat = [inner for step in steps for inner in (step.body if isinstance(step, RepeatStep) else (step,))]
        fixed = all(
            isinstance(step, DelayStep) and isinstance(step.duration, Number) and step in flat for step in timed
        )
        if not 0 < time < math.inf:
            return
        if fixed and all(isinstance(step.count, Number) for step in steps if isinstance(step, RepeatStep)):
            yield TimeScale(f"the cycle of {name!r}", time, needed=CYCLES_NEEDED, repeats=True)
        else:
            yield TimeScale(f"the time that {name!r} takes to go round", time, needed=_VISITS_NEEDED)

    def _stocks(self) -> Iterator[TimeScale]:
        """A stock remembers its start for as long as it takes to turn over."""
        for name, stock in self._process.stocks.items():
            flows = dict.fromkeys(("take", "put"), 0.0)
            for _, step in self._process.steps():
                if amount := step.effects.takes.get(name) or step.effects.puts.get(name):
                    mean = amount.average if isinstance(amount, Distribution) else getattr(amount, "value", 0.0)
                    flows[step.verb] += self._flows.total[step] * mean
            if (size := stock.capacity or stock.initial) and (flow := max(flows.values())):
                yield TimeScale(f"the time that {name!r} takes to turn over", size / flow, needed=RELAXATIONS_NEEDED)


def dispersion_of(process: Description) -> float:
    """The variance of the number who come over its mean, for the burstiest stream; at least 1."""
    found = [1.0]
    for entity in process.entities.values():
        if entity.arrivals and (rate := entity.arrivals.long_run_rate()):
            size, spread = entity.batch.moments() if entity.batch else (1.0, 0.0)
            found.append(entity.arrivals.count_variance() / rate * size + spread / size)
    return max(found)


def _speed(node: Node) -> float | None:
    """How fast an expression grows with the clock, but for rounding; None unless it grows steadily."""
    if not isinstance(node, Call):
        return 1.0 if isinstance(node, Name) and node.text in _CLOCKS else 0.0
    if not set(_CLOCKS) & set(names_in(node)):
        return 0.0
    speeds, first, last = list(map(_speed, node.arguments)), node.arguments[0], node.arguments[-1]
    if speeds[0] is None or speeds[-1] is None:
        return None
    if node.function in ("floor", "ceil"):
        return speeds[0]
    if node.function in ("+", "-", *COMPARISONS):
        return speeds[0] + (speeds[-1] if node.function == "+" else -speeds[-1])
    if node.function in ("*", "/") and isinstance(last, Number) and last.value:
        return speeds[0] * (last.value if node.function == "*" else 1 / last.value)
    return first.value * speeds[-1] if node.function == "*" and isinstance(first, Number) else None


def _of_the_clock(expression: Node) -> Iterator[TimeScale]:
    """The cycle of now % 1440, and the change that now > 500 makes once."""
    for node in (node for node in walk(expression) if isinstance(node, Call)):
        numbers = [abs(one.value) for one in node.arguments if isinstance(one, Number)]
        if node.function == "%" and isinstance(node.arguments[1], Number) and (speed := _speed(node.arguments[0])):
            cycle = float(f"{numbers[0] / abs(speed):.12g}")
            yield TimeScale(f"the cycle of {cycle:g} on the clock", cycle, needed=CYCLES_NEEDED, repeats=True)
        is_on_the_clock = node.function in COMPARISONS and set(names_in(node)) <= set(_CLOCKS)
        if is_on_the_clock and any(numbers) and (speed := _speed(node)):
            time = numbers[0] / abs(speed)
            yield TimeScale(f"the change at time {time:g}", time, needed=RELAXATIONS_NEEDED)


def reads_the_clock(process: Description) -> bool:
    """Whether any value reads the time, but for the time since arrival."""
    since_arrival = Call("-", (Name("now"), Name("arrival_time")))
    nodes = [
        node
        for _, value in process.values()
        for leaf in leaves_of(value)
        if isinstance(leaf, Node)
        for node in walk(leaf)
    ]
    return sum(isinstance(node, Name) and node.text in _CLOCKS for node in nodes) > 2 * nodes.count(since_arrival)


def has_light_tails(process: Description) -> bool:
    """Whether every input has four moments, and no expression can stretch one's tail."""
    leaves = [leaf for _, value in process.values() for leaf in leaves_of(value) if isinstance(leaf, Node)]
    for node in (node for leaf in leaves for node in walk(leaf) if isinstance(node, Call)):
        if node.function in ("exp", "**") or (node.function == "/" and not isinstance(node.arguments[1], Number)):
            return False
    return all(one.finite_moments == 4 for _, one in process.distributions())


def heavy_tail(process: Description, part: Aggregate) -> str | None:
    """The step whose duration surely gives this aggregate an infinite variance, if one does."""
    if not 1 <= part.order < math.inf:
        return None
    for place, _, key in (name.rpartition(".") for name in part.needs):
        for owner, step in process.steps():
            if not (isinstance(step, UseStep | DelayStep) and isinstance(step.duration, Distribution)):
                continue
            resource = process.resources[step.resources[0]] if len(step.resources) == 1 else None
            holds_up = resource is not None and resource.most == 1 and resource.discipline != "processor_sharing"
            holds_up = holds_up and not (process.horizon or step.may_give_up) and key in _QUEUEING
            is_own = place in (step.name, *step.resources) or (not place and not process.entities[owner].forever)
            is_felt = holds_up or key == "sojourn" or (key == "in_system" and not process.horizon)
            if is_own and is_felt and step.duration.finite_moments < min(2 * part.order + 2 * holds_up, 4):
                return step.label
    return None
