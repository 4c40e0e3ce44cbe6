"""Reading points on shared samples, within a budget. Every answer is kept, so that a search can be taken up again."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.errors import InputError
from simrun.experiment.checkpoints import Journal
from simrun.experiment.decisions.costs import Costs
from simrun.experiment.decisions.readings import Reading, answer
from simrun.experiment.decisions.samples import Request, Subject, designed, piloted
from simrun.experiment.result import finite
from simrun.experiment.workers import Workers
from simrun.inputs.streams import Purpose, Streams
from simrun.measures.aggregates import aggregates_in
from simrun.measures.columns import OBSERVATION
from simrun.spec.decisions import Point
from simrun.spec.schema import Spec

_BLOCKS = 16
_FEWEST_FOR_A_QUANTILE = 20
_SPARE = {"replications": 0.0, "steps": 0.02, "seconds": 0.02}
Readings = dict[Point, Reading]


class Spent(Exception):
    """What was asked for does not fit in what is left."""


class Sample(NamedTuple):
    """Random numbers that all points share. `size` is the replications, or the steps."""

    number: int
    size: int


class Evaluator:
    """All that a search simulates goes through here."""

    def __init__(self, spec: Spec, workers: Workers, journal: Journal) -> None:
        assert spec.search
        self.search, self.space, self.budget = spec.search, spec.search.space, spec.search.section.budget
        self._workers, self._journal, self._seed = workers, journal, spec.settings.seed
        self._noisy = [k for k, goal in enumerate(self.search.goals) if not goal.is_fixed]
        self.subject = Subject.of(spec, {str(k): self.search.goals[k].expression for k in self._noisy})
        model, self._measures = self.subject.model, self.subject.measures(self.subject.model)
        self.costs = Costs(self.budget.unit, model, bool(piloted(self._measures)))
        parts = (part for one in self._measures.values() for part in aggregates_in(one))
        few_rows = any(part.table == OBSERVATION and part.statistic in ("quantile", "var") for part in parts)
        self.least = (_FEWEST_FOR_A_QUANTILE if few_rows else 2) if model.terminating else model.probe_size
        """The smallest sample."""
        self.rng = Streams(self._seed, Purpose.SEARCH).generator("choices")
        self.spent, self._limit = 0.0, self.budget.amount * (1 - _SPARE[self.budget.unit])
        self.best, self.history, self.tried = self.space.start, list[dict[str, Any]](), set[Point]()
        self.faults: dict[Point, str] = {}
        """Why some points could not be run."""
        self.was_under_way = False
        """Whether the budget ended a search that was still making headway."""
        self._numbers, self._answered, self._clock = count(1), 0, 0.0
        self._origin: float | None = None

    @property
    def left(self) -> float:
        return self._limit - self.spent

    @contextmanager
    def allowance(self, share: float) -> Iterator[None]:
        """Let the work within use this share of what is left. It ends quietly when that is spent."""
        whole, self._limit = self._limit, self.spent + share * self.left
        try:
            with suppress(Spent):
                yield
        finally:
            self._limit = whole

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the budget's clock for the work within."""
        started = perf_counter()
        yield
        if self._origin is not None:
            self._origin += perf_counter() - started

    def sample(self, size: int) -> Sample:
        """One that nothing has been read on yet."""
        return Sample(next(self._numbers), max(size, self.least))

    def is_valid(self, point: Point) -> bool:
        """Whether it is allowed and, as far as is known without simulating, can be run."""
        if point in self.faults or not self.search.allows(point):
            return False
        try:
            self.subject.version(self.space.changes(point))
        except InputError as error:
            self.faults[point] = str(error.problems[0])
        return point not in self.faults

    def simulations_for_slopes(self, point: Point, paths: tuple[str, ...]) -> int:
        """How many give the path derivatives of every goal by these paths; 0 if some are not valid."""
        try:
            model = self.subject.version(self.space.changes(point))
            return len(designed(self.subject, model, self.subject.measures(model), paths)[1].perturbations) - 1
        except InputError:
            return 0

    def read(
        self, points: Sequence[Point], sample: Sample, slopes: tuple[str, ...] = (), simulations: int = 1
    ) -> Readings:
        """Those of the points that can be run."""
        points = [point for point in dict.fromkeys(points) if point not in self.faults]
        if len(points) * self.costs.of(sample.size, simulations) > self.left * (1 + 1e-12):
            raise Spent
        pieces, streams = self.costs.pieces(sample.size), Streams(self._seed, Purpose.SEARCH, sample.number)
        requests = [
            Request(self.subject, changes, streams, size, max(_BLOCKS // len(pieces), 4), slopes, piece=number)
            for changes in map(self.space.changes, points)
            for number, size in enumerate(pieces)
        ]
        answers, found = self._answers(requests), {}
        for place, point in enumerate(points):
            own = answers[place * len(pieces) : (place + 1) * len(pieces)]
            if fault := next((one["fault"] for one in own if "fault" in one), None):
                self.faults[point] = fault
            else:
                found[point] = Reading.pooled([self._reading(point, *pair) for pair in zip(own, pieces, strict=True)])
        self.tried.update(found)
        return found

    def _answers(self, requests: list[Request]) -> list[dict[str, Any]]:
        kept = self._journal.answers[self._answered : self._answered + len(requests)]
        fresh, answers, began = self._workers.map(answer, requests[len(kept) :]), [], self._clock
        for place in range(len(requests)):
            one = kept[place] if place < len(kept) else self._timed(fresh)
            answers.append(one)
            self._answered, self._clock = self._answered + 1, one["clock"]
            is_timed = self.budget.unit == "seconds"
            self.spent = self._clock if is_timed else self.spent + self.costs.in_unit(one["observations"], one["steps"])
            self._workers.report(self.spent / self.budget.amount)
            if self.spent >= self.budget.amount * (1 - _SPARE[self.budget.unit] / 2) and place + 1 < len(requests):
                raise Spent
        if whole := [one for one in answers if "fault" not in one]:
            sums = (sum(one[key] for one in whole) for key in ("observations", "steps"))
            self.costs.learn(len(whole), *sums, self._clock - began)  # type: ignore[call-arg]
        return answers

    def _timed(self, fresh: Iterator[dict[str, Any]]) -> dict[str, Any]:
        """The clock starts with the first answer, since that one waits for the compiler."""
        one = next(fresh)
        if self._origin is None and "fault" not in one:
            self._origin = perf_counter() - self._clock
        one["clock"] = self._clock if self._origin is None else perf_counter() - self._origin
        self._journal.add(one)
        return one

    def _reading(self, point: Point, found: dict[str, Any], size: int) -> Reading:
        goals, noisy = self.search.goals, self._noisy
        values, slopes = iter(found["values"]), np.reshape(found["slopes"], (len(noisy), -1))
        excess = [
            self.search.fixed_excess(one, point)[0] if one.is_fixed else one.excess(next(values)) for one in goals
        ]

        def by_goal(columns: Any) -> Floats:
            table = np.zeros((*np.shape(columns)[:-1], len(goals)))
            table[..., noisy] = columns
            return table

        signs, own = np.array([goal.sign for goal in goals]), np.where(np.isfinite(excess), excess, np.nan)
        parts, unseen = by_goal(found["parts"]) * signs, np.nan_to_num(by_goal(found["unseen"]))
        return Reading(own, parts, unseen, size, found["needed"], (by_goal(slopes.T) * signs).T)

    def note(self, point: Point, reading: Reading) -> None:
        """The best so far."""
        goal, decisions = self.search.goals[0], self.space.decisions(point)
        entry = {"spent": self.spent, "decisions": decisions, "objective": finite(goal.value(reading.excess[0]))}
        self.history.append(entry | {"looks_feasible": bool((reading.excess[1:] <= 1e-9).all())})
        self.best = point
        text = f"best so far: {goal.measure} {goal.value(reading.excess[0]):.5g} at {self.space.described(point)}"
        self._workers.progress.note(text)
