"""The servers' workloads in a plain queue as a Markov chain, observed just after each arrival."""

from dataclasses import dataclass

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.streams import Streams
from simrun.modeling.lyapunov import sufficient_condition
from simrun.modeling.protocols import SufficientCondition


@dataclass
class QueueWorkload:
    """The work ahead of each server of a plain queue."""

    gaps: Distribution
    service: Distribution
    servers: int
    usual_work: float

    def sufficient_condition(self) -> SufficientCondition:
        """The condition that the load is below 1."""
        return sufficient_condition("mean service < servers × mean gap", self.gaps, self.service, self.servers)

    def after(self, workloads: Floats, steps: int, paths: int, streams: Streams) -> Floats:
        """The workloads after so many more arrivals, by the Kiefer-Wolfowitz recursion on all paths at once."""
        gaps = streams.open("arrivals", self.gaps)
        services = streams.open("service", self.service)
        work = np.tile(workloads, (paths, 1))
        every_path = np.arange(paths)
        for _ in range(steps):
            work -= gaps.take(paths)[:, None]
            np.maximum(work, 0, out=work)
            first_free = work.argmin(axis=1)
            work[every_path, first_free] += services.take(paths)
        return work
