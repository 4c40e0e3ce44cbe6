"""Adding up the work that falls on each pool, and on each group of pools that stand in for one another."""

import math
from dataclasses import dataclass
from functools import cached_property

from simrun.loads.description import SOLE_POOL, HoldingPart, OfferedWork, PoolDemand, PoolDescription, Visits

FULL_LOAD = 1 - 1e-9
"""A load from here up counts as 1. The gap allows for rounding in the traffic equations."""


@dataclass(frozen=True)
class PoolLoad:
    """The work that only these pools can do."""

    pools: tuple[PoolDescription, ...]
    demands: tuple[PoolDemand, ...]

    @property
    def names(self) -> frozenset[str]:
        return frozenset(pool.name for pool in self.pools)

    @property
    def place(self) -> str:
        """Words such as " at 'nurse'", to go into a message."""
        return place_of(*self.pools)

    @cached_property
    def visits(self) -> list[Visits]:
        return [visits for demand in self.demands for visits in demand.visits]

    @property
    def parts(self) -> list[HoldingPart]:
        return [part for visits in self.visits for part in visits.holding.parts]

    # Work and servers

    @property
    def assured_work(self) -> float:
        return sum(demand.assured_work for demand in self.demands)

    @property
    def offered_work(self) -> float:
        return sum(demand.offered_work for demand in self.demands)

    @cached_property
    def known_work(self) -> float:
        """The work that its line is taken to get.

        The visits' rates may be guesses, and the offered work may be that of the slowest period; each bounds the other.
        """
        return min(self.offered_work, sum(visits.rate * visits.holding.mean for visits in self._made_visits))

    @cached_property
    def mean_working(self) -> float:
        return sum(pool.mean_working for pool in self.pools)

    @property
    def assured_load(self) -> float:
        return self._over_servers(self.assured_work)

    @property
    def offered_load(self) -> float:
        return self._over_servers(self.offered_work)

    @property
    def known_load(self) -> float:
        return self._over_servers(self.known_work)

    def _over_servers(self, work: float) -> float:
        if work == 0:
            return 0.0
        if work == math.inf or self.mean_working == 0:
            return math.inf
        return work / self.mean_working

    # The holding time of a visit, over all classes

    @cached_property
    def _made_visits(self) -> list[Visits]:
        return [visits for visits in self.visits if visits.rate > 0]

    @cached_property
    def visit_rate(self) -> float:
        return sum(visits.rate for visits in self.visits)

    @cached_property
    def mean(self) -> float:
        return sum(visits.rate / self.visit_rate * visits.holding.mean for visits in self._made_visits)

    @cached_property
    def mean_square(self) -> float:
        return sum(visits.rate / self.visit_rate * visits.holding.mean_square for visits in self._made_visits)

    @property
    def known_rate(self) -> float:
        """The rate of the visits that bring the known work."""
        if 0 < self.mean < math.inf:
            return self.known_work / self.mean
        return 0.0

    @property
    def known_squares(self) -> float:
        """The sum of the squares of the holding times in a unit of time."""
        return self.known_rate * self.mean_square if self.known_rate else 0.0

    # What limits the line

    @property
    def capacity(self) -> int | None:
        return self.pools[0].capacity if len(self.pools) == 1 else None

    @property
    def longest_patience(self) -> float | None:
        """The longest of the classes' mean patiences, if everyone's wait is limited."""
        if self.pools[0].shares_servers:
            return None
        limits = [visits.patience for visits in self.visits if visits.patience is not None]
        if not limits or len(limits) < len(self.visits):
            return None
        return max(limits)

    @property
    def can_build_up(self) -> bool:
        """Whether a long holding can leave a line as long as itself: some keep joining, and stay."""
        pool = self.pools[0]
        if self.capacity:
            return False
        if pool.balking == 1:
            return False
        if pool.shares_servers:
            return True
        return any(visits.patience is None and not visits.may_give_up_on_condition for visits in self.visits)

    @property
    def needs_every_server(self) -> bool:
        """Whether the line grows for as long as one server is kept, since the others cannot keep up.

        With c servers and work above c − 1, a single big jump makes a long wait (Foss and Korshunov 2012).
        """
        if not self.can_build_up:
            return False
        if sum(pool.most_servers for pool in self.pools) == 1:
            return True
        # The server that is kept is missed only while it would have been at work.
        working_shares = (shifts.staffed_share * pool.availability for pool in self.pools for shifts in pool.shifts)
        others = self.mean_working - min(sum(working_shares), 1)
        return self.known_work > others


def place_of(*pools: PoolDescription) -> str:
    """Words such as " at 'a' and 'b' together"; none for the pool of a system that has only one."""
    if pools[0].name == SOLE_POOL:
        return ""
    labels = " and ".join(pool.label or repr(pool.name) for pool in pools)
    return f" at {labels} together" if len(pools) > 1 else f" at {labels}"


def pool_loads(system: OfferedWork) -> list[PoolLoad]:
    """The load of each pool or choice of pools that is asked for, and of each union of choices that overlap."""
    asked = [demand.pools for demand in system.demands]
    choices = [group for group in asked if len(group) > 1]
    order = {pool.name: number for number, pool in enumerate(system.pools)}
    demands_by_first_pool: dict[str, list[PoolDemand]] = {}
    for demand in system.demands:
        demands_by_first_pool.setdefault(min(demand.pools, key=order.__getitem__), []).append(demand)

    loads = []
    for group in dict.fromkeys([*asked, *_unions_of_overlapping(choices)]):
        names = sorted(group, key=order.__getitem__)
        pools = tuple(system.pools_by_name[name] for name in names)
        candidates = [demand for name in names for demand in demands_by_first_pool.get(name, [])]
        loads.append(PoolLoad(pools, tuple(demand for demand in candidates if demand.pools <= group)))
    return loads


def _unions_of_overlapping(groups: list[frozenset[str]]) -> list[frozenset[str]]:
    unions: list[frozenset[str]] = []
    for group in groups:
        overlapping = [union for union in unions if union & group]
        unions = [union for union in unions if not union & group]
        unions.append(group.union(*overlapping))
    return unions


def arrival_dispersion(system: OfferedWork) -> float:
    """The variance of the number of customers in a long time over its mean, for the burstiest stream.

    For batches of size B at arrivals whose own ratio is I, it is I E[B] + Var(B) / E[B]: the variance of a random sum.
    """
    ratios = []
    for stream in system.streams:
        batch_rate = stream.process.long_run_rate()
        if batch_rate > 0:
            size, size_variance = stream.batch.moments() if stream.batch else (1.0, 0.0)
            ratios.append(stream.process.count_variance() / batch_rate * size + size_variance / size)
    return max(ratios, default=1.0)
