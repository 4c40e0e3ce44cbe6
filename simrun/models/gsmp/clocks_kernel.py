"""The dynamics of a GSMP (Glynn and Iglehart 1988, section 3). The buffers' levels are the registers.

A transition looks again only at the events that read a variable that it sets. A clock is read down only when its speed
changes; in between, the event list holds when it will run out.
"""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.engine.kernel.event_list import VACANT, replay, time_of
from simrun.inputs.lattice_kernel import snap
from simrun.jit.kernels import event_kernel, inlined, outlined
from simrun.jit.references import by_reference
from simrun.modeling.buffers_kernel import Buffers, draw, end_observation, end_replication, new_record, pass_time
from simrun.modeling.program_kernel import execute
from simrun.modeling.structs import dtype_of, struct


@struct
class GsmpEventStruct:
    """An event and its clock."""

    left: float
    """What the clock read at the time `since`."""
    since: float
    pace: float
    """The speed at which it has run since then."""
    due: float
    """When it runs out: at `origin` + `offset`."""
    origin: float
    offset: float
    rate: float
    """The rate of a memoryless clock."""
    slope: float
    """The derivative of `left`."""
    since_slope: float
    """The derivative of `since`."""
    when: int
    """The register that says whether it is enabled."""
    speed: int
    """The register of its speed."""
    scale: int
    """The register of the factor on a new clock."""
    survey: int
    """Where the code for `when` and `speed` starts."""
    setting: int
    """Where the code for its clock starts."""
    choosing: int
    """Where the code for the chances of its branches starts."""
    code_end: int
    cases: int
    cases_end: int
    branches: int
    branches_end: int
    choice: int
    """The input of the uniforms that choose a branch."""
    running: bool
    memoryless: bool


@struct
class GsmpCaseStruct:
    """One way to set an event's clock."""

    test: int
    """The register that says whether it applies."""
    input: int
    slope_input: int
    """One more than the input of the clock's derivatives, or 0."""


@struct
class GsmpBranchStruct:
    """One of the transitions that an event may cause."""

    chance: int
    """The register of its probability."""
    code: int
    code_end: int
    variables: int
    """Where the variables that it sets start in `lists`."""
    affected: int
    """Where they end, and the events that it affects start."""
    affected_end: int


@struct
class GsmpControlStruct:
    """The settings of a run, and all of its state that is no table."""

    slope: float
    """The derivative of the time."""
    race: float
    """The time of the clocks, which is the run's own unless each stay is replaced by its mean."""
    origin: float
    """The last event was due at `origin` + `offset`."""
    offset: float
    started: bool
    variables: int
    """How many of the registers are state variables."""
    fresh: int
    """The register that says whether every clock with a memory has just been set."""
    stops: int
    """Where the code for the stopping conditions starts."""
    stops_end: int
    culprit: int
    """The event that a fault is blamed on."""
    counts_events: bool
    redraws: bool
    """Whether memoryless clocks are drawn again at each transition."""
    stays_are_means: bool
    stay_slope: int
    """With path derivatives, the register for that of each stay; else 0."""
    root: int
    """The root of the event list."""
    lasting: int
    """The running clocks that have a memory."""
    newly_set: int
    """Those of them that were just set."""


EVENT = dtype_of(GsmpEventStruct)
CASE = dtype_of(GsmpCaseStruct)
BRANCH = dtype_of(GsmpBranchStruct)
CONTROL = dtype_of(GsmpControlStruct)
NO_EVENT, BAD_SPEED, NO_CLOCK, BAD_CHANCES, BAD_STATE, UNKNOWN_OPERATOR = range(1, 7)
RAN_OUT = -1
_OFF_THE_LATTICE = 1e-6
_USUAL_SPEEDS = 60  # Each speed from 1 to 6 divides it.


class GsmpArrays(NamedTuple):
    """A GSMP as arrays."""

    control: np.ndarray
    code: np.ndarray
    events: np.ndarray
    cases: np.ndarray
    branches: np.ndarray
    initial: Floats
    stops: Ints
    finals: Ints
    lists: np.ndarray
    """It starts with all the events."""
    event_list: np.ndarray


