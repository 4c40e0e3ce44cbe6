"""Inputs that give one value for each slot of an arrival feed."""

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.arrivals_kernel import number_slots
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.streams import Streams


class SlotInput:
    """Each replication's values start on a new page of the stream."""

    def __init__(self, streams: Streams, name: str, law: Distribution | None = None) -> None:
        self._stream, self._stride, self._position = streams.open(name, law), streams.stride, 0

    def at(self, times: Floats) -> Floats:
        if self._stride == 1:
            return self._stream.take(times.size)
        places, start = np.empty(times.size, np.int64), self._position
        self._position = number_slots(times, start, self._stride, places)
        return self._stream.take(self._position - start)[places - start]
