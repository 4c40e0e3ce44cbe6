"""Ending a run that cannot go on. The kernel only notes why; its caller finds the words."""

from simrun.engine.kernel.codes import Fault
from simrun.engine.kernel.system import System
from simrun.jit.kernels import outlined
from simrun.modeling.buffers_kernel import Buffers


@outlined
def fail(system: System, buffers: Buffers, fault: Fault, entity_id: int, value: float) -> None:
    """End the run, blaming this entity's instruction and this value. Only the first fault is kept."""
    run = buffers.run[0]
    if run.fault:
        return
    run.fault = fault
    run.paused = True
    state = system.state[0]
    state.culprit = system.entities[entity_id].pc
    state.culprit_value = value
