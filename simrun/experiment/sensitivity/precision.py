"""How long the runs of a study must be for its precision."""

from dataclasses import dataclass

import numpy as np

from simrun.experiment.sensitivity.changes import Change
from simrun.experiment.sensitivity.effects import MeasureEffects
from simrun.experiment.sensitivity.rounds import Round
from simrun.intervals.estimate import Estimate
from simrun.intervals.warnings import bars_precision

_SMALLEST_SCALE = 0.2  # A precision is a share of the largest effect on a measure, or of this if all are smaller.
_GROWTH_FOR_FEW_EVENTS = 2.0
_MARGIN = 1.4  # A pilot's variance may be too low, and one more round costs more than this does.
_LARGEST_SHORTFALL = 1e9  # Keeps the size finite.

# A fast model is run for longer than it needs, since the user hardly waits for that.
_CHEAP_PROBES = 15_000  # The work that counts as cheap for a whole round, in units of the model's probe_size.
_MOST_EXTRA_PRECISION = 10
# Whatever the pilot says, the next round takes this share of the cheap work, unless that is this many times as long.
_LEAST_SHARE_OF_CHEAP = 10
_MOST_UNASKED_GROWTH = 100


@dataclass(frozen=True)
class PrecisionGoal:
    """Each half-width is to be at most a share of the largest effect of its sort on the same measure."""

    share: float
    confidence: float

    def shortfalls(self, done: Round, effects: list[Estimate | None]) -> list[float]:
        """For each effect on one measure, how many times as long the run must be."""
        bounds = np.array([self._bounds(effect) for effect in effects]).reshape(-1, 2)
        lower, upper = bounds.T
        with np.errstate(invalid="ignore"):
            least_sizes = np.nan_to_num(np.maximum(np.maximum(lower, -upper), 0))
            half_widths = np.nan_to_num((upper - lower) / 2, posinf=0)
        # An elasticity and a relative change are on different scales.
        is_elasticity = np.array([runs.variation.kind is Change.ELASTICITY for runs in done.varied], bool)
        largest_elasticity = least_sizes[is_elasticity].max(initial=_SMALLEST_SCALE)
        largest_other = least_sizes[~is_elasticity].max(initial=_SMALLEST_SCALE)
        scales = np.where(is_elasticity, largest_elasticity, largest_other)
        return ((half_widths / (self.share * scales)) ** 2).tolist()

    def _bounds(self, effect: Estimate | None) -> tuple[float, float]:
        """The interval of an effect; a point for one that no length of run would make precise."""
        if effect is None or bars_precision(effect.warnings):
            return 0.0, 0.0
        lower, upper = effect.bounds(self.confidence)
        return lower[0], upper[0]

    def shortfall(self, measure: MeasureEffects) -> float:
        """How many times as long the run must be for all effects on a measure, and for the model's time scales."""
        done = measure.round
        effects = measure.effects()
        for_time_scales = done.base.demands[measure.measure].slowest(done.base.extent)[0]
        shortfall = max([for_time_scales, *self.shortfalls(done, effects)])
        codes = {code for effect in effects if effect for code in effect.warnings}
        if "few_events" in codes and not bars_precision(codes):
            return max(shortfall, _GROWTH_FOR_FEW_EVENTS)
        return shortfall


def wanted_size(done: Round, shortfall: float, probe_size: int) -> int:
    """The size of the round that should give the answer."""
    needed = _MARGIN * done.size * min(shortfall, _LARGEST_SHORTFALL)
    runs = 1 + sum(2 if runs.variation.lower else 1 for runs in done.varied)
    steps_per_observation = max(done.base.steps / done.base.observations, 1)
    cheap = _CHEAP_PROBES * probe_size / runs / steps_per_observation
    finer = min(_MOST_EXTRA_PRECISION**2 * needed, cheap)
    least = min(cheap / _LEAST_SHARE_OF_CHEAP, _MOST_UNASKED_GROWTH * done.size)
    return int(max(needed, finer, least))
