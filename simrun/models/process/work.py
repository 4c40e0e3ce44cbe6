"""How often each step of a process is visited, and the work that this brings each resource.

Every figure is a mean for one entity. It is worked out for each *case* of its attributes at once, so that a label that
sets both the route and the duration is counted rightly. Where the route turns on the state, the least is taken.
"""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from simrun.core.arrays import Floats
from simrun.engine.compiler.tables import derived_names
from simrun.engine.steps.base import Nesting, Step, Steps, walk_steps
from simrun.engine.steps.description import Description
from simrun.engine.steps.resources import Request
from simrun.engine.steps.values import Cases, Scaled, Value
from simrun.engine.steps.waiting import WaitingStep
from simrun.expressions import rowwise
from simrun.expressions.syntax import Node, Number, names_in, walk
from simrun.inputs.distributions.atomic import Atomic
from simrun.inputs.distributions.base import Distribution

# Keys of a summary. The others are steps, ("start", kind), ("goto", name), and "asks", "work" or "square" with pools.
ONWARD, TIME = "onward", "time"
_MOST_CASES, _MOST_ATOMS = 5000, 200
_JUMPING = ("if", "floor", "ceil", "%")
# Keeps a loop that is never left solvable; its work then comes out vast.
_LEAK = 1 - 1e-13


@dataclass
class Summary:
    """What one entry into some steps brings: the chance of going on, the time spent not waiting, visits and work."""

    means: dict[Hashable, Any] = field(default_factory=dict)
    doubt: str = ""
    """Why the work may be more than is shown."""

    def __getitem__(self, key: Hashable) -> Any:
        return self.means.get(key, 0.0)

    def add(self, other: "Summary", times: Any = 1.0, onward: bool = True) -> "Summary":
        """Add what the other brings, so many times."""
        for key, mean in other.means.items():
            if onward or key != ONWARD:
                self.means[key] = self[key] + times * mean
        self.doubt = self.doubt or other.doubt
        return self

    def then(self, other: "Summary") -> "Summary":
        """These steps, and then the other's."""
        return self.add(other, self.means.pop(ONWARD, 0.0))


def _passing() -> Summary:
    return Summary({ONWARD: 1.0})


