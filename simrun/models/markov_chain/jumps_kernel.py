"""The path of a Markov chain. Its one level is the state, which is −1 between replications."""

from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.jit.kernels import event_kernel
from simrun.jit.references import by_reference
from simrun.modeling.buffers_kernel import Buffers, draw, end_observation, end_replication, new_record, pass_time, pick


class Chain(NamedTuple):
    """A Markov chain as arrays.

    Row i of the jumps runs from starts[i] to starts[i + 1]; a last row holds the initial distribution.
    """

    starts: Ints
    targets: Ints
    cumulative: Floats
    mean_stays: Floats
    jump_input: int
    stay_input: int
    """Negative if each stay lasts its mean."""


@event_kernel
def run_chain(arrays: Chain, tables: Buffers) -> None:
    """Make jumps until a buffer runs out or the chunk is full."""
    chain, buffers = by_reference(arrays), by_reference(tables)
    run = buffers.run[0]
    while not run.paused:
        state = int(buffers.levels[0])
        if state < 0:
            state = chain.mean_stays.size
        else:
            stay = chain.mean_stays[state]
            if chain.stay_input >= 0 and stay < np.inf:
                stay *= draw(buffers, chain.stay_input)
            pass_time(buffers, run.now + stay)
            if run.now > run.horizon:
                buffers.records[1, new_record(buffers)] = state
                buffers.levels[0] = -1
                end_replication(buffers)
                continue
            run.steps += 1
        place = pick(chain.cumulative, chain.starts[state], chain.starts[state + 1], draw(buffers, chain.jump_input))
        buffers.levels[0] = chain.targets[place]
        if run.horizon == np.inf and state < chain.mean_stays.size:
            end_observation(buffers, False)
