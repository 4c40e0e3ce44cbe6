"""The coverage suite: `auto` beside 30 plain batch means, on processes that defeat textbook intervals.

python -m benchmarks.coverage [--trials N] [--seed S] [--only KIND] [PART OF A CELL'S NAME ...]
"""

import argparse
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.coverage_cells import CELLS, Cell
from benchmarks.coverage_search import SEARCHES, search_table
from benchmarks.coverage_traps import CONTESTS, Contest, trap_cells
from benchmarks.harness import Figure, run
from simrun.core.cores import usable_cores
from simrun.core.progress import Progress
from simrun.experiment.coverage import run_trial
from simrun.experiment.decisions.selection import select_best
from simrun.experiment.finished import Finished
from simrun.experiment.preparation import prepare
from simrun.experiment.result import Selection
from simrun.experiment.runs import carry_out
from simrun.experiment.workers import Workers
from simrun.modeling.parameters import Formulas
from simrun.sampling.executor import Executor
from simrun.spec.loader import read_spec
from simrun.spec.schema import Select
from simrun.spec.yaml_reader import Document
from simrun.stats.intervals import critical_value

LENGTHS = (5_000, 20_000, 100_000)
PRECISIONS = (0.1, 0.05)


@dataclass
class Study:
    """Shares of the trials, and their mean length."""

    covered: float
    silent_misses: float
    warned: float
    steps: float


def _spec(cell: Cell, estimator: dict[str, Any], seed: int) -> dict[str, Any]:
    spec = {
        "seed": seed,
        "model": cell.model,
        "measures": {"m": cell.measure},
        "estimators": [estimator | cell.options],
    }
    if cell.other:
        spec["scenarios"] = {"base": {}, "other": cell.other}
    return spec


def study(cell: Cell, estimator: dict[str, Any], trials: int, seed: int, workers: int | None = None) -> Study:
    """Trials of the cell's estimate, or of its difference."""
    first, *others = prepare(read_spec(Document(_spec(cell, estimator, seed), "cell"), Path(), "cell"))
    truth = cell.truth
    if truth is None:
        values = [Formulas(one.model).value(one.job.plan.measures[0].meaning)[0] for one in (first, *others)]
        truth = values[-1] - values[0] * bool(others)
    with Workers(workers or usable_cores(), Progress()) as pool:
        found = [trial[-1] for trial in pool.map(partial(run_trial, [first, *others]), range(1, trials + 1))]
    held = np.array([one.bounds[0][0] <= truth <= one.bounds[1][0] for one in found])
    warned = np.array([bool(one.codes[0]) for one in found])
    return Study(held.mean(), (~held & ~warned).mean(), warned.mean(), np.mean([one.steps[0] for one in found]))


def _select(task: tuple[list[Finished], Select, int]) -> Selection:
    group, select, trial = task
    jobs = (replace(one.run.job, streams=replace(one.run.job.streams, trial=trial)) for one in group)
    group = [replace(one, run=replace(one.run, job=job)) for one, job in zip(group, jobs, strict=True)]
    return select_best(group, select, Executor())


def contest_study(contest: Contest, trials: int, seed: int, paired: bool, workers: int | None = None) -> Study:
    """The share of trials that decide for the best, that decide for another, and that are undecided."""
    data = _spec(Cell("", contest.model, contest.measure), {"type": "auto", "steps": 1000}, seed)
    data |= {"scenarios": {str(k): one for k, one in enumerate(contest.others)}, "common_random_numbers": paired}
    group = list(map(carry_out, prepare(read_spec(Document(data, "contest"), Path(), "contest"))))
    select = Select(measure="m", goal="min", indifference=contest.indifference)
    with Workers(workers or usable_cores(), Progress()) as pool:
        found = list(pool.map(_select, ((group, select, trial) for trial in range(1, trials + 1))))
    right, decided = np.array([(one.best == group[-1].run.scenario, one.decided) for one in found]).T
    steps = np.mean([one.steps for one in found])
    return Study((right & decided).mean(), (~right & decided).mean(), 1 - decided.mean(), steps)


def ideal_steps(cell: Cell, precision: float, seed: int) -> float:
    """z² σ² / (precision × value)²: the run that a known variance constant would need."""
    relative_variance = cell.relative_variance
    if relative_variance is None:
        row = run(_spec(cell, {"type": "batch_means", "steps": 2e8, "batches": 4000}, seed + 1)).estimates[0]
        relative_variance = row.std_error**2 * row.steps / row.truth**2
    return relative_variance * (critical_value(0.95) / precision) ** 2


def _plain(cell: Cell, steps: int) -> dict[str, Any]:
    return {"type": "replications" if "horizon" in cell.model else "batch_means", "steps": steps}


