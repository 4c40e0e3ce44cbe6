"""Where an entity goes next: tests, choices among several targets, and loops."""

import numpy as np

from simrun.engine.kernel.codes import MOST_LOOPS_AT_ONE_TIME, Fault, Ordering
from simrun.engine.kernel.faults import fail
from simrun.engine.kernel.instructions import ChanceOp, CompareOp, PickOp, SetCountOp, SwitchOp, UnlessOp
from simrun.engine.kernel.structs import EntityStruct
from simrun.engine.kernel.system import System
from simrun.engine.kernel.values import value_of
from simrun.jit.kernels import as_int, inlined
from simrun.modeling.buffers_kernel import Buffers, draw, end_observation, pick

_MOST_STEPS_AT_ONE_TIME = 500
"""An entity's further passes at one instant are no steps of the run, or an endless loop would pass for a whole run."""


@inlined
def is_true(system: System, buffers: Buffers, entity_id: int, test: UnlessOp) -> bool:
    """Whether a condition holds. It is a fault if its value is missing."""
    value = value_of(system, buffers, test.value, entity_id)
    if np.isnan(value):
        fail(system, buffers, Fault.BAD_NUMBER, entity_id, value)
        return False
    return value != 0


@inlined
def is_in_order(system: System, buffers: Buffers, entity: EntityStruct, comparison: CompareOp) -> bool:
    """Whether two numbers stand in one of the orders that a comparison accepts."""
    if comparison.reads_attribute:
        left = system.rows[entity.owner, comparison.slot]
    else:
        left = buffers.levels[comparison.register]
    right = buffers.levels[comparison.right_register]
    if left < right:
        ordering = Ordering.BELOW
    elif left > right:
        ordering = Ordering.ABOVE
    else:
        ordering = Ordering.EQUAL
    return ordering & comparison.orderings != 0


@inlined
def happens(system: System, buffers: Buffers, entity_id: int, chance: ChanceOp) -> bool:
    """Draw whether something of a given probability happens."""
    probability = value_of(system, buffers, chance.value, entity_id)
    if not 0 <= probability <= 1:
        fail(system, buffers, Fault.BAD_CHANCE, entity_id, probability)
    return draw(buffers, chance.input) < probability


@inlined
def switched_target(system: System, buffers: Buffers, entity_id: int, switch: SwitchOp) -> int:
    """The target of the case that an expression names."""
    case = value_of(system, buffers, switch.value, entity_id)
    if 0 <= case < switch.targets_end - switch.targets and case == np.floor(case):
        return system.lists[switch.targets + int(case)]
    fail(system, buffers, Fault.BAD_CASE, entity_id, case)
    return system.entities[entity_id].pc


@inlined
def picked_target(system: System, buffers: Buffers, choice: PickOp) -> int:
    """One of the targets, drawn by their probabilities."""
    start = as_int(choice.chances)
    stop = start + as_int(choice.targets_end - choice.targets)
    picked = pick(system.numbers, start, stop, draw(buffers, choice.input)) - start
    return system.lists[choice.targets + picked]


@inlined
def set_count(system: System, buffers: Buffers, entity_id: int, counter: SetCountOp) -> None:
    """Note how often a loop is to go round."""
    count = value_of(system, buffers, counter.value, entity_id)
    system.rows[entity_id, counter.slot] = count
    if not (0 <= count < np.inf and count == np.floor(count)):
        fail(system, buffers, Fault.BAD_COUNT, entity_id, count)


@inlined
def count_loop(system: System, buffers: Buffers, entity_id: int) -> None:
    """Count a turn of a loop, and fail if loops have gone round endlessly while the clock stood still."""
    state = system.state[0]
    now = buffers.run[0].now
    if state.looped_at != now:
        state.looped_at = now
        state.instant_loops = 0
    state.instant_loops += 1
    if state.instant_loops > MOST_LOOPS_AT_ONE_TIME:
        fail(system, buffers, Fault.ENDLESS_LOOP, entity_id, 0.0)


@inlined
def end_pass(system: System, buffers: Buffers, entity_id: int) -> None:
    """Count a pass through a `forever` list as a step of the run, unless it goes round and round in no time."""
    entity = system.entities[entity_id]
    run = buffers.run[0]
    if entity.passed_at == run.now:
        count_loop(system, buffers, entity_id)
        entity.instant_passes += 1
        if entity.instant_passes > _MOST_STEPS_AT_ONE_TIME:
            return
    else:
        entity.passed_at = run.now
        entity.instant_passes = 0
    run.steps += 1
    if system.state[0].steady:
        end_observation(buffers, False)
