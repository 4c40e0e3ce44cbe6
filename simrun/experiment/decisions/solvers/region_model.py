"""The goals within a trust region, as smooth functions; and the best step by them.

A step is measured from the region's centre, in radii, so the region is the box from −1 to 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.solvers.coordinates import Coordinates
from simrun.experiment.decisions.solvers.sqp import SmoothValues, minimize_smooth
from simrun.experiment.decisions.solvers.surrogate import ReadPlaces, Surrogate, SurrogateSettings

_NO_BREACH = 1e-6
"""A breach this small, in a surrogate's scales, is only SLSQP's tolerance."""


@dataclass(frozen=True)
class RegionModelSettings:
    """What the surrogates are fitted to, and how they are searched."""

    surrogate: SurrogateSettings = field(default_factory=SurrogateSettings)
    remembers_rounds: bool = True
    """Whether earlier rounds' readings are fitted too."""
    most_remembered: int = 160
    """No more rounds are added once there are this many readings, since a fit's time grows as their cube."""
    fewest_rounds_remembered: int = 3
    """With many axes, one round alone may have that many."""
    draws: int = 6
    """The refits that show how unsure the best step is. Each costs a search by SLSQP."""
    breach_price: float = 300.0
    """The objective's scales that one scale of breach costs: far more than a breach could gain."""


class BestStep(NamedTuple):
    """The best step by the surrogates. If none keeps the limits, it is the one that breaks them least."""

    step: Floats
    keeps_limits: bool


class RegionModel:
    """A surrogate for each goal that is simulated, and the formula of each other one."""

    def __init__(
        self,
        evaluator: PointEvaluator,
        coordinates: Coordinates,
        rounds: Sequence[ReadPlaces],
        centre: Floats,
        radii: Floats,
        margins: Floats,
        settings: RegionModelSettings,
    ) -> None:
        """`margins` say how far inside each limit to stay."""
        self._goals = evaluator.search.goals
        self._coordinates = coordinates
        self._settings = settings
        self.centre = centre
        self.radii = radii
        self.margins = margins

        samples = self._remembered(rounds)
        rows = sum(len(sample.readings) + 1 for sample in samples)
        self._surrogates: dict[int, Surrogate] = {}
        for number, goal in enumerate(self._goals):
            if not goal.is_fixed:
                normals = evaluator.rng.standard_normal((rows, settings.draws))
                self._surrogates[number] = Surrogate(samples, number, normals, settings.surrogate)
        self._may_be_broken = np.array([number > 0 and not goal.is_fixed for number, goal in enumerate(self._goals)])
        """The noisy limits. A step may break them at a price, since no step in the region may keep them."""

    @property
    def is_noisy(self) -> bool:
        """Whether a larger sample would sharpen the fit."""
        return any(surrogate.is_noisy for surrogate in self._surrogates.values())

    def objective(self, step: Floats, draw: int = 0) -> float:
        """The objective's excess after the step."""
        return self._goal(0, draw, step)[0]

    def best_step(self, draw: int = 0, margin_multiple: float = 1.0, reach: float = 1.0) -> BestStep:
        """The best step of up to `reach` radii, for one draw of the surrogates."""
        no_step = np.zeros(self.radii.size)
        at_centre = self._all_goals(draw, no_step)
        shifts = np.append(-at_centre.values[0], margin_multiple * self.margins)
        scales = np.array([self._scale(number, gradient) for number, gradient in enumerate(at_centre.gradients)])
        elastic = partial(self._elastic_problem, draw, shifts, scales)

        # SLSQP searches over the step and one more number: the largest breach of a noisy limit.
        shortest = (self._coordinates.lower - self.centre) / self.radii
        longest = (self._coordinates.upper - self.centre) / self.radii
        lower = np.append(shortest.clip(min=-reach), 0)
        upper = np.append(longest.clip(max=reach), np.inf if self._may_be_broken.any() else 0)
        breach = (self._may_be_broken * (at_centre.values + shifts) / scales).max()
        solution = np.append(no_step, breach)
        if breach > 0:
            only_breach = partial(elastic, objective_weight=0.0, breach_price=1.0)
            solution = minimize_smooth(only_breach, solution, lower, upper)
            if solution[-1] > _NO_BREACH:
                return BestStep(solution[:-1], keeps_limits=False)
        priced = partial(elastic, objective_weight=1.0, breach_price=self._settings.breach_price)
        solution = minimize_smooth(priced, solution, lower, upper)
        return BestStep(solution[:-1], keeps_limits=True)

    def _remembered(self, rounds: Sequence[ReadPlaces]) -> list[ReadPlaces]:
        """The latest rounds, in order, with their places as steps."""
        settings = self._settings
        samples: list[ReadPlaces] = []
        count = 0
        for places, readings in reversed(rounds):
            is_full = count >= max(settings.most_remembered, settings.fewest_rounds_remembered * len(readings))
            if samples and (is_full or not settings.remembers_rounds):
                break
            samples.insert(0, ReadPlaces((places - self.centre) / self.radii, readings))
            count += len(readings)
        return samples

    def _goal(self, number: int, draw: int, step: Floats) -> tuple[float, Floats]:
        """A goal's excess after the step, and its gradient."""
        if number in self._surrogates:
            return self._surrogates[number](step, draw)
        excess, gradient = self._coordinates.fixed_excess(self._goals[number], self.centre + step * self.radii)
        return excess, gradient * self.radii

    def _all_goals(self, draw: int, step: Floats) -> SmoothValues:
        values = np.empty(len(self._goals))
        gradients = np.empty((len(self._goals), step.size))
        for number in range(len(self._goals)):
            values[number], gradients[number] = self._goal(number, draw, step)
        return SmoothValues(values, gradients)

    def _scale(self, number: int, gradient: Floats) -> float:
        """About how much a goal changes across the region."""
        if number in self._surrogates:
            return self._surrogates[number].scale
        return np.abs(gradient).max() or 1.0

    def _elastic_problem(
        self, draw: int, shifts: Floats, scales: Floats, unknowns: Floats, objective_weight: float, breach_price: float
    ) -> SmoothValues:
        """The scaled goals, with each noisy limit loosened by the last unknown, which the objective pays for."""
        step = unknowns[:-1]
        breach = unknowns[-1]
        goals = self._all_goals(draw, step)
        values = (goals.values + shifts) / scales - self._may_be_broken * breach
        values[0] = objective_weight * values[0] + breach_price * breach
        gradients = np.empty((values.size, unknowns.size))
        gradients[:, :-1] = goals.gradients / scales[:, None]
        gradients[:, -1] = np.where(self._may_be_broken, -1, 0)
        gradients[0, :-1] *= objective_weight
        gradients[0, -1] = breach_price
        return SmoothValues(values, gradients)