@inlined
def _fail(process: GsmpArrays, buffers: Buffers, fault: int, event: int) -> None:
    if not buffers.run[0].fault:
        buffers.run[0].fault, buffers.run[0].paused, process.control[0].culprit = fault, 1, event


@inlined
def _execute(process: GsmpArrays, buffers: Buffers, start: np.uint32, stop: np.uint32) -> None:
    if not execute(process.code, start, stop, buffers.levels):
        _fail(process, buffers, UNKNOWN_OPERATOR, 0)


@inlined
def _set_clock(process: GsmpArrays, buffers: Buffers, index: np.uint32) -> None:
    event, control, registers = process.events[index], process.control[0], buffers.levels
    _execute(process, buffers, event.setting, event.choosing)
    case = event.cases
    while case < event.cases_end and registers[process.cases[case].test] == 0:
        case = np.uint32(case + 1)
    if case == event.cases_end or not 0 <= registers[event.scale] < np.inf:
        _fail(process, buffers, NO_CLOCK, int(index))
        return
    event.running, event.left = 1, draw(buffers, process.cases[case].input) * registers[event.scale]
    if not event.memoryless:
        control.lasting, control.newly_set = control.lasting + 1, control.newly_set + 1
    if control.stay_slope:
        source = int(process.cases[case].slope_input) - 1
        event.slope = draw(buffers, source) * registers[event.scale] if source >= 0 else 0.0


@inlined
def _stop_clock(process: GsmpArrays, event: np.record) -> None:
    if event.running and not event.memoryless:
        process.control[0].lasting -= 1
    event.running = 0


@inlined
def _due_after(control: np.record, event: np.record, wait: float, divisions: float) -> float:
    """Waits on the lattice are added up apart from the random time at which they began, so that they tie there too."""
    if not divisions:
        return abs(control.race + wait)
    finer = _USUAL_SPEEDS * divisions
    event.origin, event.offset = control.origin, snap(control.offset + wait, finer, control.offset + wait)
    due = abs(snap(event.origin + event.offset, divisions, event.origin + event.offset))
    if abs(wait * finer - np.rint(wait * finer)) > _OFF_THE_LATTICE:
        event.origin, event.offset = due, 0.0
    return max(due, control.race)


@inlined
def _recheck(process: GsmpArrays, buffers: Buffers, index: np.uint32) -> None:
    """A newly enabled event gets a new clock, a disabled one loses its own, and the others run on at their speeds."""
    event, control, divisions = process.events[index], process.control[0], buffers.run[0].divisions
    _execute(process, buffers, event.survey, event.setting)
    speed, due = buffers.levels[event.speed], np.inf
    if buffers.levels[event.when] == 0:
        if event.due == np.inf and not event.running:
            return
        _stop_clock(process, event)
    elif not event.running or (event.memoryless and control.redraws):
        _set_clock(process, buffers, index)
    elif speed == event.pace:
        return
    else:
        used = (control.race - event.since) * event.pace
        event.left = max(
            snap(event.left - used, _USUAL_SPEEDS * divisions, event.left + control.race * event.pace), 0.0
        )
        event.slope -= (control.slope - event.since_slope) * event.pace
    if event.running:
        event.since, event.since_slope, event.pace = control.race, control.slope, speed
        if not 0 <= speed < np.inf:
            _fail(process, buffers, BAD_SPEED, int(index))
        elif speed > 0:
            due = _due_after(control, event, event.left / speed, divisions)
    event.due = due
    moment = np.float64(event.due).view(np.int64) if due < np.inf else VACANT
    # Of events that tie, the first listed has the lowest rank.
    replay(process.event_list, np.uint64(control.root), np.uint64(2 * index + 1), int(moment), int(np.int64(index)))


