"""Running one simulation into block sums."""

import math
from collections.abc import Callable

import numpy as np

from simrun.core.arrays import Ints
from simrun.core.errors import RunError
from simrun.estimators.blocks import Blocks
from simrun.estimators.job import Job
from simrun.inputs.streams import Streams
from simrun.measures.columns import DURATION, STEPS, Chunk
from simrun.measures.terms import OBSERVATIONS

LONGEST_CYCLE = 100_000_000
ENDLESS = 2**62
_NO_CUTS = np.empty(0, np.int64)

# Freeing one large array raises the C library's threshold for handing memory back to the system.
# Without it, each chunk's arrays would be mapped afresh, and page faults would cost a third of a run.
np.empty(30 * 2**20, np.uint8)


class Collector:
    """An observation is a tick or, with `cycles`, a whole regeneration cycle."""

    def __init__(
        self, job: Job, streams: Streams, blocks: Blocks, *, cycles: bool = False, timed: bool = False, start: int = 0
    ) -> None:
        wanted = job.plan.terms.needs | (job.regeneration.needs if cycles else set()) | ({DURATION} if timed else set())
        self._job, self._simulation = job, job.model.start(streams, wanted)
        self._cycles, self._terminating = cycles, job.model.terminating
        self._unfinished, self._has_unfinished = np.zeros(job.plan.terms.width), np.False_
        self._in_first_cycle, self._steps_in_cycle, self._clock = cycles, 0, 0.0
        self.blocks, self.count, self.steps = blocks, start, 0

    def skip(self, steps: int) -> None:
        """Simulate a warm-up, and keep nothing of it."""
        stop = self.steps + steps
        while self.steps < stop:
            self.steps += self._simulation.advance(stop - self.steps).ticks

    def run(
        self,
        count: int = ENDLESS,
        steps: int = ENDLESS,
        time: float = math.inf,
        report: Callable[[float], None] = lambda done: None,
    ) -> None:
        """Go on to the first of these limits. Only a run of steps, ended by `count`, can be taken up again."""
        while self.count < count and self.steps < steps and self._clock < time:
            wanted = count - self.count
            if self._cycles:
                wanted = max(int((wanted + 1) * self._job.steps_per_cycle * 1.05), self._steps_in_cycle, 64)
            chunk = self._simulation.advance(min(wanted, steps - self.steps))
            usable = chunk.ticks if time == math.inf else self._ticks_within(chunk, time)
            used = self._take_cycles(chunk, usable, count) if self._cycles else self._take_ticks(chunk, usable, count)
            self.steps += int(chunk.columns[STEPS][:used].sum()) if self._terminating else used
            report(max(self.count / count, self.steps / steps, self._clock / time))

    def _ticks_within(self, chunk: Chunk, time: float) -> int:
        clocks = self._clock + np.cumsum(chunk.columns[DURATION])
        self._clock = clocks[-1] if clocks.size else self._clock
        return int(clocks.searchsorted(time * (1 + 1e-12), side="right"))

    def _take_ticks(self, chunk: Chunk, usable: int, count: int) -> int:
        taken = min(usable, count - self.count)
        block = self.blocks.index(self.count)
        whole = 0 < taken == chunk.ticks and not (self._terminating or self._has_unfinished)
        if whole and self.blocks.has_room(block, self.count + taken):
            # Most chunks of a long path fall within one block, and need no cutting.
            sums = self._job.plan.terms.sums(chunk, _NO_CUTS)
            sums[0, OBSERVATIONS] = taken
            self.blocks.add(block, sums)
            self.count += taken
        else:
            self._store(chunk, taken, None)
        return taken

    def _take_cycles(self, chunk: Chunk, usable: int, count: int) -> int:
        marks = self._job.regeneration.marks(chunk, usable)
        self._steps_in_cycle = usable - marks[-1] if marks.size else self._steps_in_cycle + usable
        if self._steps_in_cycle > LONGEST_CYCLE:
            raise RunError(f"no regeneration came in {LONGEST_CYCLE:,} steps; use the auto estimator instead")
        skipped = 0
        if self._in_first_cycle:
            # The path up to the first regeneration has another law than the cycles.
            if not marks.size:
                return usable
            skipped, marks, self._in_first_cycle = marks[0], marks[1:], False
        marks = marks[: count - self.count]
        self._store(chunk, marks.size, marks, skipped)
        return int(marks[-1]) if self.count == count else usable

    def _store(self, chunk: Chunk, taken: int, marks: Ints | None, skipped: int = 0) -> None:
        """Add `taken` observations, which end at these ticks, and keep the sums of the one under way."""
        self.blocks.make_room(self.count + taken)
        ends = self.blocks.ends(self.count, self.count + taken) if taken else _NO_CUTS
        cuts = ends if marks is None else marks[ends - 1]
        terms = self._job.plan.terms
        sums = terms.sums(chunk, np.append(skipped, cuts))[1:] if skipped else terms.sums(chunk, cuts)
        with np.errstate(invalid="ignore"):
            sums[0] += self._unfinished
        self._unfinished, self._has_unfinished = sums[-1], sums[-1].any()
        if taken:
            sums[:-1, OBSERVATIONS] = ends
            sums[1:-1, OBSERVATIONS] -= ends[:-1]
            self.blocks.add(self.blocks.index(self.count), sums[:-1])
            self.count += taken
