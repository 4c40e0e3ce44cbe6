"""Where work runs: in this process, or in a pool of processes that starts when first needed."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, wait
from itertools import chain, islice
from typing import Self

from simrun.core.errors import RunError
from simrun.estimators.job import Answer, Task, Workplace


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Progress:
    """Follows a run. This one shows nothing."""

    def start(self, label: str) -> None:
        """A new stage begins."""

    def update(self, done: float | None = None) -> None:
        """The share of the stage that is done; without one, the run is only still alive."""


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Workers(Workplace):
    def __init__(self, count: int, progress: Progress) -> None:
        self.count, self.progress = count, progress
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._pool:
            # The executor has no public way to stop work under way before Python 3.14.
            for process in list(self._pool._processes.values()):
                process.kill()
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def report(self, done: float) -> None:
        self.progress.update(done)

    def map(self, function: Callable[[Task], Answer], tasks: Iterable[Task]) -> Iterator[Answer]:
        waiting = iter(tasks)
        first = list(islice(waiting, 2))
        if self.count == 1 or len(first) < 2:
            yield from map(function, chain(first, waiting))
            return
        running: deque[Future[Answer]] = deque()
        try:
            for task in chain(first, waiting):
                running.append(self._started().submit(function, task))
                if len(running) >= 4 * self.count:
                    yield self._answer(running.popleft())
            while running:
                yield self._answer(running.popleft())
        except BrokenExecutor:
            raise RunError("a worker process died; it may have run out of memory") from None

    def _started(self) -> ProcessPoolExecutor:
        if self._pool is None:
            # A forked worker inherits the imports and the compiled code, and starts in milliseconds.
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            self._pool = ProcessPoolExecutor(self.count, context, _start_worker, (os.getpid(),))
        return self._pool

    def _answer(self, future: Future[Answer]) -> Answer:
        while not wait([future], timeout=0.1).done:
            self.progress.update()
        return future.result()
