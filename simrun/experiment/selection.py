"""Selecting the best scenario, on streams of its own."""

from time import perf_counter

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import RunError
from simrun.estimators.blocks import Blocks
from simrun.estimators.bundle import Bundle
from simrun.estimators.collector import ENDLESS
from simrun.estimators.job import Job, Workplace
from simrun.experiment.checkpoints import Journal
from simrun.experiment.result import Selection
from simrun.experiment.runs import Finished
from simrun.inputs.streams import Purpose
from simrun.spec.schema import Select
from simrun.stats.selection import Tournament

_FIRST_STAGE = 20
_Task = tuple[Job, str, range, int, int]


def _observe(task: _Task) -> tuple[list[float], int]:
    """Each observation is the measure over a batch of replications, or over a stretch after a warm-up."""
    job, name, numbers, warmup, length = task
    measure, values, steps = next(one for one in job.plan.measures if one.name == name), [], 0
    for number in numbers:
        bundle = Bundle(
            job, job.streams.for_purpose(Purpose.SELECTION).of_unit(number), Blocks(job.plan.terms.width, 1, ENDLESS)
        )
        bundle.skip(warmup)
        bundle.run(length)
        values.append(measure.read(bundle.blocks.sums[0]).value[0])
        steps += bundle.steps
    if not np.isfinite(values).all():
        raise RunError(
            f"select cannot use {name}, which had no value in a batch; make the first estimator's run longer"
        )
    return np.array(values).tolist(), int(steps)


def select_best(group: list[Finished], select: Select, workplace: Workplace, journal: Journal) -> Selection:
    """The runs already made size the observations, so that each is nearly normal."""
    jobs, longest = [one.run.job for one in group], max(one.outcome.observations for one in group)
    warmup, length = 0, max(longest // 100, 10)
    if not jobs[0].model.terminating:
        length = max(max(one.outcome.steps for one in group) // 20, 10_000)
        warmup = max(length // 4, *(2 * int(one.outcome.details.get("warmup", 0)) for one in group))
    started, steps, sign = perf_counter(), 0, -1 if select.goal == "min" else 1

    earlier = iter(list(journal.answers))

    def observe(systems: list[int], numbers: range) -> Floats:
        nonlocal steps
        if (found := next(earlier, None)) is None:
            tasks = [(jobs[one], select.measure, numbers, warmup, length) for one in systems]
            journal.add(found := list(workplace.map(_observe, tasks)))
        steps += sum(count for _, count in found)
        return sign * np.array([values for values, _ in found]).T

    tournament = Tournament(
        observe(list(range(len(jobs))), range(_FIRST_STAGE)), select.indifference, jobs[0].confidence
    )
    while tournament.alive.size > 1 and (spent := perf_counter() - started) < select.max_seconds:
        workplace.report(spent / select.max_seconds)
        entered, done = tournament.alive, tournament.rounds
        for row in observe(entered.tolist(), range(done, done + min(done // 4, 200))):
            if tournament.alive.size > 1:
                tournament.add(row[np.isin(entered, tournament.alive)])
    names = [one.run.scenario for one in group]
    return Selection(
        **select.model_dump(include={"measure", "goal", "indifference"}),
        confidence=jobs[0].confidence,
        best=names[tournament.leader],
        decided=tournament.alive.size == 1,
        observations=tournament.rounds,
        steps=steps,
        eliminated={names[system]: rounds for system, rounds in tournament.out_at.items()},
    )
