"""The coverage suite: `auto` beside 30 plain batch means, on processes that defeat textbook intervals.

python -m benchmarks.coverage [--trials N] [--seed S] [--only KIND] [PART OF A CELL'S NAME ...]
"""

import argparse
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.coverage_cells import CELLS, Cell
from benchmarks.harness import Figure, run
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
    return {"seed": seed, "model": cell.model, "measures": {"m": cell.measure}, "estimators": [estimator]}


def study(cell: Cell, estimator: dict[str, Any], trials: int, seed: int, workers: int | None = None) -> Study:
    result = run(_spec(cell, estimator, seed) | {"coverage": {"trials": trials}}, workers)
    row, found = result.estimates[0], result.trials[0]
    assert row.truth_source == "exact"
    held = ((found.lower <= row.truth) & (row.truth <= found.upper))[:, 0]
    warned = np.array([bool(codes[0]) for codes in found.warnings])
    return Study(held.mean(), (~held & ~warned).mean(), warned.mean(), found.steps.mean())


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
        figures.append(Figure(f"{cell.name}: run over the ideal", excess, most=2))
    return figures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=["fixed", "sequential"])
    options = parser.parse_args()
    cells = [cell for cell in CELLS if not options.names or any(name in cell.name for name in options.names)]
    figures = [] if options.only == "sequential" else _fixed_table(cells, options.trials, options.seed)
    figures += [] if options.only == "fixed" else _sequential_table(cells, options.trials, options.seed)
    long_run = study(CELLS[0], {"type": "auto", "steps": 1e6}, options.trials, options.seed)
    print(f"\n{CELLS[0].name}, 10^6 steps: {long_run.covered:.1%} cover and {long_run.warned:.1%} warn")
    figures.append(Figure("share that warn on a long run", long_run.warned, most=0.1))
    for figure in (missed := [figure for figure in figures if not figure.met]):
        print(figure)
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