@inlined
def _fire(process: GsmpArrays, buffers: Buffers, index: int) -> np.uint64:
    """Returns the branch that it took."""
    event, registers = process.events[np.uint64(index)], buffers.levels
    process.control[0].origin, process.control[0].offset = event.origin, event.offset
    chosen = np.uint64(event.branches)
    if event.branches_end - event.branches > 1:
        _execute(process, buffers, event.choosing, event.code_end)
        uniform, total = draw(buffers, event.choice), 0.0
        for branch in range(event.branches, event.branches_end):
            chance = registers[process.branches[branch].chance]
            chosen = np.uint64(branch) if total <= uniform and chance > 0 else chosen
            total += chance if chance >= 0 else np.nan
        if not abs(total - 1) <= 1e-9:
            _fail(process, buffers, BAD_CHANCES, index)
    taken = process.branches[chosen]
    _execute(process, buffers, taken.code, taken.code_end)
    _stop_clock(process, event)
    for place in range(taken.variables, taken.affected):
        if not abs(registers[process.lists[place]]) < np.inf:
            _fail(process, buffers, BAD_STATE, index)
    return chosen


@outlined
def _mean_stay(process: GsmpArrays) -> float:
    rate = 0.0
    for event in process.events:
        rate += event.rate * event.pace if event.running else 0.0
    return 1 / rate


@outlined
def _note_slopes(process: GsmpArrays, buffers: Buffers, index: int, time: float) -> None:
    """The time's derivative becomes that of the clock that runs out; the stay's is the change in it."""
    control, slope = process.control[0], 0.0
    if time <= buffers.run[0].horizon:
        event = process.events[index]
        slope = event.since_slope + event.slope / event.pace
    buffers.levels[control.stay_slope], control.slope = slope - control.slope, slope


@outlined
def _begin(process: GsmpArrays, buffers: Buffers) -> None:
    control = process.control[0]
    control.slope = control.race = control.origin = control.offset = 0.0
    control.lasting = 0
    for variable in range(control.variables):
        buffers.levels[variable] = process.initial[variable]
    for event in process.events:
        event.running, event.due = 0, np.inf
    for entry in process.event_list:
        entry.moment = VACANT


@outlined
def _finish(process: GsmpArrays, buffers: Buffers, stop: int) -> None:
    """A replication's record holds −2 − the set that it hit, and then the final values."""
    row = new_record(buffers)
    buffers.records[1, row] = -2 - stop
    for k in range(process.finals.size):
        buffers.records[2 + k, row] = buffers.levels[process.finals[k]]
    process.control[0].started = 0
    end_replication(buffers)


@event_kernel
def run_process(arrays: GsmpArrays, tables: Buffers, terminating: bool) -> None:
    """Carry out transitions until a buffer runs out or the chunk is full."""
    process, buffers = by_reference(arrays), by_reference(tables)
    control, run, registers = process.control[0], buffers.run[0], buffers.levels
    while not run.paused:
        hit, first, stop = -1, np.uint32(0), np.uint32(process.events.size)
        if not control.started:
            _begin(process, buffers)
        else:
            due = process.event_list[control.root]
            if due.moment == VACANT and (run.horizon == np.inf or not run.steps):
                _fail(process, buffers, NO_EVENT, 0)
                return
            index, control.race = due.rank, np.inf if due.moment == VACANT else time_of(due)
            time = run.now + _mean_stay(process) if control.stays_are_means else control.race
            if control.stay_slope:
                _note_slopes(process, buffers, index, time)
            pass_time(buffers, time)
            if run.now > run.horizon:
                _finish(process, buffers, RAN_OUT)
                continue
            taken = process.branches[_fire(process, buffers, index)]
            if not control.redraws:
                first, stop = taken.affected, taken.affected_end
            run.steps += 1
            if control.counts_events:
                buffers.records[1, new_record(buffers)] = index
        if process.stops.size and control.started:
            _execute(process, buffers, control.stops, control.stops_end)
            for place in range(process.stops.size - 1, -1, -1):
                hit = place if registers[process.stops[place]] != 0 else hit
            if hit >= 0:
                _finish(process, buffers, hit)
                continue
        if control.started and not terminating:
            end_observation(buffers, False)
        control.started, control.newly_set = 1, 0
        for entry in range(first, stop):
            _recheck(process, buffers, process.lists[entry])
        registers[control.fresh] = control.lasting == control.newly_set
