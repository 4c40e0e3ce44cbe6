"""Whole numbers, options and totals to share: steps to the best neighbour, on ever larger samples.

All points are read on the same stages of samples, so at each stage the problem is a deterministic one, whose solution
is the start for the next. That is the frame of R-SPLINE (Wang, Pasupathy and Schmeiser 2013), without its line search.
"""

from dataclasses import dataclass

from simrun.experiment.decisions.doubling import DoublingSamples
from simrun.experiment.decisions.elimination import ClearLosers
from simrun.experiment.decisions.points import Readings
from simrun.experiment.decisions.solvers.moves import Move, moved, step_lengths
from simrun.experiment.decisions.solvers.problem import SearchProblem
from simrun.experiment.decisions.solvers.screening import screen
from simrun.experiment.decisions.solvers.solver import Proposal, Solver
from simrun.experiment.decisions.solvers.starts import random_point_near, repaired
from simrun.spec.decisions import Point


@dataclass(frozen=True)
class LocalSearchSettings:
    """The settings of the local search. A stride is the share of each axis's range that one step covers."""

    budget_share: float = 0.8
    """The final race has the rest, since neighbours often differ by little."""
    points_per_axis: int = 30
    """About how many points the first descent reads for each axis. The first sample is sized for that."""
    caution: float = 1.0
    """The standard errors by which a point should keep the noisy limits, to be stepped to."""
    most_stages: int = 40
    """Only a backstop: each stage doubles the sample."""
    stops_early: bool = True
    """Whether the search may end before its budget does."""
    clear_stages_to_stop: int = 2
    """The search ends when the same point has clearly beaten its neighbours at so many stages in a row."""

    takes_long_strides: bool = True
    """Whether a descent begins with long steps, and halves them whenever it is stuck."""
    first_stride: float = 0.25
    """From a new start, four steps cross the whole range."""
    later_stride: float = 1 / 16
    """On a larger sample, the best point is likely to be near the last."""
    finest_stride: float = 1 / 64
    """Where a continuous axis ends its halving. A trust region does the rest."""

    restarts: bool = True
    """Whether each stage also descends from points at random, which may lie in a better valley."""
    restarts_share: float = 0.12
    """The share of what is left that one stage's restarts may use, if its own descent cost less than that."""
    restart_reaches: tuple[float, ...] = (0.25, 0.5, 1.0) * 4
    """How far from the best point each restart may lie: near and far by turns."""

    races_neighbours: bool = True
    """Whether poor neighbours are dropped on a part of the sample."""
    raced_stages: int = 3
    """Neighbours are first read this many stages back, on an eighth of the sample, and halved at each stage."""
    neighbours_at_last_stage: int = 3
    """So many neighbours are read on the whole sample."""

    screens_moves: bool = True
    """Whether many moves are narrowed down by `screening`."""
    few_moves: int = 24
    """No more moves than this are all raced: screening would read most of them anyway."""
    fewest_promising: int = 8
    """After screening, so many of the untried moves are raced, or one for each axis."""

    candidates_per_ranking: int = 3
    """Each way of ranking the points that were read offers this many to the final race."""
    well_read_share: float = 0.25
    """A point that was read on less of the largest sample may look good only by luck."""
    offers_cautious: bool = True
    """Whether points are offered to fall back on, if a noisy limit is not confirmed."""
    cautious_rankings: tuple[tuple[float, float], ...] = ((2, 0), (4, 2))
    """The caution and the reserve by which those are ranked: fairly safe, and very safe."""


def suits(problem: SearchProblem, settings: LocalSearchSettings) -> bool:
    """Whether all the decisions are discrete."""
    return not problem.smooth_axes


def solve(problem: SearchProblem, settings: LocalSearchSettings) -> Proposal:
    """Search from the problem's start."""
    search = LocalSearch(problem, settings)
    with problem.evaluator.allowance(settings.budget_share):
        search.advance()
    return Proposal(search.candidates(), is_cut_short=not search.has_reached_a_minimum)


SOLVER = Solver("local search", suits, solve, LocalSearchSettings())


