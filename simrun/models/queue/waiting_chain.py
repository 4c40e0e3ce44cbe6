"""The waits in GI/G/1 as a Markov chain, W′ = max(W + S − T, 0), with other ways to regenerate."""

from collections.abc import Set
from typing import Any

import numpy as np

from simrun.core.arrays import Flags, Floats
from simrun.inputs.lattice import of_sums, snapped
from simrun.inputs.streams import CHUNK, Streams
from simrun.inputs.tilting import cramer_root
from simrun.measures.columns import CUSTOMER, DURATION, REGENERATES, Chunk, Column, Rows, duration
from simrun.modeling.model import Model, Simulation
from simrun.models.queue.tilted_walk import TiltedWalk
from simrun.models.queue.waiting_chain_kernel import NO_TARGET, lindley_recursion

# A density's peaks are counted at these quantiles. A change below this share of its height is rounding.
_PROBED_QUANTILES = np.linspace(0.0005, 0.9995, 2000)
_LEAST_CHANGE = 1e-9


class WaitingChain(Model):
    """The waits of GI/G/1, by Lindley's recursion.

    It regenerates at each wait from `low` to `high`, which becomes `target` if there is one.

    With `grid`, services and gaps are rounded to its multiples. With `split`, a step from the band
    regenerates by chance instead.
    """

    type: str = "waiting_chain"
    gaps: Any
    service: Any
    low: float = 0.0
    high: float = 0.0
    target: float | None = None
    grid: float | None = None
    split: bool = False

    def columns(self) -> dict[str, Column]:
        return {"wait": duration(CUSTOMER, "", atoms=(0.0,)), "idle": duration(CUSTOMER, "Before the next arrival.")}

    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        return _RunningChain(self, streams)

    def changed(self, **changes: Any) -> "WaitingChain":
        return self.model_copy(update=changes)

    def tilted(self, levels: list[float]) -> Model:
        theta = cramer_root(self.service, self.gaps)
        return TiltedWalk(gaps=self.gaps, service=self.service, theta=theta, levels=levels)

    def obstacle_to_splitting(self) -> str | None:
        """Why it cannot regenerate by splitting, or None.

        Splitting takes the least of the gaps' density over a range to be at one of its ends, so it needs one peak.
        """
        heights = self.gaps.pdf(self.gaps.ppf(_PROBED_QUANTILES.copy()))  # ppf may overwrite them.
        if heights is None:
            return "the gaps between arrivals have no density"
        changes = np.diff(heights)
        is_rising = changes[np.abs(changes) > _LEAST_CHANGE * heights.max()] > 0
        rises_after_falling = ~is_rising[:-1] & is_rising[1:]
        if rises_after_falling.any():
            return "the density of the gaps has more than one peak"
        return None


class _RunningChain:
    """A run of the chain. With a grid, it counts its waits in steps of the grid."""

    def __init__(self, chain: WaitingChain, streams: Streams) -> None:
        self._chain = chain
        self._wait = 0.0
        self._splitting_uniforms = streams.open("splitting")
        self._gaps = streams.open("arrivals", chain.gaps)
        self._services = streams.open("service", chain.service)
        self._divisions = of_sums(chain.gaps.divisions, chain.service.divisions)

    def advance(self, observations: int) -> Chunk:
        chain = self._chain
        count = min(observations, CHUNK)
        gaps = self._gaps.take(count)
        services = self._services.take(count)
        if chain.grid:
            steps = np.round(services / chain.grid) - np.round(gaps / chain.grid)
            low = high = float(round(chain.low / chain.grid))
        else:
            steps = snapped(services - gaps, self._divisions, gaps)
            low = chain.low
            high = chain.high
        target = NO_TARGET if chain.target is None else chain.target

        path = np.full(count + 1, self._wait)
        regenerates = np.empty(count, bool)
        lindley_recursion(steps, low, high, target, path, regenerates, float(self._divisions))
        self._wait = path[-1]
        waits = path[:-1]
        if chain.split:
            regenerates = self._splits(waits, path[1:], services, gaps)

        unit = chain.grid or 1.0
        columns = {
            "wait": waits * unit,
            "idle": np.maximum(-(waits + steps), 0) * unit,
            DURATION: gaps,
            REGENERATES: regenerates,
        }
        return Chunk(count, columns, {CUSTOMER: Rows()})

    def _splits(self, waits: Floats, next_waits: Floats, services: Floats, gaps: Floats) -> Flags:
        """Decide by chance which of the steps from the band are regenerations.

        P(x, ·) = λφ + (1 − λ)Q(x, ·) on the band (Glynn and Iglehart 1988, equation 5.4). Given the service, λφ is
        the least over the band of the step's distribution. The step is taken first, and then counted as one from φ
        with probability λφ(dy) / P(x, dy) (Mykland, Tierney and Yu 1995).
        """
        chain = self._chain
        # A positive next wait has a density; a wait of zero is an atom, with the chance of a long enough gap.
        least_density = np.minimum(chain.gaps.pdf(gaps + chain.low - waits), chain.gaps.pdf(gaps + chain.high - waits))
        least = np.where(next_waits > 0, least_density, 1 - chain.gaps.cdf(chain.high + services))
        actual = np.where(next_waits > 0, chain.gaps.pdf(gaps), 1 - chain.gaps.cdf(waits + services))
        in_band = (chain.low <= waits) & (waits <= chain.high)
        return in_band & (self._splitting_uniforms.take(waits.size) * actual < least)