class Work:
    """Summarises one kind of entity. With `guess`, ways that turn on the state are taken to be equally likely."""

    def __init__(self, process: Description, owner: str, guess: bool = False) -> None:
        self._process, self._guess, entity = process, guess, process.entities[owner]
        self._flags = derived_names(process)
        changed = {name for step in walk_steps(entity.steps) for name in step.effects.sets}
        changed |= {name for step in process.starters_of(owner) for name in step.effects.gives}
        self._weights, self._known, self._smooth = np.ones(1), dict[str, Floats](), set[str]()
        for name, value in entity.attributes.items():
            if name not in changed:
                self._add_attribute(name, value)
        whole = self._steps(entity.steps)
        means = {key: float(np.sum(self._weights * mean)) for key, mean in whole.means.items()}
        is_lost = any(isinstance(key, tuple) and key[0] == "goto" for key in means)
        self.summary = Summary(means, whole.doubt or "a goto leads into other steps" * is_lost)

    def _add_attribute(self, name: str, value: Value) -> None:
        if isinstance(value, Node):
            if (values := self._mean(value)) is not None:
                self._known[name] = values * np.ones(self._weights.size)
                self._smooth |= {name} if self._smooth & set(names_in(value)) else set()
        elif isinstance(value, Distribution):
            values, weights = value.atoms() if isinstance(value, Atomic) else value.quadrature(coarse=True)
            is_exact = math.isclose(values @ weights, value.average, rel_tol=1e-6, abs_tol=1e-12)
            if is_exact and values.size <= _MOST_ATOMS and values.size * self._weights.size <= _MOST_CASES:
                values = values if isinstance(value, Atomic) else values + (value.average - values @ weights)
                self._known = {key: np.repeat(old, values.size) for key, old in self._known.items()}
                self._known[name] = np.tile(values, self._weights.size)
                self._weights = np.outer(self._weights, weights).ravel()
                self._smooth |= set() if isinstance(value, Atomic) else {name}
        elif (values := self._mean(value)) is not None and (self._guess or not _is_random(value)):
            self._known[name] = values * np.ones(self._weights.size)

    def _mean(self, value: Value | None, power: int = 1, jumps: bool = False) -> Any:
        """The mean of a power of the value in each case; None if it turns on the state."""
        if isinstance(value, Distribution):
            mean, variance = value.moments()
            return mean if power == 1 else mean * mean + variance
        if isinstance(value, Scaled):
            factor = self._mean(value.factor, power)
            return None if factor is None else factor * self._mean(value.distribution, power)
        if isinstance(value, Cases):
            by, means = self._mean(value.by, jumps=True), [self._mean(one, power) for one in value.values]
            if any(mean is None for mean in means) or (by is None and not self._guess):
                return None
            return self._pick(means) if by is None else sum((by == k) * mean for k, mean in enumerate(means))
        return None if value is None else self._evaluated(value, power, jumps)

    def _evaluated(self, node: Node, power: int, jumps: bool) -> Any:
        """A few points of a smooth attribute give the mean of a smooth function well, and that of a jump badly."""
        flags = {
            name: self._flags[name] for name in names_in(node) if name.partition(".")[0] in self._known and "." in name
        }
        if not set(names_in(node)) <= {*self._known, *flags} or not set(names_in(*flags.values())) <= set(self._known):
            return None
        jumps = jumps or any(
            rowwise.is_condition(one) or getattr(one, "function", "") in _JUMPING for one in walk(node)
        )
        if jumps and self._smooth & set(names_in(node)) and not self._guess:
            return None
        with np.errstate(all="ignore"):
            columns = self._known | {name: rowwise.evaluate(flag, self._known) for name, flag in flags.items()}
            values = np.asarray(rowwise.evaluate(node, columns), float) ** power
        return values if np.isfinite(values).all() else None

    def _pick(self, means: list[Any]) -> Any:
        return sum(means) / len(means) if self._guess else reduce(np.minimum, means)

    def _any_of(self, ways: list[Summary], doubt: str) -> Summary:
        """One of these ways, and it is not known which."""
        keys = dict.fromkeys(key for way in ways for key in way.means)
        differ = any(np.any(way[key] != ways[0][key]) for way in ways for key in keys if not isinstance(key, Step))
        means = {key: self._pick([way[key] for way in ways]) for key in keys}
        return Summary(means, doubt * differ or next((way.doubt for way in ways if way.doubt), ""))

    def _steps(self, steps: Steps) -> Summary:
        """The list is cut at each step that a goto leads to, and the visits to the pieces solve a linear system."""
        own = [self._step(step) for step in steps]
        targets = {step.effects.goes_to for step in walk_steps(steps) if step.effects.goes_to}
        starts = sorted({0, *(k for k, step in enumerate(steps) if step.name in targets)})
        pieces = [self._in_turn(steps[a:b], own[a:b]) for a, b in zip(starts, [*starts[1:], len(steps)], strict=True)]
        if not any(step.name in targets for step in steps):
            return pieces[0]
        moves = np.zeros((self._weights.size, len(pieces), len(pieces)))
        for k, piece in enumerate(pieces):
            for j, start in enumerate(starts):
                moves[:, j, k] = piece.means.pop(("goto", steps[start].name), 0.0)
            if k + 1 < len(pieces):
                moves[:, k + 1, k] += piece.means.pop(ONWARD, 0.0)
        visits, whole = np.linalg.inv(np.eye(len(pieces)) - _LEAK * moves)[:, :, 0], Summary()
        for k, piece in enumerate(pieces):
            whole.add(piece, visits[:, k])
        return whole

    def _in_turn(self, steps: Steps, summaries: list[Summary]) -> Summary:
        whole = _passing()
        for k, (step, summary) in enumerate(zip(steps, summaries, strict=True)):
            whole.then(summary)
            if step.effects.holds and not step.bodies and not step.may_give_up:
                kept = _until(steps[k + 1 :], _releases(step))
                time = reduce(Summary.then, summaries[k + 1 : k + 1 + kept], _passing())[TIME]
                whole.add(_work_of(step, time, time * time), whole[ONWARD])
        return whole

    def _step(self, step: Step) -> Summary:
        served = step.work(self)
        if step.may_give_up:
            otherwise = Summary() if step.otherwise is None else self._steps(step.otherwise)
            served = self._any_of([served, otherwise], f"some give up at {step.label}")
        return served.add(Summary({step: 1.0}))

    def instant(self, step: Step) -> Summary:
        return _passing()

    def delay(self, step: Step, duration: Value) -> Summary:
        return self.use(step, (), duration)

    def use(self, step: Step, request: Request, duration: Value) -> Summary:
        mean = self._mean(duration)
        time = self._least(duration) if mean is None else mean
        square = self._mean(duration, 2) if mean is not None else time * time
        doubt = _unknown(step) if mean is None else ""
        return Summary({ONWARD: 1.0, TIME: time}, doubt).add(_work_of(step, time, square))

    def hold(self, step: Step, request: Request, body: Steps) -> Summary:
        summary = self._steps(body)
        inner = list(walk_steps(body))
        time = 0.0 if any(map(_releases(step), inner)) else summary[TIME]
        is_sure = not any(may_wait(one) or one.effects.releases for one in inner)
        return summary.add(_work_of(step, time, 2 * time * time)).add(_held(step, is_sure))

    def seize(self, step: Step, request: Request) -> Summary:
        return _passing().add(_held(step, False))

    def release(self, step: Step, request: Request) -> Summary:
        return _passing()

    def wait(self, step: Step) -> Summary:
        return Summary({ONWARD: 1.0}, f"the wait at {step.label} may not end")

    def branch(self, step: Step, condition: Node, then: Steps, otherwise: Steps) -> Summary:
        value = self._mean(condition, jumps=True)
        return self._mixed(step, (then, otherwise), None if value is None else [1.0 * (value != 0), 1.0 * (value == 0)])

    def chance(self, step: Step, chance: Value, then: Steps, otherwise: Steps) -> Summary:
        value = self._mean(chance)
        shares = None if value is None else [np.clip(value, 0, 1), 1 - np.clip(value, 0, 1)]
        return self._mixed(step, (then, otherwise), shares)

    def switch(self, step: Step, by: Node, cases: tuple[Steps, ...]) -> Summary:
        value = self._mean(by, jumps=True)
        return self._mixed(step, cases, None if value is None else [value == k for k in range(len(cases))])

    def _mixed(self, step: Step, bodies: tuple[Steps, ...], shares: list[Any] | None) -> Summary:
        ways = [self._steps(body) for body in bodies]
        if shares is None:
            return self._any_of(ways, _unknown(step))
        return reduce(lambda whole, way: whole.add(*way), zip(ways, shares, strict=True), Summary())

    def loop(self, step: Step, condition: Node, body: Steps) -> Summary:
        return self._loop(step, self._steps(body), None)

    def repeat(self, step: Step, count: Value, body: Steps) -> Summary:
        return self._loop(step, self._steps(body), count)

    def batch(self, step: Step, size: Value, body: Steps) -> Summary:
        summary = self._steps(body)
        shared = Summary({ONWARD: summary[ONWARD], TIME: summary[TIME]}, f"{step.label} makes batches")
        summary.means.pop(TIME, None)
        is_even = isinstance(size, Number) and (self._weights.size == 1 or self._guess)
        return shared.add(summary, 1 / self._mean(size) if is_even else float(self._guess), onward=False)

    def start(self, step: Step, kind: str) -> Summary:
        return _passing().add(Summary({("start", kind): 1.0}))

    def go_to(self, step: Step, name: str) -> Summary:
        return Summary({("goto", name): 1.0})

    def leave(self, step: Step) -> Summary:
        return Summary()

    def _least(self, value: Value | None) -> Any:
        means = [self._mean(one) for one in value.values] if isinstance(value, Cases) else [None]
        return 0.0 if any(mean is None for mean in means) else self._pick(means)

    def _loop(self, step: Step, body: Summary, written: Value | None) -> Summary:
        count = self._mean(written, jumps=True)
        unknown = _unknown(step)
        if count is not None and np.allclose(body[ONWARD], 1, rtol=0, atol=1e-9):
            return _passing().add(body, count, onward=False)
        if count is not None and not _is_random(written):
            with np.errstate(all="ignore"):
                turns = np.where(body[ONWARD] < 1, (1 - body[ONWARD] ** count) / (1 - np.float64(body[ONWARD])), count)
            return Summary({ONWARD: body[ONWARD] ** count}).add(body, turns, onward=False)
        never_leaves = np.allclose(body[ONWARD], 1, rtol=0, atol=1e-9)
        whole = Summary({ONWARD: float(never_leaves or self._guess)}, unknown)
        return whole.add(body, float(self._guess), onward=False)

    def together(self, step: Step, bodies: tuple[Steps, ...], copies_of_each: tuple[Value | None, ...]) -> Summary:
        whole, times = _passing(), [np.zeros(1)]
        for body, copies in zip(map(self._steps, bodies), copies_of_each, strict=True):
            count = 1.0 if copies is None else self._mean(copies, jumps=True)
            is_sure = np.allclose(body[ONWARD], 1, rtol=0, atol=1e-9)
            times.append(
                body.means.pop(TIME, 0.0) * (copies is None or (isinstance(copies, Number) and copies.value > 0))
            )
            whole.add(body, float(self._guess) if count is None else count, onward=False)
            whole.means[ONWARD] *= float(is_sure or self._guess)
            whole.doubt = whole.doubt or f"the branches of {step.label} vary" * (count is None or not is_sure)
        return whole.add(Summary({TIME: reduce(np.maximum, times)}))