class LocalSearch:
    """The state of a local search."""

    def __init__(self, problem: SearchProblem, settings: LocalSearchSettings) -> None:
        self._problem = problem
        self._settings = settings
        self._evaluator = problem.evaluator
        self._ranking = problem.evaluator.ranking
        self._elimination = ClearLosers(self._ranking)
        self.samples = DoublingSamples(problem.evaluator, settings.points_per_axis * len(problem.start))
        self._stage = 0
        self.best = problem.start
        self.has_reached_a_minimum = False
        """Whether the best point has ever been one that no neighbour beat."""
        self._step_was_clear = False
        """Whether the last step's race was decided beyond doubt, with nobody dropped for want of room."""

    def advance(self) -> None:
        """Go on until the allowance is spent, or the best point clearly beats its neighbours and the restarts."""
        evaluator = self._evaluator
        settings = self._settings
        stride = settings.first_stride
        clear_stages = 0
        while self._stage < settings.most_stages:
            best_before = self.best
            left_before = evaluator.left
            self._descend(self.best, stride, moves_best=True)
            was_clear = self._step_was_clear
            descent_cost = left_before - evaluator.left
            if descent_cost < settings.restarts_share * evaluator.left and settings.restarts:
                with evaluator.allowance(settings.restarts_share):
                    self._restart()

            if was_clear and self.best == best_before:
                clear_stages += 1
            else:
                clear_stages = 0
            self._stage += 1
            stride = settings.later_stride
            if clear_stages >= settings.clear_stages_to_stop and settings.stops_early:
                return

    def candidates(self) -> list[Point]:
        """The best point, and the best of the others by several standards of caution."""
        settings = self._settings
        count = settings.candidates_per_ranking
        readings = self.samples.everything()
        largest = max((reading.size for reading in readings.values()), default=0)
        well_read = {
            point: reading for point, reading in readings.items() if reading.size >= settings.well_read_share * largest
        }
        points = [self.best, *self._ranking.ranked(well_read, settings.caution)[:count]]
        if self._evaluator.search.has_noisy_limits and settings.offers_cautious:
            for caution, reserve in settings.cautious_rankings:
                points += self._ranking.ranked(readings, caution, reserve)[:count]
        return list(dict.fromkeys(points))

    def _restart(self) -> None:
        """Descend from points at random, and take any end that beats the best point."""
        problem = self._problem
        for reach in self._settings.restart_reaches:
            start = repaired(problem, random_point_near(problem, self.best, problem.all_axes, reach))
            if not self._evaluator.is_valid(start):
                continue
            end = self._descend(start, self._settings.first_stride, moves_best=False)
            readings = self.samples.read([self.best, end], self._stage)
            if readings and self._leader(readings) != self.best:
                self._take_leader(readings)

    def _leader(self, readings: Readings) -> Point:
        return self._ranking.ranked(readings, self._settings.caution)[0]

    def _take_leader(self, readings: Readings) -> None:
        self.best = self._leader(readings)
        self._evaluator.record_best(self.best, readings[self.best])

    def _descend(self, point: Point, stride: float, moves_best: bool) -> Point:
        """Step downhill to a point that no neighbour beats. With `moves_best`, each step is the search's best point."""
        if not self._settings.takes_long_strides:
            stride = 0.0
        while True:
            readings = self._step(point, self._allowed_moves(point, stride))
            if not readings:
                return point
            leader = self._leader(readings)
            if moves_best:
                self._take_leader(readings)
                self.has_reached_a_minimum |= leader == point
            if leader != point:
                point = leader
            elif self._is_finest(point, stride):
                return point
            else:
                stride /= 2

    def _is_finest(self, point: Point, stride: float) -> bool:
        space = self._problem.space
        for axis, length in zip(space.axes, step_lengths(space, point, stride), strict=True):
            can_be_halved = length > 1 if axis.is_whole else stride > self._settings.finest_stride
            if can_be_halved:
                return False
        return True

    def _allowed_moves(self, point: Point, stride: float) -> list[Move]:
        moves = list(dict.fromkeys(self._problem.moves_from(point, stride)))
        if not moves:
            return []
        breaches = self._evaluator.search.breach([moved(point, move) for move in moves])
        return [move for move, breach in zip(moves, breaches, strict=True) if not breach]

    def _step(self, point: Point, moves: list[Move]) -> Readings:
        """Read the point and its best neighbours at the present stage."""
        settings = self._settings
        first_stage = max(self._stage - settings.raced_stages, 0) if settings.races_neighbours else self._stage
        if len(moves) <= settings.few_moves or not settings.screens_moves:
            return self._race(point, [moved(point, move) for move in moves], first_stage)

        screened = screen(self._evaluator, self.samples, first_stage, point, moves)
        promising = screened.others[: max(len(point), settings.fewest_promising)]
        return self._race(point, screened.tried + promising, first_stage)

    def _race(self, point: Point, neighbours: list[Point], first_stage: int) -> Readings:
        """Read the point and its neighbours up to the present stage, keeping at most half of those at each."""
        readings: Readings = {}
        self._step_was_clear = True
        for stage in range(first_stage, self._stage + 1):
            readings = self.samples.read([point, *neighbours], stage)
            if not readings:
                break
            survivors = self._elimination.survivors(readings)
            if stage == self._stage:
                self._step_was_clear &= self._elimination.is_decided(readings, survivors)
                break
            room = self._settings.neighbours_at_last_stage * 2 ** (self._stage - stage - 1)
            self._step_was_clear &= len(survivors) <= room
            neighbours = [survivor for survivor in survivors if survivor != point][:room]
        return readings
