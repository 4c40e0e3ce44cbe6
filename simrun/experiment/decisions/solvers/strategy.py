"""Finding a valid start, handing the problem to the first solver that suits it, and racing what that proposes."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from simrun.core.errors import InputError
from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.solvers import every_option, local_search, mixed, sample_problem, trust_region
from simrun.experiment.decisions.solvers.final_race import FinalRaceSettings, ranked_answers
from simrun.experiment.decisions.solvers.options import all_points
from simrun.experiment.decisions.solvers.problem import ProblemSettings, SearchProblem
from simrun.experiment.decisions.solvers.solver import Solver
from simrun.experiment.decisions.solvers.starts import valid_point_near
from simrun.spec.decisions import Point

SOLVERS: tuple[Solver[Any], ...] = (
    every_option.SOLVER,
    sample_problem.SOLVER,
    trust_region.SOLVER,
    local_search.SOLVER,
    mixed.SOLVER,
)
"""In order of preference. The last three take, between them, every problem."""

_FEWEST_LOOKS = 2.5
"""Two looks at each point, and something for the final race."""
_TRIES_FOR_A_START = 40
"""At each distance from a start that is not valid. They need no simulation."""


@dataclass(frozen=True)
class SearchSettings:
    """All the settings of a search."""

    solvers: tuple[Solver[Any], ...] = SOLVERS
    problem: ProblemSettings = field(default_factory=ProblemSettings)
    final_race: FinalRaceSettings = field(default_factory=FinalRaceSettings)


class Chosen(NamedTuple):
    """The outcome of a search."""

    points: list[Point]
    """The answer, and then safer ones to fall back on. There are none if no point could be run."""
    method: str = ""
    is_exhaustive: bool = False
    is_cut_short: bool = False


def check_budget(evaluator: PointEvaluator) -> None:
    """Raise InputError unless the budget pays for two looks at the start and at a point on each side of it."""
    space = evaluator.space
    points = 2 * len(space.axes) + 2
    options = all_points(space, space.start, range(len(space.axes)), most=points)
    if options:
        points = len(options)
    least = _FEWEST_LOOKS * points * evaluator.costs.of(evaluator.smallest_size)
    if least > evaluator.budget.amount:
        rule = f"is too small to start: these decisions need at least {math.ceil(least):,}, and a good answer far more"
        raise InputError(rule, "optimize", "budget", evaluator.budget.unit)


def choose(evaluator: PointEvaluator, settings: SearchSettings = SearchSettings()) -> Chosen:
    """Search until the allowance is spent."""
    problem = SearchProblem(evaluator, evaluator.space.start, settings.problem)
    start = _valid_start(problem)
    if start is None:
        return Chosen([])
    problem = replace(problem, start=start)
    _take_first_look(evaluator, start)
    for solver in settings.solvers:
        if not solver.suits(problem, solver.settings):
            continue
        proposal = solver.solve(problem, solver.settings)
        if proposal:
            points = ranked_answers(problem, proposal, settings.final_race)
            return Chosen(points, solver.method, proposal.is_exhaustive, proposal.is_cut_short)
    raise AssertionError("no solver took the problem")


def _valid_start(problem: SearchProblem) -> Point | None:
    """The model as written, or a valid point near it, or else the first valid option."""
    start = valid_point_near(problem, problem.start, problem.all_axes, _TRIES_FOR_A_START)
    return start or next(filter(problem.evaluator.is_valid, problem.options), None)


def _take_first_look(evaluator: PointEvaluator, start: Point) -> None:
    """Read the start on a smallest sample, which compiles the model and shows what a sample costs."""
    with evaluator.allowance(1):
        readings = evaluator.read([start], evaluator.sample(evaluator.smallest_size))
        if evaluator.budget.unit == "seconds":  # The clock starts only after the first look, so time another.
            readings = evaluator.read([start], evaluator.sample(evaluator.smallest_size))
        if start in readings:
            evaluator.record_best(start, readings[start])
    if evaluator.budget.unit != "replications":
        check_budget(evaluator)
