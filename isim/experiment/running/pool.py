"""Runs tasks through joblib, here, in local workers or on a Dask cluster, and outlives a worker."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from isim.experiment.running.cluster import Cluster
from isim.experiment.running.tasks import Stop

# Less work than this is done sooner than workers can start.
SECONDS_WORTH_A_POOL = 1.5
DEATHS_BEFORE_ISOLATION = 3


@dataclass(frozen=True)
class Task:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    rough_seconds: float
    # Called in this process with the function's value, or with a Stop if it kills its worker.
    on_result: Callable[[Any], None]
    name: str = ""


class Pool:
    def __init__(
        self, jobs: int | None, scheduler: str | None, notify: Callable[[str], None]
    ) -> None:
        from joblib import cpu_count

        self.cluster = Cluster(scheduler) if scheduler else None
        self.jobs: int = self.cluster.threads if self.cluster else jobs or cpu_count()
        self.notify = notify
        self._has_workers = False

    def run(self, tasks: Sequence[Task]) -> Generator[int, None, None]:
        """Deliver each task's result, and then yield its position."""
        worth_it = self._has_workers or sum(t.rough_seconds for t in tasks) > SECONDS_WORTH_A_POOL
        if self.cluster or (self.jobs > 1 and worth_it and (self._has_workers or len(tasks) > 1)):
            yield from self._run_with_retries(dict(enumerate(tasks)))
            return
        for number, task in enumerate(tasks):
            task.on_result(task.function(*task.arguments))
            yield number

    def _run_with_retries(self, waiting: dict[int, Task]) -> Iterator[int]:
        from joblib.externals.loky.process_executor import BrokenProcessPool

        deaths = 0
        while waiting:
            # A task that keeps killing workers is found by running the tasks one at a time.
            is_isolated = deaths >= DEATHS_BEFORE_ISOLATION
            numbers = list(waiting)[: 1 if is_isolated else None]
            try:
                with closing(
                    self._results({number: waiting[number] for number in numbers})
                ) as results:
                    for number, value in results:
                        waiting.pop(number).on_result(value)
                        yield number
            except BrokenProcessPool:
                deaths += 1
                if is_isolated and numbers[0] in waiting:
                    reason = "Its worker died again and again, perhaps for lack of memory."
                    waiting.pop(numbers[0]).on_result(Stop("failed", reason))
                    yield numbers[0]
                else:
                    self.notify("A worker died. Its chunks are run again.")

    def _results(self, tasks: dict[int, Task]) -> Generator[tuple[int, Any], None, None]:
        from joblib import Parallel, delayed

        self._has_workers = True
        calls = [delayed(_call)(n, task.function, task.arguments) for n, task in tasks.items()]
        with self._backend(), warnings.catch_warnings():
            # Leaving early is meant, after Ctrl-C or when a cell needs no more chunks.
            warnings.filterwarnings(
                "ignore", ".*tasks.* have been (successfully executed|cancelled)"
            )
            parallel = Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None)
            with _interrupts_held():
                results = parallel(calls)
            yield from results

    def _backend(self) -> AbstractContextManager[Any]:
        from joblib import parallel_config

        if self.cluster:
            return self.cluster.backend()
        config: AbstractContextManager[Any] = parallel_config(
            "loky",
            n_jobs=self.jobs,
            inner_max_num_threads=1,
            initializer=_follow,
            initargs=(os.getpid(),),
        )
        return config

    def close(self) -> None:
        if self.cluster:
            self.cluster.close()


def _call(number: int, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[int, Any]:
    return number, function(*arguments)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers started meanwhile inherit the mask, so Ctrl-C cannot catch one half started."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it even after kill -9."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
