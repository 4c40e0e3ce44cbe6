"""What is slow or rare in a system, and how much of it a run must hold.

The amounts are rules of thumb. The studies of coverage in benchmarks/coverage_traps.py hold them to account.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.poisson import Poisson
from simrun.inputs.time_scales import (
    CYCLES_NEEDED,
    RARE_EVENTS_NEEDED,
    RELAXATIONS_NEEDED,
    TimeScale,
    draws_needed,
    rare_values,
)
from simrun.loads.description import DrawnInput, OfferedWork, PoolDescription, Rhythm
from simrun.loads.mixed_draws import MixedDraws
from simrun.loads.periods import is_daily
from simrun.loads.pool_load import PoolLoad, place_of
from simrun.loads.reach import PoolScale, Reaches
from simrun.loads.settling import dispersion_at, settling_time, settling_times_needed
from simrun.modeling.defaults import scales_in

# A branch that fewer than this share of the customers take must be taken so many times; so must a background loop.
_RARE_BRANCH_SHARE = 0.02
_PASSES_NEEDED = 30
# A pool that fewer than this share of the customers visit is a tail of the time that they spend.
_RARE_VISIT_SHARE = 0.05
# A holding is long if it is so many times the mean; a run then needs so many times its length.
_LONG_HOLDING = 5
_LONG_HOLDINGS_NEEDED = 400
# Breakdowns that add less than this share to the second moment of the work change no answer.
_NEGLIGIBLE_SHARE = 1e-3
# Breakdowns that strike more than this share of the replications are met often enough by any run.
_COMMON_BREAKDOWN_CHANCE = 0.1
# Times that differ by less than this share are the same but for rounding.
_ROUNDING = 1e-9

_NEEDED_BY_RHYTHM = {Rhythm.CYCLE: CYCLES_NEEDED, Rhythm.RENEWAL: _PASSES_NEEDED, Rhythm.TRANSIENT: RELAXATIONS_NEEDED}


def time_scales_of(system: OfferedWork, loads: list[PoolLoad]) -> list[TimeScale]:
    """Every time scale of a system, once."""
    return list(dict.fromkeys(_ScaleFinder(system, loads).scales()))


class _ScaleFinder:
    """Has a method for each cause of a time scale."""

    def __init__(self, system: OfferedWork, loads: list[PoolLoad]) -> None:
        self._system = system
        self._loads = loads
        self._horizon = system.horizon
        self._reaches = Reaches(system)
        self._squares_at = {load.names: load.known_squares for load in loads}
        self._all_squares = sum(load.known_squares for load in loads if len(load.pools) == 1)

    def scales(self) -> Iterator[TimeScale]:
        yield from self._inputs()
        yield from self._rare_branches()
        for pool in self._system.pools:
            yield from self._arising_at([pool], self._breakdowns(pool))
        for load in self._loads:
            yield from self._holdings(load)
            yield from self._arising_at(load.pools, self._busy_days(load))
        if self._horizon is None:
            yield from self._settling()
            for effect in self._system.slow_effects:
                repeats = effect.rhythm is Rhythm.CYCLE
                yield TimeScale(effect.name, effect.time, needed=_NEEDED_BY_RHYTHM[effect.rhythm], repeats=repeats)

    def _arising_at(self, pools: Sequence[PoolDescription], scales: Iterable[TimeScale]) -> Iterator[TimeScale]:
        """The scales, confined to the measures that a line at these pools can reach."""
        for scale in scales:
            yield PoolScale(**vars(scale), reach=self._reaches.of_line(pools))

    def _steps_for(self, count: float, rate: float) -> float:
        """The steps of a run in which something of this rate happens so many times."""
        return count * (self._system.step_rate / rate) if rate else count

    # Inputs and routes

    def _inputs(self) -> Iterator[TimeScale]:
        """Each input's own cycles, memory and rare values. It states those in draws, which become steps here."""
        inputs = []
        for stream in self._system.streams:
            rate = stream.batch_rate(self._horizon)
            inputs.append(DrawnInput(stream.name, stream.process, rate))
            inputs.append(DrawnInput(stream.batch_name, stream.batch, rate))
        for drawn in (*inputs, *self._system.inputs):
            for scale in scales_in(drawn.section, drawn.name, self._horizon):
                if not scale.steps:
                    yield scale
                elif not drawn.is_limit:
                    yield replace(scale, steps=self._steps_for(scale.steps, drawn.rate))

    def _rare_branches(self) -> Iterator[TimeScale]:
        for branch in self._system.branches:
            is_rare = 0 < branch.rate < _RARE_BRANCH_SHARE * self._system.customer_rate
            is_in_each_replication = self._horizon is not None and branch.rate * self._horizon >= 1
            if not is_rare or is_in_each_replication:
                continue
            scale = TimeScale(f"the rare {branch.name}", steps=self._steps_for(1, branch.rate), needed=_PASSES_NEEDED)
            if branch.pool is None:
                yield scale
            else:
                yield PoolScale(**vars(scale), reach=self._reaches.of_customers(branch.pool))

    # Holding times

    def _holdings(self, load: PoolLoad) -> Iterator[TimeScale]:
        """Those of a pool's rare long holdings. A tail too heavy for any run is a matter for `tails`."""
        draws = MixedDraws.at(load)
        _, mean_square = draws.moments
        if not 0 < mean_square < math.inf:
            return
        if len(draws.parts) > 1 and not draws.is_tame:
            steps = self._steps_for(draws_needed(*draws.quadrature), draws.rate)
            yield from rare_values(draws.name, means_only=self._horizon is not None, steps=steps)
        yield from self._arising_at(load.pools, self._rare_visits(load, draws))
        if self._horizon is None:
            yield from self._arising_at(load.pools, self._queued_tail(load, draws))
            for some_draws in draws.together_and_apart():
                yield from self._arising_at(load.pools, _long_holdings(some_draws))

    def _queued_tail(self, load: PoolLoad, draws: MixedDraws) -> Iterator[TimeScale]:
        """A lone server's mean wait rests on the squares of its holdings, whose tail takes longer to show.

        The queue's own noise hides some of that tail. Its variance is 2 (ca² + cs²) / (1 − ρ)² times the squared
        mean (Whitt 1989).
        """
        is_lone_queue = load.mean_working < 2 and 0 < load.known_load < 1 and load.needs_every_server
        if not is_lone_queue or draws.is_tame or draws.finite_moments < 4:
            return
        variability = dispersion_at(self._system, load) + load.mean_square / load.mean**2 - 1
        noise_per_visit = 2 * variability / (1 - load.known_load) ** 2 * load.mean_square**2
        noise_per_draw = noise_per_visit * load.visit_rate / draws.rate
        values, weights = draws.quadrature
        count = draws_needed(values**2, weights, noise_per_draw)
        yield from rare_values(draws.name, steps=self._steps_for(count, draws.rate))

    def _rare_visits(self, load: PoolLoad, draws: MixedDraws) -> Iterator[TimeScale]:
        """The time that a customer spends at a pool that few visit is mostly zero, with the visits for its tail."""
        customer_rate = self._system.customer_rate
        if load.known_work == 0 or draws.rate >= _RARE_VISIT_SHARE * customer_rate:
            return
        share = draws.rate / customer_rate
        values, weights = draws.quadrature
        variance_elsewhere = max(self._all_squares - load.known_squares, 0) / customer_rate
        customers = draws_needed(np.append(values, 0), np.append(share * weights, 1 - share), variance_elsewhere)
        if customers:
            yield TimeScale(f"the rare visits{load.place}", steps=self._steps_for(customers, customer_rate), needed=1)

    # Servers and days

    def _breakdowns(self, pool: PoolDescription) -> Iterator[TimeScale]:
        """The time between breakdowns, unless the repairs add little to the squares of the holding times."""
        servers = pool.most_servers
        if pool.breakdowns is None or servers == 0:
            return
        uptime = pool.breakdowns.uptime
        repair = pool.breakdowns.repair
        mean_repair, repair_variance = repair.moments()
        repair_square = mean_repair**2 + repair_variance
        between = uptime.average + mean_repair
        negligible = _NEGLIGIBLE_SHARE * self._squares_at.get(frozenset([pool.name]), 0.0)
        if servers * repair_square / between < negligible:
            return
        name = f"the time between breakdowns{place_of(pool)}"
        if self._horizon is None:
            breakdowns_needed = max(RARE_EVENTS_NEEDED, repair.draws_needed())
            yield TimeScale(name, between, needed=max(breakdowns_needed / servers, RELAXATIONS_NEEDED))
            return
        chance = servers * float(uptime.cdf(np.array([self._horizon]))[0])
        if chance < _COMMON_BREAKDOWN_CHANCE and chance * servers * repair_square > negligible * self._horizon:
            yield TimeScale(name, replications=1 / chance, needed=RELAXATIONS_NEEDED)

    def _busy_days(self, load: PoolLoad) -> Iterator[TimeScale]:
        """The few days that are near or past full load, which may hold most of the waiting."""
        if not (0 < load.known_load < math.inf and load.can_build_up and load.mean_square < math.inf):
            return
        for name, factor, lasts in self._daily_factors(load):
            day = min(lasts, self._horizon or math.inf)
            days = _days_needed(load, factor, day)
            if not days:
                continue
            label = f"the rare days that {name} overloads{load.place}"
            if self._horizon is None:
                yield TimeScale(label, time=days * day, needed=1, means_only=True)
            else:
                yield TimeScale(label, replications=days * day / self._horizon, needed=1, means_only=True)

    def _daily_factors(self, load: PoolLoad) -> Iterator[tuple[str, Distribution, float]]:
        """The name and distribution of each factor on a whole day's work at a pool, and the length of its day."""
        for stream in self._system.streams:
            process = stream.process
            if isinstance(process, Poisson) and process.busyness and process.period:
                yield f"{stream.name}.busyness", process.busyness, process.day_size * process.period
        for part in load.parts:
            if is_daily(part.distribution):
                yield f"{part.name}.effect", part.distribution.effect, part.distribution.period or math.inf

    def _settling(self) -> Iterator[TimeScale]:
        longest = 0.0
        for load in self._loads:
            time = settling_time(self._system, load)
            if time:
                longest = max(longest, time)
                what = "queue" if load.mean_working < math.inf else "number present"
                name = f"the time that the {what}{load.place} takes to settle"
                yield from self._arising_at(load.pools, [TimeScale(name, time, needed=settling_times_needed(load))])
        if self._system.longest_stay > longest * (1 + _ROUNDING):
            yield TimeScale("the time that a customer stays", self._system.longest_stay, needed=RELAXATIONS_NEEDED)


