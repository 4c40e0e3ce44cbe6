"""The textbook plan: Erlang C for each period, as if it were endless and every caller patient."""

import math
from dataclasses import dataclass

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.modeling.queueing_formulas import erlang_c


@dataclass(frozen=True)
class DailyWorkload:
    """What each period of the day is expected to bring."""

    calls: Floats
    work: Floats
    """The time that serving those calls takes."""
    lengths: Floats

    @property
    def loads(self) -> Floats:
        """The offered loads: the servers that the work would keep busy."""
        return self.work / self.lengths

    def erlang_levels(self, servers: Ints, within: float) -> Floats:
        """The share of each period's calls that a steady M/M/c would answer within this time.

        It is 1 − C(c, a) exp(−(c − a) t / mean service), for c servers and a load of a.
        """
        loads = self.loads
        levels = np.where(self.calls > 0, 0.0, 1.0)
        for period in np.flatnonzero((servers > loads) & (self.work > 0)):
            exponent = (servers[period] - loads[period]) * within * self.calls[period] / self.work[period]
            levels[period] = 1 - erlang_c(loads[period], int(servers[period])) * math.exp(-exponent)
        return np.where((self.work == 0) & (servers > 0), 1.0, levels)

    def erlang_needs(self, target: float, within: float) -> Ints:
        """The fewest servers with which each period would reach the target."""
        servers = np.floor(self.loads).astype(int)
        while True:
            is_short = self.erlang_levels(servers, within) < target
            if not is_short.any():
                return servers
            servers += is_short
