"""Whether a GSMP's path derivatives are valid: the commuting condition (Glasserman 1991).

A small change in a clock makes two events that nearly tie swap places. The path then moves continuously only if either
order leads to the same state, with the same chances and the same new clocks. That is checked in the states nearest to
the first, and in those that a short run visits.
"""

from itertools import combinations, pairwise, product

import numpy as np

from simrun.core.arrays import Flags, Floats
from simrun.models.gsmp.events import Branch
from simrun.models.gsmp.exact import after, evaluated, stop_hit
from simrun.models.gsmp.keys import GsmpKeys
from simrun.models.gsmp.states import is_racing, nearest_states, visited_states

_MOST_ROUNDS, _MOST_BRANCHES, _MOST_VISITED = 400, 60, 20_000


def obstacle_to_commuting(model: GsmpKeys) -> str | None:
    """Why the model's path derivatives would be wrong, or None."""
    if sum(len(event.branches) for event in model.events.values()) > _MOST_BRANCHES:
        return f"with more than {_MOST_BRANCHES} events and branches, the commuting condition is not checked"
    with np.errstate(all="ignore"):
        visited = visited_states(model)
        enabled = [evaluated(model, event.when, visited) != 0 for event in model.events.values()]
        if not model.terminating and not (np.sum(enabled, axis=0) == 1).any():
            return "it does not come back to a single running clock, so its clocks would slide past one another"
        spaced = np.unique(np.linspace(0, len(visited) - 1, min(len(visited), _MOST_VISITED)).astype(int))
        states = np.concatenate([nearest_states(model, _MOST_ROUNDS), visited[spaced]])
        racing = {name: is_racing(model, event, states) for name, event in model.events.items()}
        for first, second in combinations(model.events, 2):
            if (both := states[racing[first] & racing[second]]).size and (fault := _fault(model, first, second, both)):
                return fault
        return _interruption(model, states, racing)


def _described(model: GsmpKeys, states: Floats, where: Flags) -> str:
    pairs = zip(list(model.state)[:8], states[where.argmax()], strict=False)
    return "in the state {" + ", ".join(f"{name}: {value:g}" for name, value in pairs) + "}"


def _interruption(model: GsmpKeys, states: Floats, racing: dict[str, Flags]) -> str | None:
    """A paused clock that is thrown away would use up a draw in one order only."""
    for name, event in model.events.items():
        for branch, (other, paused) in product(event.branches, model.events.items()):
            held = racing[name] & ~racing[other] & (evaluated(model, paused.when, states) != 0)
            held &= evaluated(model, branch.probability, states) > 0
            if (lost := held & (evaluated(model, paused.when, after(model, branch, states)) == 0)).any():
                return f"{_described(model, states, lost)}, {name} cancels {other}"
    return None


def _fault(model: GsmpKeys, first: str, second: str, states: Floats) -> str | None:
    for branches in product(model.events[first].branches, model.events[second].branches):
        chances = [evaluated(model, branch.probability, states) for branch in branches]
        possible = (chances[0] > 0) & (chances[1] > 0)
        one_way = _Order(model, (first, second), branches, states)
        other_way = _Order(model, (second, first), branches[::-1], states)
        goes_on = ~(one_way.stopped | other_way.stopped)
        faults = {
            f"{first} cancels or pauses {second}": one_way.halts_second & ~one_way.stopped,
            f"{second} cancels or pauses {first}": other_way.halts_second & ~other_way.stopped,
            f"the order of {first} and {second} decides whether it stops": (one_way.stopped & ~other_way.ends)
            | (other_way.stopped & ~one_way.ends),
            f"the order of {first} and {second} changes the next state or its chances": goes_on
            & (_differ(one_way.last, other_way.last) | one_way.changes_chance | other_way.changes_chance),
            f"the order of {first} and {second} changes a new clock": goes_on
            & ~one_way.ends
            & _differ(one_way.new_clocks(), other_way.new_clocks()),
        }
        for cause, where in faults.items():
            if (where & possible).any():
                return f"{_described(model, states, where & possible)}, {cause}"
    return None


def _differ(one: Floats, other: Floats) -> Flags:
    return np.asarray(~np.isclose(one, other, rtol=1e-9, atol=1e-12).all(axis=1))


class _Order:
    """Two events, each by one of its branches, one after the other."""

    def __init__(self, model: GsmpKeys, names: tuple[str, str], branches: tuple[Branch, ...], states: Floats) -> None:
        self._model, self._names, self._first = model, names, states
        self._middle = after(model, branches[0], states)
        self.last, second = after(model, branches[1], self._middle), model.events[names[1]]
        self.halts_second = ~is_racing(model, second, self._middle)
        self.stopped = stop_hit(model, self._middle) >= 0
        self.ends = self.stopped | (~self.halts_second & (stop_hit(model, self.last) >= 0))
        before, later = (evaluated(model, branches[1].probability, one) for one in (states, self._middle))
        self.changes_chance = ~np.isclose(before, later)

    def new_clocks(self) -> Floats:
        """For each state: how many new clocks each event gets on the way, and the sums of their cases and scales."""
        model, columns = self._model, []
        for name, event in model.events.items():
            total = np.zeros((3, len(self._first)))
            for fired, (start, end) in zip(self._names, pairwise((self._first, self._middle, self.last)), strict=True):
                was_running = (evaluated(model, event.when, start) != 0) & (name != fired)
                is_new = (evaluated(model, event.when, end) != 0) & ~was_running
                case = np.argmax([evaluated(model, one.when, end) != 0 for one in event.cases], axis=0)
                total += np.where(is_new, [np.ones(case.size), case, evaluated(model, event.scale, end)], 0)
            columns.append(total)
        return np.concatenate(columns).T
