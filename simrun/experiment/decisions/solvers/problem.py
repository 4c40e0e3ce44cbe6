"""What a solver is given: a start, an evaluator, and the kind of each decision."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.solvers.coordinates import Coordinates, ScalingSettings
from simrun.experiment.decisions.solvers.moves import Move, MoveSettings, moves_from
from simrun.experiment.decisions.solvers.options import all_points
from simrun.spec.decisions import Point, Space


@dataclass(frozen=True)
class ProblemSettings:
    """How all the solvers see a problem."""

    scaling: ScalingSettings = field(default_factory=ScalingSettings)
    moves: MoveSettings = field(default_factory=MoveSettings)
    most_options: int = 2000
    """A space with more points than this is not listed."""
    smooths_wide_ranges: bool = True
    """Whether a whole number with a wide range is treated as continuous, and rounded."""
    wide_range: int = 60
    """Across more whole numbers than this, steps from one to the next are slow."""
    large_number: int = 20
    """If the start is no larger than this, one unit is too great a share of it to be rounded away."""
    smooth_share: float = 0.93
    """The share of the budget for a solver of smooth axes. Its answer is fitted, so the final race needs little."""
    saves_more_for_limits: bool = True
    """Whether the final race gets more where a limit is noisy, since it then chooses how far inside it to stay."""
    smooth_share_with_limits: float = 0.8
    """The solver's share in that case."""
    margin_multiples: tuple[float, ...] = (1.0, 1.6, 3.0, 6.0, 12.0)
    """A solver of smooth axes offers a candidate at each of these multiples of the safety margin."""


@dataclass(frozen=True)
class SearchProblem:
    """A search that is to be made. Axes are known by their places in a point."""

    evaluator: PointEvaluator
    start: Point
    settings: ProblemSettings

    @property
    def space(self) -> Space:
        return self.evaluator.space

    @property
    def all_axes(self) -> range:
        return range(len(self.start))

    @cached_property
    def smooth_axes(self) -> list[int]:
        """The axes that can move, and are treated as continuous."""
        return [place for place in self._movable_axes if self._is_smooth(place)]

    @cached_property
    def discrete_axes(self) -> list[int]:
        """The other axes that can move: options, shares of a total, and most whole numbers."""
        return [place for place in self._movable_axes if not self._is_smooth(place)]

    @property
    def _movable_axes(self) -> list[int]:
        return [place for place, axis in enumerate(self.space.axes) if axis.low < axis.high]

    def _is_smooth(self, place: int) -> bool:
        axis = self.space.axes[place]
        if not axis.is_whole:
            return True
        if axis.options or axis.entry is not None:
            return False
        is_wide = axis.high - axis.low > self.settings.wide_range
        return is_wide and abs(self.start[place]) > self.settings.large_number and self.settings.smooths_wide_ranges

    @property
    def smooth_share(self) -> float:
        """The share of what is left that a solver of smooth axes may use. The final race has the rest."""
        if self.evaluator.search.has_noisy_limits and self.settings.saves_more_for_limits:
            return self.settings.smooth_share_with_limits
        return self.settings.smooth_share

    @cached_property
    def options(self) -> list[Point]:
        """Every point that is allowed; none if there are too many to list."""
        points = all_points(self.space, self.space.start, self.all_axes, self.settings.most_options)
        return [point for point in points or () if self.evaluator.search.allows(point)]

    @property
    def smooth_paths(self) -> tuple[str, ...]:
        return tuple(self.space.axes[place].path for place in self.smooth_axes)

    @cached_property
    def simulations_for_slopes(self) -> int:
        """How many simulations give the path derivatives along all the smooth axes; 0 if there are none."""
        if any(self.space.axes[place].is_whole for place in self.smooth_axes):
            return 0
        return self.evaluator.simulations_for_slopes(self.start, self.smooth_paths)

    def coordinates(self, base: Point, free: Sequence[int]) -> Coordinates:
        """Coordinates for the free axes, with the others as in `base`."""
        return Coordinates(self.evaluator.search, base, free, self.settings.scaling)

    def moves_from(self, point: Point, stride: float = 0.0) -> list[Move]:
        """The moves to the point's neighbours, in steps of this share of each range."""
        return moves_from(self.space, point, stride, self.settings.moves)
