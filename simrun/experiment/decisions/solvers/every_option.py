"""Few options: all of them enter the final race.

Racing is from Maron and Moore (1993), "Hoeffding races".
"""

from dataclasses import dataclass

from simrun.experiment.decisions.solvers.problem import SearchProblem
from simrun.experiment.decisions.solvers.solver import Proposal, Solver


@dataclass(frozen=True)
class EveryOptionSettings:
    """When the budget is large enough to try every option."""

    races_few_options: bool = True
    """Whether few options are raced even on a tight budget."""
    few_options: int = 30
    """A local search would read most of this many anyway."""
    share_for_few: float = 0.6
    """Few options are raced if a smallest sample of each takes at most this share of the budget."""
    races_many_options: bool = True
    """Whether more are raced on an ample one, since a race cannot end in the wrong valley."""
    share_for_many: float = 0.2
    samples_for_many: int = 4
    """More options need more rounds, so for them this many smallest samples of each must fit in their share."""


def suits(problem: SearchProblem, settings: EveryOptionSettings) -> bool:
    """Whether the options can be listed, and the budget pays for a race of them all."""
    if not problem.options:
        return False
    evaluator = problem.evaluator
    count = len(problem.options)
    if count <= settings.few_options:
        cost = count * evaluator.costs.of(evaluator.smallest_size)
        return cost <= settings.share_for_few * evaluator.left and settings.races_few_options
    cost = count * evaluator.costs.of(settings.samples_for_many * evaluator.smallest_size)
    return cost <= settings.share_for_many * evaluator.left and settings.races_many_options


def solve(problem: SearchProblem, settings: EveryOptionSettings) -> Proposal:
    """Propose every option. The start is first, so that it wins a tie."""
    others = [point for point in problem.options if point != problem.start]
    return Proposal([problem.start, *others], is_exhaustive=True)


SOLVER = Solver("a race of every option", suits, solve, EveryOptionSettings())
