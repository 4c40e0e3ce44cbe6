"""Continuous decisions with no derivatives: a surrogate's best point, within a box that follows it.

Each round reads some points in the box on a new sample, fits the goals, and moves the box. The samples grow while noise
is what hides the best point. A Gaussian process within a trust region is as in TuRBO (Eriksson et al. 2019); here the
step is to the best point of its mean.
"""

from dataclasses import dataclass, field

import numpy as np

from simrun.core.arrays import Floats
from simrun.experiment.decisions.elimination import NEGLIGIBLE
from simrun.experiment.decisions.readings import Reading
from simrun.experiment.decisions.solvers.problem import SearchProblem
from simrun.experiment.decisions.solvers.region_model import RegionModel, RegionModelSettings
from simrun.experiment.decisions.solvers.region_radii import (
    RadiusSettings,
    RegionStep,
    next_radii,
    reached_edge,
    smallest_radii,
)
from simrun.experiment.decisions.solvers.solver import Proposal, Solver
from simrun.experiment.decisions.solvers.surrogate import ReadPlaces
from simrun.experiment.decisions.solvers.survey import SurveySettings, surveyed_start
from simrun.spec.decisions import Point


@dataclass(frozen=True)
class TrustRegionSettings:
    """The settings of the trust region."""

    survey: SurveySettings = field(default_factory=SurveySettings)
    radii: RadiusSettings = field(default_factory=RadiusSettings)
    model: RegionModelSettings = field(default_factory=RegionModelSettings)

    most_rounds: int = 150
    """Bounds the time spent on fitting, where there is too little noise for the samples to grow."""
    planned_rounds: int = 20
    """About what a search needs to travel and then to settle."""
    first_rounds_share: float = 0.25
    """The first sample is such that the planned rounds, with no growth, would take this share of the allowance."""
    largest_first_sample: int = 16
    """In smallest samples. The first rounds only travel, so more would be wasted."""
    sample_growth: float = 1.5
    """From one round to the next. Less than doubling, so that the budget lasts for more rounds."""
    grows_only_if_noisy: bool = True
    """Whether the sample stays as it is while the fit is sharp, which leaves budget for more rounds."""
    doubles_if_missing: bool = True
    """Whether the sample doubles when it gave some measure no value."""
    smallest_last_sample: float = 0.25
    """A round is not worth making if the allowance pays for less than this share of the sample."""

    spreads_directions: bool = True
    """Whether a round's directions are at right angles, or independent."""
    design_distances: tuple[float, float] = (0.55, 0.95)
    """The range of a point's usual offset, in radii. Far points show slopes best, and varied ones show curvature."""
    shortens_invalid_steps: bool = True
    """Whether a step that leads to an invalid point is shortened, so that an optimum beside such points is reached."""
    shortened_steps: tuple[float, ...] = (0.5, 0.2)
    """The shares of such a step that are tried in turn."""

    stops_early: bool = True
    """Whether the search may end before its budget does."""
    fewest_rounds_to_stop: int = 9
    """Before this, the region may only be too wide to show a gain."""
    negligible_gain: float = NEGLIGIBLE / 20
    """The search ends if no likely step changes the objective by this share. Many such steps might add up."""
    headway_errors: float = 4.0
    headway_gain: float = 10 * NEGLIGIBLE
    """A step makes headway if it gains so many standard errors, and this share of the objective."""
    headway_gain_at_edge: float = NEGLIGIBLE
    """That share for a step to the region's edge, whose gain shows only a part of what lies beyond."""

    offers_margins: bool = True
    """Whether points that keep further inside the noisy limits are offered too."""
    radii_per_margin: float = 2.0
    """A candidate with a wider margin may lie outside the region, by this many radii for each safety margin."""


def suits(problem: SearchProblem, settings: TrustRegionSettings) -> bool:
    """Whether all the decisions are smooth."""
    return bool(problem.smooth_axes) and not problem.discrete_axes


def solve(problem: SearchProblem, settings: TrustRegionSettings) -> Proposal:
    """Survey the ranges, and move a trust region from the best point found."""
    region = TrustRegion(problem, surveyed_start(problem, settings.survey), settings)
    with problem.evaluator.allowance(problem.smooth_share):
        region.advance(settings.most_rounds, records_best=True)
    return Proposal(region.candidates(), has_margins=True, is_cut_short=region.is_making_headway)


