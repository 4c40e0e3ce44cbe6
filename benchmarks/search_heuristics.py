"""What each of the search's heuristics earns, on problems that it was not tuned on.

A heuristic is a Boolean setting of the solvers. Each is switched off in turn, and the search is made again with the
same seed. The solvers read such a setting only where it matters, so a search that never read it need not be repeated.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from benchmarks.harness import Figure
from benchmarks.search_shortcut import SearchOutcome, search
from benchmarks.search_trials import TRIALS
from simrun.experiment.decisions.solvers.strategy import SearchSettings

FIRST_SEED = 1000
GAP_FLOOR = 1e-3
"""Added to both gaps before they are divided: below a tenth of a percent, a smaller gap is worth little."""
_MOST_SEEDS = 3
_FEWEST_PAIRS = 12
_ENOUGH_PAIRS = 30
_DECISIVE_ERRORS = 3
"""A heuristic gets no more seeds once it narrows the gap, or saves budget, by this many standard errors."""
_LARGE_SAVING = 0.1
"""A smaller share of the budget saved is only a matter of how the last sample fits."""


def with_switches(settings: Any, switch: Callable[[str], Any]) -> Any:
    """A copy of nested settings, in which each heuristic has the value that `switch` gives for its name."""
    if isinstance(settings, tuple):
        return tuple(with_switches(entry, switch) for entry in settings)
    if not is_dataclass(settings):
        return settings
    changes = {}
    for setting in fields(settings):
        value = getattr(settings, setting.name)
        changes[setting.name] = switch(setting.name) if isinstance(value, bool) else with_switches(value, switch)
    return replace(settings, **changes)


def without(*heuristics: str) -> SearchSettings:
    return with_switches(SearchSettings(), lambda name: name not in heuristics)


def all_heuristics() -> list[str]:
    names: list[str] = []
    with_switches(SearchSettings(), names.append)
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class _WatchedSwitch:
    """A switch that is on, and notes when it is read."""

    name: str
    read: set[str]

    def __bool__(self) -> bool:
        self.read.add(self.name)
        return True


def watched_search(trial: str, seed: int) -> tuple[SearchOutcome, set[str]]:
    """A search with every heuristic on, and the names of those that it used."""
    read: set[str] = set()
    settings = with_switches(SearchSettings(), lambda name: _WatchedSwitch(name, read))
    return search(trial, seed, settings), read


def _mean_and_error(values: list[float]) -> tuple[float, float]:
    if len(values) < 2:
        return math.nan, math.nan
    return float(np.mean(values)), float(np.std(values, ddof=1) / math.sqrt(len(values)))


@dataclass
class Losses:
    """What was lost without one heuristic, in each pair of searches."""

    trials: set[str] = field(default_factory=set)
    log_gap_ratios: list[float] = field(default_factory=list)
    added_gaps: list[float] = field(default_factory=list)
    added_spending: list[float] = field(default_factory=list)

    def add(self, trial: str, on: SearchOutcome, off: SearchOutcome) -> None:
        self.trials.add(trial)
        self.log_gap_ratios.append(math.log((off.gap + GAP_FLOOR) / (on.gap + GAP_FLOOR)))
        self.added_gaps.append(off.gap - on.gap)
        self.added_spending.append(off.spent - on.spent)

    @property
    def needs_more(self) -> bool:
        pairs = len(self.log_gap_ratios)
        if pairs < _FEWEST_PAIRS:
            return True
        gap, gap_error = _mean_and_error(self.log_gap_ratios)
        spending, spending_error = _mean_and_error(self.added_spending)
        narrows_gap = gap > _DECISIVE_ERRORS * gap_error
        saves_budget = spending > max(_DECISIVE_ERRORS * spending_error, _LARGE_SAVING)
        return pairs < _ENOUGH_PAIRS and not (narrows_gap or saves_budget)

    def row(self, name: str) -> str:
        log_ratio, log_error = _mean_and_error(self.log_gap_ratios)
        gap, gap_error = _mean_and_error(self.added_gaps)
        spending, spending_error = _mean_and_error(self.added_spending)
        cells = [
            f"`{name}`",
            str(len(self.trials)),
            str(len(self.log_gap_ratios)),
            f"{math.exp(log_ratio):.2f} ± {math.exp(log_ratio) * log_error:.2f}",
            f"{100 * gap:+.1f} ± {100 * gap_error:.1f}",
            f"{100 * spending:+.0f} ± {100 * spending_error:.0f}",
        ]
        return f"| {' | '.join(cells)} |"


def study(heuristics: list[str]) -> dict[str, Losses]:
    """Add a seed at a time on every trial, for the heuristics whose worth is still open."""
    losses = {name: Losses() for name in heuristics}
    used_by_trial: dict[str, set[str]] = defaultdict(set)
    for seed in range(FIRST_SEED, FIRST_SEED + _MOST_SEEDS):
        still_open = {name for name in heuristics if losses[name].needs_more}
        for trial in TRIALS:
            if trial in used_by_trial and not used_by_trial[trial] & still_open:
                continue
            on, used = watched_search(trial, seed)
            used_by_trial[trial] |= used
            for name in sorted(used & still_open):
                losses[name].add(trial, on, search(trial, seed, without(name)))
    return losses


def measure() -> Iterator[Figure]:
    losses = study(all_heuristics())
    print("| Switched off | Problems | Pairs | Gap, as a multiple | Gap, in points | Spent, in points |")
    print("| --- " * 6 + "|")
    for name in losses:
        print(losses[name].row(name))
    for name in losses:
        yield Figure(f"{name}: problems that use it", len(losses[name].trials), least=3)
