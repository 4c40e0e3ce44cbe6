"""With exponential clocks and few states, a GSMP is a Markov chain that can be solved."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simrun.core.arrays import Floats
from simrun.expressions import rowwise
from simrun.measures.columns import STEP, TIME
from simrun.measures.exact import Exact, ExactDistribution, States
from simrun.modeling import chains
from simrun.models.gsmp.events import Branch, tree
from simrun.models.gsmp.keys import GsmpKeys

MOST_STATES = 20_000
_MOST_ROUNDS = 400


def evaluated(model: GsmpKeys, expression: str | float, states: Floats) -> Floats:
    """The expression in each of the states, which are rows."""
    values: dict[str, Any] = {name: np.float64(value) for name, value in model.parameters.items()}
    values |= dict(zip(model.state, states.T, strict=True))
    return rowwise.evaluate(tree(expression), values) + np.zeros(len(states))


def stop_hit(model: GsmpKeys, states: Floats) -> Floats:
    """The index of the first stop that holds in each state, or −1."""
    hit = np.full(len(states), -1.0)
    for index, condition in reversed(list(enumerate((model.stop or {}).values()))):
        hit[evaluated(model, condition, states) != 0] = index
    return hit


def after(model: GsmpKeys, branch: Branch, states: Floats) -> Floats:
    """Where the branch leads from each state."""
    targets = states.copy()
    for name, value in branch.set.items():
        targets[:, list(model.state).index(name)] = evaluated(model, value, states)
    return targets


def _jumps(model: GsmpKeys, states: Floats) -> Iterator[tuple[int, Floats, Floats]]:
    """For each event's each branch, its rate from each state and where it leads."""
    for index, event in enumerate(model.events.values()):
        enabled, mean = evaluated(model, event.when, states) != 0, event.clock.average * float(event.scale)
        rates = np.where(enabled, evaluated(model, event.speed, states), 0) / mean
        for branch in event.branches:
            targets = after(model, branch, states)
            yield index, np.where(enabled, evaluated(model, branch.probability, states), 0) * rates, targets


def _explore(model: GsmpKeys) -> tuple[Floats, Floats] | None:
    """The states, and the moves as rows of (source, target, event, rate). A stop is not checked at the start."""
    states = [tuple(model.state.values())]
    numbers = {} if stop_hit(model, np.array(states))[0] >= 0 else {states[0]: 0}
    moves, done = [], 0
    for _ in range(_MOST_ROUNDS):
        frontier, first, done = np.array(states[done:]), done, len(states)
        live = (stop_hit(model, frontier) < 0) | (first == 0)
        for event, rates, targets in _jumps(model, frontier):
            for row in np.flatnonzero(live & (rates > 0)):
                target = tuple(targets[row].tolist())
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)
                moves.append((first + row, numbers[target], event, rates[row]))
        if len(states) == done and moves and np.isfinite(np.array(moves)).all():
            return np.array(states), np.array(moves)
        if not done < len(states) <= MOST_STATES:
            break
    return None


def exact_values(model: GsmpKeys) -> Exact:
    """What the solved chain gives; nothing if the model is not one."""
    exact = Exact(per_time={TIME: 1.0}, horizon=model.horizon)
    with np.errstate(all="ignore"):
        found = _explore(model) if all(event.is_memoryless for event in model.events.values()) else None
    if found is None:
        return exact
    states, (sources, targets, events, rates) = found[0], found[1].T
    generator = chains.generator_of(sources.astype(int), targets.astype(int), rates, len(states))
    columns, initial = dict(zip(model.state, states.T, strict=True)), np.eye(1, len(states))[0]
    if model.stop:
        return _stopped(model, states, generator)
    distributions = (
        chains.transient(generator, initial, model.horizon)
        if model.horizon
        else [chains.stationary(generator, initial)]
    )
    if distributions is None or distributions[0] is None:
        return exact
    flows = np.bincount(events.astype(int), distributions[0][sources.astype(int)] * rates, len(model.events))
    exact.states.append(States(columns, distributions[0]))
    if flows.any():
        fired = dict(zip((f"fired.{name}" for name in model.events), np.eye(flows.size), strict=True))
        exact.states.append(States(fired, flows / flows.sum()))
        exact.per_time[STEP] = flows.sum()
    if model.horizon and distributions[-1] is not None:
        exact.states.append(States({f"final.{name}": values for name, values in columns.items()}, distributions[-1]))
    return exact


def _stopped(model: GsmpKeys, states: Floats, generator: Any) -> Exact:
    """With T the generator among the live states, α(−T)⁻¹ is the time in each, and α(−T)⁻² weights it by age."""
    from scipy.sparse.linalg import splu

    hit = np.append(-1, stop_hit(model, states[1:]))
    initial = np.eye(1, len(states))[0]
    exact = Exact()
    ends = {f"final.{name}": values for name, values in zip(model.state, states.T, strict=True)}
    ends |= {f"hit.{name}": 1.0 * (hit == index) for index, name in enumerate(model.stop or {})} | {
        "hit": 1.0 * (hit >= 0)
    }
    if model.horizon:
        distributions = chains.transient(generator, initial, model.horizon)
        return Exact(states=[States(ends, distributions[1])] if distributions else [])
    if any(hit[members[0]] < 0 for members in chains.closed_classes(generator, initial)):
        return exact
    live = np.flatnonzero(hit < 0)
    solve = splu((-generator[live][:, live].T).tocsc()).solve
    spent = solve(initial[live])
    aged = solve(spent)
    final, timed = (np.where(hit < 0, 0, generator[live].T @ weights) for weights in (spent, aged))
    exact.states += [
        States(ends, final),
        States(dict(zip(model.state, states[live].T, strict=True)), spent / spent.sum()),
    ]
    exact.distributions["hitting_time"] = ExactDistribution(spent.sum(), 2 * aged.sum() - spent.sum() ** 2)
    for index, name in enumerate(model.stop or {}):
        if chance := final[hit == index].sum():
            exact.given[f"hit.{name}"] = Exact(
                {"hitting_time": ExactDistribution(timed[hit == index].sum() / chance, share=chance)}
            )
    return exact