SOLVER = Solver("a trust region", suits, solve, TrustRegionSettings())


def points_in_a_round(axes: int) -> int:
    """How many points a round reads: two in each direction, the centre, and the centre before it."""
    return 2 * _directions(axes) + 2


def _directions(axes: int) -> int:
    """Even one axis gets two, since a fit needs more than three points."""
    return max(axes, 2)


class TrustRegion:
    """The state of a trust region over a problem's smooth axes. The other axes stay as in its start."""

    def __init__(self, problem: SearchProblem, start: Point, settings: TrustRegionSettings) -> None:
        self._problem = problem
        self._settings = settings
        self._evaluator = problem.evaluator
        self._coordinates = problem.coordinates(start, problem.smooth_axes)
        self._centre = start
        self._previous_centre = start
        self._radii = np.full(len(problem.smooth_axes), settings.radii.first)
        self._last_offsets = np.zeros(self._radii.size)
        self._rounds: list[ReadPlaces] = []
        self._model: RegionModel | None = None
        self._sample_size = 0
        self._has_converged = False
        self.is_making_headway = False
        """Whether the last round still made clear headway."""

    def advance(self, rounds: int, records_best: bool) -> None:
        """Go on for so many rounds, or until the allowance is spent or the best point is settled."""
        evaluator = self._evaluator
        settings = self._settings
        points = points_in_a_round(self._radii.size)
        planned_readings = min(rounds, settings.planned_rounds) * points
        first_size = evaluator.costs.size_for(settings.first_rounds_share * evaluator.left / planned_readings)
        first_size = min(first_size, settings.largest_first_sample * evaluator.smallest_size)
        self._sample_size = max(self._sample_size, first_size, evaluator.smallest_size)

        for _ in range(rounds):
            affordable = evaluator.costs.size_for(evaluator.left / points)
            worthwhile = max(evaluator.smallest_size, int(settings.smallest_last_sample * self._sample_size))
            if self._has_converged or affordable < worthwhile:
                return
            # No round takes more than half of what is left, so that another can check its step.
            largest = affordable // 2
            self._make_round(min(self._sample_size, max(largest, evaluator.smallest_size)), records_best)
            if (self._model and self._model.is_noisy) or not settings.grows_only_if_noisy:
                grown = int(settings.sample_growth * self._sample_size + 0.5)
                self._sample_size = max(min(grown, largest), self._sample_size)

    def candidates(self) -> list[Point]:
        """The best point, and then others that keep further inside the noisy limits."""
        points = [self._centre]
        model = self._model
        if model and model.margins.any() and self._settings.offers_margins:
            for multiple in self._problem.settings.margin_multiples:
                reach = self._settings.radii_per_margin * multiple
                point = self._point_after(model, model.best_step(margin_multiple=multiple, reach=reach).step)
                if point:
                    points.append(point)
        return list(dict.fromkeys(points))

    def _move_to(self, point: Point) -> None:
        self._previous_centre = self._centre
        self._centre = point

    def _make_round(self, sample_size: int, records_best: bool) -> None:
        """Read a design on a new sample, and step. If too little can be read, fall back to what could."""
        evaluator = self._evaluator
        settings = self._settings
        centre = self._centre
        all_readings = evaluator.read(self._design(), evaluator.sample(sample_size))
        readings = {point: reading for point, reading in all_readings.items() if np.isfinite(reading.excess).all()}
        lacks_values = len(readings) < len(all_readings)
        if lacks_values and settings.doubles_if_missing:
            self._sample_size = 2 * sample_size
        if centre not in readings or len(readings) < 2:
            ranked = evaluator.ranking.ranked(readings, caution=0)
            self._move_to(ranked[0] if ranked else self._previous_centre)
            if not lacks_values:
                self._radii = self._radii * settings.radii.shrinkage_without_readings
            return

        places = np.array([self._coordinates.of(point) for point in readings])
        self._rounds.append(ReadPlaces(places, list(readings.values())))
        self._fit_and_step(centre, readings[centre])
        if records_best:
            evaluator.record_best(centre, readings[centre])

    def _design(self) -> list[Point]:
        """The centre, the one before it, and pairs of opposite points that lie mostly toward the box's sides."""
        rng = self._evaluator.rng
        count = _directions(self._radii.size)
        normals = rng.standard_normal((count, count))
        directions = np.linalg.qr(normals)[0] if self._settings.spreads_directions else normals / np.sqrt(count)
        distances = rng.uniform(*self._settings.design_distances, (count, 1))
        # A unit vector's entries are about 1 / √count each.
        offsets = directions[:, : self._radii.size] * np.sqrt(count) * distances
        offsets = offsets.clip(-1, 1) * self._radii

        centre = self._coordinates.of(self._centre)
        points = [self._previous_centre, self._centre]
        for offset in (*offsets, *-offsets):
            point = self._valid_point(centre, offset)
            if point:
                points.append(point)
        return points

    def _valid_point(self, origin: Floats, offset: Floats, radii: Floats | float = 1.0) -> Point | None:
        """The point at this offset from the origin, or one part of the way there that can be run."""
        for share in (1, *self._settings.shortened_steps):
            if share < 1 and not self._settings.shortens_invalid_steps:
                break
            point = self._coordinates.allowed_point(origin + share * offset * radii)
            if self._evaluator.is_valid(point):
                return point
        return None

    def _point_after(self, model: RegionModel, step: Floats) -> Point | None:
        """The valid point that a step from the model's centre leads to."""
        return self._valid_point(model.centre, step, model.radii)

    def _fit_and_step(self, centre: Point, reading: Reading) -> None:
        """Fit the goals around the centre, move to their best point, and resize the region."""
        settings = self._settings
        place = self._coordinates.of(centre)
        margins = self._evaluator.safety_margin(reading)
        model = RegionModel(
            self._evaluator, self._coordinates, self._rounds, place, self._radii, margins, settings.model
        )
        best = model.best_step()
        redrawn = np.array([model.best_step(draw).step for draw in range(1, settings.model.draws + 1)])
        step = RegionStep(
            offsets=best.step, errors=np.sqrt(((redrawn - best.step) ** 2).mean(axis=0)), keeps_limits=best.keeps_limits
        )
        smallest = smallest_radii(self._coordinates.unit_lengths(place), settings.radii)
        self._model = model
        self._radii = next_radii(self._radii, step, smallest, settings.radii)
        self._move_to(self._point_after(model, step.offsets) or centre)

        is_at_finest = (self._radii <= smallest).all() and not model.is_noisy
        self.is_making_headway = not is_at_finest and self._makes_headway(model, step, reading)
        self._last_offsets = step.offsets
        if not reached_edge(step, settings.radii).any():
            is_settled = is_at_finest or self._has_nothing_to_gain(model, step, redrawn, reading)
            self._has_converged = is_settled and settings.stops_early

    def _makes_headway(self, model: RegionModel, step: RegionStep, reading: Reading) -> bool:
        """Whether the step went the same way as the last, with a gain that all the draws agree on."""
        settings = self._settings
        no_step = np.zeros(step.offsets.size)
        draws = range(settings.model.draws)
        gains = np.array([model.objective(no_step, draw) - model.objective(step.offsets, draw) for draw in draws])
        kept_direction = step.offsets * self._last_offsets > 0
        is_travelling = (kept_direction & reached_edge(step, settings.radii)).any()
        least_share = settings.headway_gain_at_edge if is_travelling else settings.headway_gain
        least_gain = max(settings.headway_errors * gains.std(), least_share * abs(reading.excess[0]))
        return bool(gains.mean() > least_gain and kept_direction.any())

    def _has_nothing_to_gain(self, model: RegionModel, step: RegionStep, redrawn: Floats, reading: Reading) -> bool:
        """Whether the centre, the step and its redrawn versions are all as good as each other."""
        if len(self._rounds) < self._settings.fewest_rounds_to_stop or reading.size < reading.trusted_size:
            return False
        # Under a noisy limit, a larger sample still shows better where the limit lies.
        if model.margins.any() or not step.keeps_limits:
            return False
        best = model.objective(step.offsets)
        alternatives = [*redrawn, np.zeros(step.offsets.size)]
        gain = max(abs(model.objective(alternative) - best) for alternative in alternatives)
        return gain <= self._settings.negligible_gain * abs(reading.excess[0])
