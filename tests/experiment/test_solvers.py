"""The parts of the search, each against a case worked by hand; and the study of its heuristics."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from benchmarks.search_formulas import NORMALS_PER_REPLICATION
from benchmarks.search_heuristics import all_heuristics, watched_search, without
from benchmarks.search_shortcut import TrialEvaluator, search, spec_of
from benchmarks.search_trials import TRIALS
from simrun.core.progress import Progress
from simrun.experiment.checkpoints import Journal
from simrun.experiment.decisions.points import PointEvaluator
from simrun.experiment.decisions.readings import Reading
from simrun.experiment.decisions.solvers.coordinates import Coordinates
from simrun.experiment.decisions.solvers.moves import MoveSettings, moved, moves_from
from simrun.experiment.decisions.solvers.options import all_points
from simrun.experiment.decisions.solvers.problem import ProblemSettings, SearchProblem
from simrun.experiment.decisions.solvers.region_radii import RadiusSettings, RegionStep, next_radii
from simrun.experiment.decisions.solvers.solver import Proposal, Solver
from simrun.experiment.decisions.solvers.strategy import SOLVERS, SearchSettings, choose
from simrun.experiment.decisions.solvers.surrogate import ReadPlaces, Surrogate, SurrogateSettings
from simrun.experiment.workers import Workers


@pytest.mark.parametrize(
    ("trial", "method"),
    [
        ("few options", "a race of every option"),
        ("many options", "a race of every option"),
        ("lens, derivatives", "path derivatives on growing samples"),
        ("lens", "a trust region"),
        ("lots", "a trust region"),
        ("groove", "local search"),
        ("six sites", "local search"),
        ("recipes", "a trust region for each option"),
    ],
)
def test_each_sort_of_problem_goes_to_its_solver(trial, method):
    evaluator = TrialEvaluator(trial, seed=0)
    problem = SearchProblem(evaluator, evaluator.space.start, ProblemSettings())
    assert next(solver.method for solver in SOLVERS if solver.suits(problem, solver.settings)) == method


def test_a_new_solver_needs_only_to_be_listed_and_may_pass_a_problem_on():
    def always(problem, settings):
        return True

    declines = Solver("giving up", always, lambda problem, settings: None, None)
    guesses = Solver("a guess", always, lambda problem, points: Proposal(points), [(2.0, 4.0), (1.0, 1.0)])
    chosen = choose(TrialEvaluator("banana", seed=0), SearchSettings(solvers=(declines, guesses, *SOLVERS)))
    assert (chosen.method, chosen.points[0]) == ("a guess", (1, 1))


def test_every_way_to_share_a_total_is_listed_unless_there_are_too_many():
    space = spec_of("three sites").search.space
    points = all_points(space, space.start, range(3), most=28)
    assert len(set(points)) == math.comb(6 + 2, 2) and {sum(point) for point in points} == {6}
    assert all_points(space, space.start, range(3), most=27) is None


def test_moves_keep_the_bounds_and_the_total():
    square = spec_of("groove").search.space
    neighbours = {moved((0, 9), move) for move in moves_from(square, (0, 9), 0.0, MoveSettings())}
    assert neighbours == {(0, 8), (0, 10), (1, 8), (1, 9), (1, 10)}
    shares = spec_of("three sites").search.space
    neighbours = {moved((5, 1, 0), move) for move in moves_from(shares, (5, 1, 0), 0.5, MoveSettings())}
    assert neighbours == {(3, 3, 0), (3, 1, 2), (6, 0, 0), (5, 0, 1)}


@pytest.mark.parametrize("trial", ["banana", "distant", "inspections", "shortfalls"])
def test_coordinates_lead_back_to_their_point_and_know_their_slope(trial):
    point = tuple(TRIALS[trial].best)
    coordinates = Coordinates(spec_of(trial).search, point, range(len(point)))
    place = coordinates.of(point)
    assert coordinates.point(place) == pytest.approx(point)
    assert np.diag(approx_fprime(place, coordinates.point)) == pytest.approx(coordinates.stretch(place), rel=1e-5)


def test_a_region_grows_where_it_was_left_and_shrinks_where_the_step_is_sure():
    settings = RadiusSettings()
    offsets = np.array([1.0, 0.0, 0.2, 0.0])
    step = RegionStep(offsets, errors=np.array([0, 0, 0.1, 0]), keeps_limits=True)
    smallest = np.array([0, 0, 0, 0.09])
    grown, sure, unsure, whole = next_radii(np.full(4, 0.1), step, smallest, settings)
    assert grown > 0.1
    assert (sure, unsure, whole) == pytest.approx((0.055, 0.02 + 0.06, 0.09))


def test_a_surrogate_sees_through_the_error_that_a_sample_shares():
    """Two samples of x² + y, one too high by 5 and one too low, each read on its own side of the region."""
    rng = np.random.default_rng(0)
    samples = []
    for error, side in ((5, 0.3), (-5, -0.3)):
        places = rng.uniform(-0.7, 0.7, (15, 2)) + side
        influences = np.array([[3.5], [-3.5]])
        readings = [Reading(np.array([x * x + y + error]), influences, np.zeros(1), 100) for x, y in places]
        samples.append(ReadPlaces(places, readings))
    settings = replace(SurrogateSettings(), far_value_error=0.0)
    surrogate = Surrogate(samples, 0, np.empty((32, 0)), settings)
    place = np.array([0.25, -0.1])
    assert surrogate(place)[1] == pytest.approx([0.5, 1], abs=0.01)
    assert surrogate(place)[1] == pytest.approx(approx_fprime(place, lambda at: surrogate(at)[0], 1e-4), abs=1e-3)


@pytest.mark.parametrize("name", TRIALS)
def test_a_trial_simulates_its_formula_and_its_answer_beats_its_neighbours(name):
    trial = TRIALS[name]
    best = np.array(trial.best, float)
    normals = np.random.default_rng(0).standard_normal((20_000, NORMALS_PER_REPLICATION))
    for output, mean in zip(trial.outputs.replications(best, normals), trial.outputs.means(best), strict=True):
        seen = output[~np.isnan(output)]
        assert abs(seen.mean() - mean) < 4 * seen.std() / math.sqrt(seen.size)

    assert trial.is_feasible(best)
    is_whole = (np.arange(best.size) < trial.whole) | trial.is_total
    units = np.diag(np.where(is_whole, 1, 0.02 * np.abs(best)))
    steps = [gain - loss for gain in units for loss in units]
    if not trial.is_total:
        steps += [*units, *-units]
    for step in steps:
        other = np.clip(best + step, trial.low, trial.high)
        assert not trial.is_feasible(other) or trial.cost(other) >= trial.cost(best) * (1 - 1e-4)


@pytest.mark.parametrize("name", ["lens", "few stocks"])
def test_the_studys_shortcut_reads_as_a_real_run_does(name):
    point = tuple(map(float, TRIALS[name].best))
    real = PointEvaluator(spec_of(name), Workers(1, Progress()), Journal(None, "search"))
    slow, quick = (
        Reading.pooled([evaluator.read([point], evaluator.sample(120))[point] for _ in range(16)])
        for evaluator in (real, TrialEvaluator(name, seed=0))
    )
    assert (np.abs(slow.excess - quick.excess) <= 4 * np.hypot(slow.error, quick.error)).all()
    # Each error has 240 degrees of freedom, so their ratio has a standard error of 6.5%.
    assert quick.error == pytest.approx(slow.error, rel=0.26)


def test_a_switch_changes_a_search_only_if_the_study_saw_it_read():
    outcome, read = watched_search("distant, derivatives", seed=0)
    assert search("distant, derivatives", 0, without(*set(all_heuristics()) - read)) == outcome
    assert "holds_size_while_travelling" in read
    assert search("distant, derivatives", 0, without("holds_size_while_travelling")) != outcome
