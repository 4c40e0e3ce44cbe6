"""The race that the commands share, on candidates whose means are known."""

import numpy as np
import pytest

from simrun.core.progress import Progress
from simrun.experiment import checkpoints
from simrun.experiment.decisions.evaluator import Evaluator, SimulationBudget
from simrun.experiment.decisions.race import race
from simrun.experiment.decisions.ranking import CandidateRanking
from simrun.experiment.decisions.readings import Reading
from simrun.experiment.decisions.samples import Subject
from simrun.experiment.decisions.selection import IndifferenceZone
from simrun.experiment.runner import Interrupted, run_spec
from simrun.experiment.workers import Workers
from simrun.inputs.streams import Streams
from tests.support import exponential, load, mm1, one_draw


class Means(Evaluator):
    """A candidate is the mean of an exponential draw, and the least is best."""

    def __init__(self, replications):
        model = load({"model": one_draw(exponential(1))}).scenarios[0].model
        subject = Subject(model, {"m": "mean(service)"}, {}, None)
        budget = SimulationBudget("replications", replications)
        super().__init__(subject, CandidateRanking(), budget, Streams(1), Workers(1, Progress()))

    def changes(self, candidate):
        return {"service.mean": candidate}

    def reading_of(self, candidate, reply, size):
        return Reading(*(np.array(reply[key]) for key in ("values", "influences", "unseen_errors")), size)


def test_shared_samples_tell_a_small_gap_at_once_and_a_fault_drops_out():
    """On one sample the draws are in proportion to their means, so a gap of 1% has the relative error of one mean."""
    evaluator = Means(100_000)
    result = race(evaluator, [1.02, 1.0, -1, 1.01])
    assert list(result.finalists) == [1.0] and list(evaluator.faults) == [-1]
    assert result.readings[1.01].excess[0] == pytest.approx(1.01 * result.readings[1.0].excess[0], rel=0.2)
    assert evaluator.spent < 500


@pytest.mark.parametrize("budget", [30, 100, 170])
def test_a_race_of_more_candidates_than_the_budget_carries_keeps_the_budget(budget):
    evaluator = Means(budget)
    finalists = race(evaluator, [1 + place / 100 for place in range(20)]).finalists
    assert evaluator.ranking.ranked(finalists, caution=0)[0] == 1
    assert budget / 2 < evaluator.spent <= budget


def test_pooled_readings_weigh_each_sample_by_its_size():
    """(1 × 2 + 3 × 6) / 4 = 5, with a variance of (2² + 3² × 4²) / 4². A sample with no value has no weight."""
    small = Reading(np.array([2.0, np.nan]), np.array([[2.0, 0]]), np.zeros(2), size=1)
    large = Reading(np.array([6.0, 7]), np.array([[4.0, 1]]), np.zeros(2), size=3)
    pooled = Reading.pooled([small, large])
    assert (pooled.excess.tolist(), pooled.variance.tolist(), pooled.size) == ([5, 7], [148 / 16, 1], 4)


@pytest.mark.parametrize("model", [one_draw(exponential(1)), mm1(0.5)], ids=["replications", "one long run"])
def test_a_selection_resumes_after_one_scenario_has_dropped_out(model, tmp_path, monkeypatch):
    scenarios = {"near": {"service.mean": 1.01}, "far": {"service.mean": 1.5}, "best": {}}
    select = {"measure": "m", "goal": "min", "indifference": 0.01}
    keys = {"scenarios": scenarios, "select": select, "common_random_numbers": False}
    spec = load(
        {"model": model, "measures": {"m": "mean(service)"}, "estimators": {"type": "auto", "steps": 500}} | keys
    )
    whole = run_spec(spec, workers=1).selection
    assert list(whole.eliminated) == ["far", "near"]

    survivors = IndifferenceZone.survivors
    field_sizes = []

    def stopping_once(rule, evidence):
        field_sizes.append(len(evidence))
        if field_sizes.count(2) == 2:
            raise KeyboardInterrupt
        return survivors(rule, evidence)

    monkeypatch.setattr(IndifferenceZone, "survivors", stopping_once)
    for constant in ("_FIRST_SAVE", "_LONGEST_GAP", "_NOT_WORTH_SAVING"):
        monkeypatch.setattr(checkpoints, constant, 0)
    with pytest.raises(Interrupted):
        run_spec(spec, workers=1, checkpoints=tmp_path)
    looks_before = len(field_sizes)
    assert run_spec(spec, workers=1, checkpoints=tmp_path).selection == whole
    assert set(field_sizes[looks_before:]) == {2}
    assert run_spec(spec, workers=1, checkpoints=tmp_path).selection == whole
