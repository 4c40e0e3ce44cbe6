"""Why a process could not go on, in words that name the step and the time."""

from collections import Counter

import numpy as np

from simrun.engine.kernel.codes import MOST_LOOPS_AT_ONE_TIME, EntityRole, Fault
from simrun.engine.kernel.system import System

_CAUSES: dict[int, str] = {
    Fault.BAD_DURATION: "the duration is {}; it must be a number from 0 up",
    Fault.BAD_PATIENCE: "the patience is {}; it must be a number from 0 up",
    Fault.BAD_NUMBER: "a value is {}; it must be a finite number",
    Fault.BAD_PRIORITY: "the priority is {}",
    Fault.BAD_COUNT: "the count is {}; it must be a whole number, and for a batch at least 1",
    Fault.BAD_CASE: "`by` is {}, and there is no such case",
    Fault.BAD_CHANCE: "the chance is {}; it must be from 0 to 1",
    Fault.BAD_AMOUNT: "the amount is {}; it must be from 0 to the stock's capacity",
    Fault.UNKNOWN_OPCODE: "the engine met opcode {}, which it cannot carry out; this is a bug in simrun",
    Fault.UNKNOWN_OPERATOR: "an expression has an operator that the engine does not know; this is a bug in simrun",
    Fault.NOT_HELD: "the entity does not hold what it is to release",
    Fault.ENDLESS_LOOP: f"a loop that takes no time went round {MOST_LOOPS_AT_ONE_TIME:,} times",
}
_MOST_NAMED = 6


def _waiting(system: System, steps: list[str], only_stuck: bool = False) -> tuple[Counter[str], float]:
    """How many wait at each step, and when the last of them began to."""
    entities = system.entities[system.state[0]["first_entity"] : system.state[0]["fresh"]]
    waiting = entities[entities["is_stuck"] > 0 if only_stuck else (entities["line"] > 0) | (entities["watch"] > 0)]
    found = Counter[str]()
    for place, count in zip(*np.unique(waiting["pc"], return_counts=True), strict=True):
        found[steps[place]] += int(count)
    return found, float(waiting["asked"].max(initial=0))


def _listed(waiting: Counter[str]) -> str:
    return "; ".join(f"{count:,} at {step}" for step, count in waiting.most_common(_MOST_NAMED))


def explain_fault(system: System, steps: list[str], fault: int, now: float) -> str:
    """The message for one of the kernel's faults."""
    if fault not in (Fault.STUCK, Fault.DEADLOCK):
        value = float(system.state[0]["culprit_value"])
        shown = "missing, as from an attribute not yet set or 0 / 0" if np.isnan(value) else f"{value:g}"
        return f"at time {now:g}, in {steps[system.state[0]['culprit']]}, {_CAUSES[fault].format(shown)}"
    stuck, since = _waiting(system, steps, only_stuck=True)
    if stuck:
        return f"deadlock at time {since:g}: each holds what another waits for. They wait: {_listed(stuck)}"
    waiting, since = _waiting(system, steps)
    if system.state[0]["steady"]:
        return f"no event is left at time {now:g}" + (
            f", a deadlock: {_listed(waiting)}" if waiting else "; give a horizon"
        )
    if not waiting:
        return f"by time {now:g}, those present at the horizon had still not left; set at_horizon: stop"
    advice = "If they may be left waiting at the end, set at_horizon: stop; or give them patience, or a batch `within`."
    if (system.types["role"] == EntityRole.BACKGROUND).any():
        advice = f"Past the horizon, a `forever` entity starts no others. {advice}"
    return f"deadlock: nothing will end the wait of {_listed(waiting)}; the last came at time {since:g}. {advice}"


def explain_growth(system: System, steps: list[str], most: int, now: float) -> str:
    """The message for a process that has outgrown the engine."""
    entities = system.entities[system.state[0]["first_entity"] : system.state[0]["fresh"]]
    where = steps[int(np.bincount(entities["pc"]).argmax())]
    return f"at time {now:g}, more than {most:,} entities are present, most of them at {where}; is it overloaded?"
