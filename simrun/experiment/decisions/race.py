"""Racing points on ever larger shared samples, and dropping the clear losers on the way."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from simrun.experiment.decisions.evaluator import Evaluator, Readings, Sample
from simrun.experiment.decisions.judge import Judge
from simrun.experiment.decisions.readings import Reading
from simrun.spec.decisions import Point
from simrun.stats.intervals import critical_value

_CLEAR = 0.999
NEGLIGIBLE = 2e-4
"""An error, as a share of the objective, that is not worth more simulation."""
_FEWEST_TO_END = 64


class Ladder:
    """Independent samples, each as large as all those before it. A point is read on each only once."""

    def __init__(self, evaluator: Evaluator, points: int) -> None:
        """The first sample is such that this many points on it cost little."""
        self.evaluator, least = evaluator, evaluator.least
        first = min(evaluator.costs.size_for(evaluator.left / (12 * points)), 8 * least)
        self._samples = [evaluator.sample(first)]
        self._read: dict[Point, list[Reading]] = {}

    def size(self, rung: int) -> int:
        """That of the rung's own sample."""
        return self._samples[rung].size if rung < len(self._samples) else self._samples[0].size << rung - 1

    def end_with(self, rung: int, size: int) -> None:
        """Make this rung a short one, for what is left of the budget."""
        self._samples[rung:] = [self.evaluator.sample(size)]

    def _sample(self, rung: int) -> Sample:
        if rung == len(self._samples):
            self._samples.append(self.evaluator.sample(self.size(rung)))
        return self._samples[rung]

    def read(self, points: Sequence[Point], rung: int) -> Readings:
        """Those of the points that can be run, on all the samples up to this rung."""
        for step in range(rung + 1):
            due = [point for point in points if len(self._read.get(point, ())) == step]
            for point, reading in self.evaluator.read(due, self._sample(step)).items():
                self._read.setdefault(point, []).append(reading)
        whole = (point for point in points if point not in self.evaluator.faults)
        return {point: Reading.pooled(self._read[point][: rung + 1]) for point in whole}

    def everything(self) -> Readings:
        """Each point, as far as it was read."""
        return {point: Reading.pooled(own) for point, own in self._read.items() if point not in self.evaluator.faults}


def survivors(readings: Readings, judge: Judge, reserve: float = 0.0) -> list[Point]:
    """Those that may yet be the best. The leader is first, and the others follow by their chances."""
    leader, *others = judge.ranked(readings, 2, reserve)
    first, clear = readings[leader], critical_value(_CLEAR, readings[leader].df)
    is_safe, may_hold = ((judge.slack(first, z, reserve) <= 0).all() for z in (clear, -clear))
    looks_safe, chances = (judge.slack(first, 2, reserve) <= 0).all(), {}
    for point in others:
        reading = readings[point]
        mean, worst = judge.slack(reading, 0, reserve), judge.slack(reading, 1, reserve)
        with np.errstate(all="ignore"):
            holds = np.nan_to_num(-mean / (worst - mean), nan=math.inf)
            lead, error = reading.lead_of(first)
            better = np.nan_to_num(np.divide(-lead, error), nan=-math.inf if error == 0 else 0)
        is_unread = np.isnan(reading.excess).any()
        if may_hold:
            is_out = (holds < -clear).any() or (is_safe and better < -clear)
        else:
            is_out = judge.rank(reading, -clear, reserve)[0] >= judge.rank(first, clear, reserve)[0]
        if is_unread or not is_out:
            chances[point] = special.log_ndtr(holds.clip(-30)).sum() + looks_safe * special.log_ndtr(max(better, -30))
    return [leader, *sorted(chances, key=lambda point: -chances[point])]


def is_decided(readings: Readings, alive: list[Point], judge: Judge, reserve: float = 0.0) -> bool:
    """Whether more simulation could change nothing that matters."""
    first = readings[alive[0]]
    clear = critical_value(_CLEAR, first.df)
    if first.size < min(first.needed, 1e7) / 4 or first.size < _FEWEST_TO_END or np.isnan(first.excess).any():
        return False
    for reading in map(readings.__getitem__, alive):
        is_open = (judge.slack(reading, clear, reserve) > 0) & (judge.slack(reading, -clear, reserve) <= 0)
        lead, error = reading.lead_of(first)
        if is_open.any() or (reading is not first and error > NEGLIGIBLE * abs(first.excess[0])) or np.isnan(lead):
            return False
    return True


def race(
    evaluator: Evaluator, judge: Judge, points: Iterable[Point], reserve: float = 0.0
) -> tuple[Readings, Readings]:
    """The readings of those still in when the race is decided or the allowance spent; and those of all the points.

    Where the budget cannot keep all that are still in, it is shared equally among rounds that halve their number.
    """
    alive, last = list(dict.fromkeys(points)), dict[Point, Reading]()
    ladder, costs, rung = Ladder(evaluator, len(alive)), evaluator.costs, 0
    with evaluator.allowance(1):
        alive = alive[: max(int(evaluator.left / (costs.of(ladder.size(0)) or 1e-9)), 1)]
        while readings := ladder.read(alive, rung):
            alive = survivors(readings, judge, reserve)
            last = {point: readings[point] for point in alive}
            evaluator.note(leader := judge.ranked(last, 1, reserve)[0], last[leader])
            if is_decided(readings, alive, judge, reserve):
                break
            rung += 1
            room = evaluator.left / costs.of(ladder.size(rung))
            kept = next(k for k in range(len(alive), 0, -1) if k <= 2 or k * math.log2(k) <= room)
            alive = alive[:kept]
            if kept > room:
                if (size := costs.size_for(evaluator.left / kept)) >= max(ladder.size(rung) / 8, evaluator.least):
                    ladder.end_with(rung, size)
                    last = ladder.read(alive, rung) or last
                break
    return last, ladder.everything()
