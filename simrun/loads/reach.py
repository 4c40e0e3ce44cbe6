"""Which measures a line at one pool can affect."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from simrun.inputs.time_scales import TimeScale
from simrun.loads.description import OfferedWork


@dataclass(frozen=True, eq=False)
class Downstream:
    """What feeds what, and where each column is measured."""

    feeds: Mapping[str, frozenset[str]]
    pools_by_prefix: Mapping[str, set[str]]

    @classmethod
    def of(cls, system: OfferedWork) -> "Downstream":
        pools_by_prefix: dict[str, set[str]] = {}
        for pool in system.pools:
            for prefix in pool.column_prefixes:
                pools_by_prefix.setdefault(prefix, set()).add(pool.name)
        return cls(system.feeds, pools_by_prefix)

    def reaches(self, origins: frozenset[str], columns: Iterable[str]) -> bool:
        """Whether customers of these pools come to where a column is measured. One of no pool is of them all."""
        measured: set[str] = set()
        for column in columns:
            prefix = column.rpartition(".")[0]
            if prefix not in self.pools_by_prefix:
                return True
            measured |= self.pools_by_prefix[prefix]
        reached = set(origins)
        pending = list(origins)
        while pending:
            name = pending.pop()
            if name in measured:
                return True
            onward = self.feeds.get(name, frozenset()) - reached
            reached |= onward
            pending += onward
        return False


@dataclass(frozen=True)
class PoolScale(TimeScale):
    """A time scale that arises at some pools, and holds only the measures that it can reach from there."""

    pools: frozenset[str] = frozenset()
    unaffected_columns: frozenset[str] = frozenset()
    downstream: Downstream | None = field(default=None, compare=False)
    """None where congestion can also spread upstream."""

    def bears_on(self, columns: Iterable[str]) -> bool:
        affected = [column for column in columns if column not in self.unaffected_columns]
        if not affected:
            return False
        return self.downstream is None or self.downstream.reaches(self.pools, affected)