def _long_holdings(draws: MixedDraws) -> Iterator[TimeScale]:
    """The length of holding beyond which half of a time average's variance arises; a run must dwarf it."""
    mean, mean_square = draws.moments
    is_more_variable_than_exponential = mean_square > 2 * mean**2 * (1 + _ROUNDING)
    if not is_more_variable_than_exponential:
        return
    values, weights = draws.quadrature
    length = _median(values, weights * values**2)
    if length > _LONG_HOLDING * float(weights @ values):
        yield TimeScale(f"the longest values of {draws.name}", length, needed=_LONG_HOLDINGS_NEEDED)


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order][cumulative.searchsorted(cumulative[-1] / 2)])


def _days_needed(load: PoolLoad, factor: Distribution, day: float) -> float:
    """How many days show the tail of the day's mean wait, when this factor multiplies its load; 0 if few do.

    With ρ the day's load, T its length and r = E[S²] / (c E[S]), the wait is taken as x + √(x² + r T / 4), where
    x = (ρ − 1) T / 4. That goes from the heavy-traffic r / 2(1 − ρ) to the fluid (ρ − 1) T / 2 as ρ passes 1.
    """
    factors, weights = factor.quadrature()
    residual = load.mean_square / (load.mean * load.mean_working)
    excess = (load.known_load * factors / factor.average - 1) * day / 4
    return draws_needed(excess + np.sqrt(excess**2 + day * residual / 4), weights)