def may_wait(step: Step) -> bool:
    """Whether an entity may wait at this step, if only for its own branches."""
    return isinstance(step, WaitingStep) or any(body.nesting is Nesting.PARALLEL for body in step.bodies)


def _unknown(step: Step) -> str:
    return f"{step.label} turns on the state of the system"


def _is_random(value: Value | None) -> bool:
    return isinstance(value, Distribution | Scaled) or (isinstance(value, Cases) and any(map(_is_random, value.values)))


def _held(step: Step, is_sure: bool) -> Summary:
    return Summary(doubt="" if is_sure else f"{step.label} keeps its resources through other waits")


def _releases(holding: Step) -> Callable[[Step], bool]:
    return lambda step: bool(step.effects.releases) and bool(set(step.resources) & set(holding.resources))


def _until(steps: Steps, is_last: Callable[[Step], bool]) -> int:
    return next((k for k, step in enumerate(steps) if any(map(is_last, walk_steps((step,))))), len(steps))


def _work_of(step: Step, time: Any, square: Any) -> Summary:
    """A resource that every alternative needs gets its own work; the rest goes to the others as one pool."""
    sure = {name: min(one.get(name, 0) for one in step.effects.asks) for name in step.resources}
    shares: list[tuple[Iterable[str], int]] = [((name,), amount) for name, amount in sure.items() if amount]
    others = [name for name, amount in sure.items() if not amount]
    shares += [(others, min(sum(one.get(name, 0) for name in others) for one in step.effects.asks))] if others else []
    means: dict[Hashable, Any] = {}
    for names, amount in shares:
        means |= {("work", frozenset(names)): amount * time, ("square", frozenset(names)): amount * square}
        means["asks", frozenset(names)] = amount
    is_joint = any(sum(one.values()) > 1 for one in step.effects.asks)
    return Summary(means, f"{step.label} needs several servers at once, which leaves some idle" * is_joint)