def _fixed_table(cells: list[Cell], trials: int, seed: int) -> list[Figure]:
    print(
        f"| Fixed steps: plain covers / auto covers / auto misses unwarned | {' | '.join(f'{n:,}' for n in LENGTHS)} |"
    )
    print("| --- " * (1 + len(LENGTHS)) + "|")
    figures = []
    for cell in cells:
        entries = []
        for steps in LENGTHS:
            plain, auto = (
                study(cell, one, trials, seed) for one in (_plain(cell, steps), {"type": "auto", "steps": steps})
            )
            entries.append(" / ".join(f"{100 * x:.1f}" for x in (plain.covered, auto.covered, auto.silent_misses)))
            figures.append(Figure(f"{cell.name}, {steps:,} steps: unwarned misses", auto.silent_misses, most=0.06))
        print(f"| {cell.name} | {' | '.join(entries)} |", flush=True)
    return figures


def _sequential_table(cells: list[Cell], trials: int, seed: int) -> list[Figure]:
    print("\n| Sequential auto | Covers at 10% | Covers at 5% | Run at 5% over the ideal |\n| --- | --- | --- | --- |")
    figures = []
    for cell in cells:
        loose, tight = (study(cell, {"type": "auto", "precision": goal}, trials, seed) for goal in PRECISIONS)
        excess = tight.steps / ideal_steps(cell, PRECISIONS[1], seed)
        print(f"| {cell.name} | {100 * loose.covered:.1f} | {100 * tight.covered:.1f} | {excess:.2f} |", flush=True)
        figures += [Figure(f"{cell.name}: sequential coverage", one.covered, least=0.935) for one in (loose, tight)]
        figures.append(Figure(f"{cell.name}: run over the ideal", excess, most=1.7))
    return figures


def _trap_table(cells: list[Cell], trials: int, seed: int) -> list[Figure]:
    print("\n| Cell | Covers at 10% | At 5% | Fixed lengths | Unwarned misses at each | Warned at the last |")
    print("| --- " * 6 + "|")
    figures = []
    for cell in cells:
        aim = {"precision_of": "differences"} if cell.other else {}
        precisions = () if cell.is_rare else PRECISIONS
        goals = [study(cell, {"type": "auto", "precision": goal} | aim, trials, seed) for goal in precisions]
        key = "replications" if cell.model["type"] == "activity_network" else "steps"
        fixed = [study(cell, {"type": "auto", key: length}, trials, seed) for length in cell.lengths]
        entries = [
            *([f"{100 * one.covered:.1f}" for one in goals] or ["", ""]),
            " / ".join(f"{length:,.0f}" for length in cell.lengths),
            " / ".join(f"{100 * one.silent_misses:.1f}" for one in fixed),
            "" if cell.is_rare else f"{100 * fixed[-1].warned:.1f}",
        ]
        print(f"| {cell.name} | {' | '.join(entries)} |", flush=True)
        figures += [Figure(f"{cell.name}: sequential coverage", one.covered, least=0.935) for one in goals]
        figures += [Figure(f"{cell.name}: unwarned misses", one.silent_misses, most=0.06) for one in fixed]
        if not cell.is_rare:
            figures.append(Figure(f"{cell.name}: warned on an adequate run", fixed[-1].warned, most=0.05))
    return figures


def _contest_table(contests: list[Contest], trials: int, seed: int) -> list[Figure]:
    print("\n| Decides for the best | On common random numbers | On independent ones |\n| --- | --- | --- |")
    figures = []
    for contest in contests:
        found = [contest_study(contest, trials, seed, paired) for paired in (True, False)]
        print(f"| {contest.name} | {' | '.join(f'{100 * one.covered:.1f}' for one in found)} |", flush=True)
        figures += [Figure(f"{contest.name}: correct", one.covered, least=0.94) for one in found]
    return figures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=["fixed", "sequential", "traps", "select", "optimize"])
    options, figures = parser.parse_args(), []
    tables = {
        "fixed": (_fixed_table, CELLS),
        "sequential": (_sequential_table, CELLS),
        "traps": (_trap_table, trap_cells()),
        "select": (_contest_table, CONTESTS),
        "optimize": (search_table, SEARCHES),
    }
    for kind, (table, cells) in tables.items():
        chosen = [cell for cell in cells if not options.names or any(name in cell.name for name in options.names)]
        if chosen and options.only in (None, kind):
            figures += table(chosen, options.trials, options.seed)
    if not (options.names or options.only):
        long_run = study(CELLS[0], {"type": "auto", "steps": 1e6}, options.trials, options.seed)
        print(f"\n{CELLS[0].name}, 10^6 steps: {long_run.covered:.1%} cover and {long_run.warned:.1%} warn")
        figures.append(Figure("share that warn on a long run", long_run.warned, most=0.05))
    for figure in (missed := [figure for figure in figures if not figure.met]):
        print(figure)
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
