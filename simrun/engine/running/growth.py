"""Telling, while a steady-state process runs, that a queue grows without end."""

import math

import numpy as np

from simrun.engine.kernel.instructions import Opcode
from simrun.engine.kernel.system import System

_FIRST_LOOK, _LOOKS = 2**13, 4
_STEADY_GROWTH, _EVEN_GROWTH, _BEYOND_CHANCE, _MANY = 0.75, 0.85, 6, 200


class GrowthWatch:
    """Counts those who wait with no end set, each time that twice as many entities have come.

    A stable queue stays within a few times the square root of the arrivals, even at full load. One is taken to grow
    if it has kept pace with the arrivals over several looks, and is far beyond that or has mostly waited for much of
    the run, as a starved class has.
    """

    def __init__(self, slowest: float, dispersion: float) -> None:
        """`slowest` is the model's longest time scale, and `dispersion` the arrivals' variance over their mean."""
        self._slowest, self._dispersion, self._looks = slowest, dispersion, np.zeros((_LOOKS, 2))

    def growing_at(self, system: System, now: float) -> int | None:
        """The instruction whose queue is longest, if the queues grow."""
        came = float(system.state[0]["entities"])
        if came < max(2 * self._looks[-1, 0], _FIRST_LOOK) or now < self._slowest:
            return None
        entities = system.entities[system.state[0]["first_entity"] : system.state[0]["fresh"]]
        waiting = entities[((entities["line"] > 0) | (entities["watch"] > 0)) & (entities["place"] == 0)]
        waiting = waiting[system.instructions["operation"][waiting["pc"]] != Opcode.BATCH]
        self._looks = np.vstack([self._looks[1:], (came, waiting.size)])
        if not self._looks.all():
            return None
        shares = self._looks[:, 1] / self._looks[:, 0]
        pace = (shares[1:] / shares[:-1]).min()
        is_long = pace > _STEADY_GROWTH and waiting.size > _BEYOND_CHANCE * math.sqrt(came * self._dispersion)
        is_starved = pace > _EVEN_GROWTH and waiting.size > _MANY and np.median(waiting["asked"]) < 0.75 * now
        return int(np.bincount(waiting["pc"]).argmax()) if is_long or is_starved else None

    @property
    def has_judged(self) -> bool:
        """Whether it has had enough looks to see any growth but the slightest."""
        return bool(self._looks[0, 0] >= 2 * _FIRST_LOOK)

    @property
    def waiting(self) -> int:
        return int(self._looks[-1, 1])
