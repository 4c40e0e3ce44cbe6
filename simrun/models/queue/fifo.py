"""The fast path: a first come first served queue that everyone joins and nobody leaves early."""

import math
from collections.abc import Set

import numpy as np

from simrun.core.arrays import Flags, Floats
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.slots import SlotInput
from simrun.inputs.streams import Streams
from simrun.measures.columns import REGENERATES, drawn
from simrun.models.arrival_driven import ArrivalDriven, Fates
from simrun.models.queue.fifo_kernel import one_server, several_servers


class FifoQueue(ArrivalDriven):
    def __init__(
        self,
        arrivals: ArrivalProcess,
        service: Distribution,
        servers: float,
        horizon: float | None,
        streams: Streams,
        wanted: Set[str],
        initial: int,
    ) -> None:
        super().__init__(arrivals, servers, horizon, streams, wanted, initial)
        self._services, self._gaps = SlotInput(streams, "service", service), arrivals.gaps()
        self._free = np.zeros(0 if servers == math.inf else int(servers))
        self._used, self._cleared = 0, 0.0

    def serve(self, times: Floats, following: Floats) -> Fates:
        services, starts = self._services.at(times), np.empty(times.size)
        if self._free.size == 1:
            self._free[0] = one_server(times, services, self._free[0], starts)
        elif self._free.size:
            self._used = several_servers(times, services, self._free, self._used, starts)
        else:
            starts = times

        def finds_empty() -> Flags:
            cleared = np.maximum(np.maximum.accumulate(starts + services), self._cleared)
            self._cleared = cleared[-1]
            return cleared <= following

        columns = {
            "wait": lambda: starts - times,
            "service": lambda: services,
            "sojourn": lambda: starts - times + services,
            "next_wait": lambda: self._gaps and self._gaps.shortfall(starts - times + services),
            drawn("service"): lambda: services,
            REGENERATES: finds_empty,
        }
        columns |= dict.fromkeys(("arrived", "served"), lambda: np.ones(times.size))
        columns |= dict.fromkeys(("abandoned", "lost"), lambda: np.zeros(times.size))
        return Fates(starts, lambda: starts + services, columns)
