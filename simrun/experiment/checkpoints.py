"""Saving work as it goes: snapshots of the runs, and a journal of finished tasks."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

from simrun.core import snapshots
from simrun.core.errors import RunError
from simrun.core.user_files import replace_file
from simrun.intervals.outcome import Outcome
from simrun.sampling.executor import Answer, Executor, Task

# In seconds. The first save is early, so that Ctrl-C soon has something to show.
_FIRST_SAVE = 0.2
# Later saves are spaced to take about a hundredth of the time, within these gaps.
_GAP_OVER_SAVING = 100
_SHORTEST_GAP = 1.0
_LONGEST_GAP = 5.0
# A run this short is done again sooner than it is saved.
_NOT_WORTH_SAVING = 0.02
# A run has a snapshot for each part that it watches, and no estimator watches more than this many.
_MOST_PARTS = 2


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot save progress to {path}: {error.strerror}") from None


@dataclass
class CheckpointStore:
    """One run's snapshots. A worker on another machine has no folder, and brings them back instead."""

    folder: Path | None = None
    key: str = ""
    held: dict[int, bytes] = field(default_factory=dict)

    def get(self, number: int) -> bytes | None:
        """The snapshot of this part of the run, if one was saved."""
        if self.folder is not None:
            path = self.folder / self._file_name(number)
            if path.exists():
                return path.read_bytes()
        return self.held.get(number)

    def put(self, number: int, snapshot: bytes) -> None:
        """Save a snapshot, whole or not at all."""
        if self.folder is None:
            self.held[number] = snapshot
            return
        draft = self.folder / f"{self.key}.{os.getpid()}.tmp"
        with _writing(self.folder):
            draft.write_bytes(snapshot)
            replace_file(draft, self.folder / self._file_name(number))

    def portable(self) -> "CheckpointStore":
        """A copy that carries its snapshots with it."""
        copy = CheckpointStore(None, self.key)
        for number in range(_MOST_PARTS):
            snapshot = self.get(number)
            if snapshot:
                copy.put(number, snapshot)
        return copy

    def _file_name(self, number: int) -> str:
        return f"{self.key}-{number}.snapshot"


class Halted(Exception):
    """Ends a run that was only to be read as far as it got."""

    def __init__(self, outcomes: list[Outcome]) -> None:
        self.outcomes = outcomes


class CheckpointingExecutor(Executor):
    """An executor that saves a run's state whenever it reports, every few seconds, and puts it back at the start."""

    def __init__(self, inner: Executor, store: CheckpointStore, halts: bool = False) -> None:
        """If it `halts`, it puts the state back and then raises Halted, with the outcomes so far."""
        self._inner = inner
        self._store = store
        self._halts = halts
        self._started = perf_counter()
        self._next_save = self._started + _FIRST_SAVE
        self._part = -1
        self._state: Any = None
        self.earlier_seconds = 0.0
        """The time that the run had taken before it was resumed."""

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        return self._inner.map(function, tasks)

    def watch(self, state: Any, so_far: Callable[[], list[Outcome]]) -> None:
        self.close()
        self._part += 1
        self._state = state
        snapshot = self._store.get(self._part)
        if snapshot:
            notes = snapshots.notes_of(snapshot)
            # A snapshot that lacks some of the model's state can be read, but not run on from.
            if self._halts or notes["is_whole"] or notes["is_final"]:
                snapshots.restore(state, snapshot)
                self.earlier_seconds = notes["seconds"]
        if self._halts:
            raise Halted(so_far())

    def report(self, done: float) -> None:
        self._inner.report(done)
        began_saving = perf_counter()
        if self._state is None or began_saving <= self._next_save:
            return
        self._save(is_final=False)
        gap = _GAP_OVER_SAVING * (perf_counter() - began_saving)
        self._next_save = perf_counter() + min(max(gap, _SHORTEST_GAP), _LONGEST_GAP)

    def close(self) -> None:
        """Save the last state of the part being watched."""
        if self._state is not None and perf_counter() - self._started > _NOT_WORTH_SAVING:
            self._save(is_final=True)

    def _save(self, is_final: bool) -> None:
        seconds = self.earlier_seconds + perf_counter() - self._started
        self._store.put(self._part, snapshots.capture(self._state, is_final=is_final, seconds=seconds))


class Journal:
    """The answers of a sequence of tasks, as lines of JSON. A line that was cut off is dropped."""

    def __init__(self, folder: Path | None, key: str) -> None:
        self._path = None if folder is None else folder / f"{key}.jsonl"
        self.answers: list[Any] = []
        if self._path and self._path.exists():
            content = self._path.read_bytes()
            whole_lines = content[: content.rfind(b"\n") + 1]
            self.answers = [json.loads(line) for line in whole_lines.splitlines()]
            os.truncate(self._path, len(whole_lines))

    def add(self, answer: Any) -> None:
        """Keep the next task's answer."""
        self.answers.append(answer)
        if self._path:
            with _writing(self._path), self._path.open("a", newline="\n") as file:
                file.write(json.dumps(answer) + "\n")
