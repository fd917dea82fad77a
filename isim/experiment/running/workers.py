"""Worker processes on this machine, through joblib's executor."""

import atexit
import io
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any

from isim.experiment.running.cargo import unwrapped
from isim.experiment.running.interrupts import interrupts_blocked, interrupts_put_off
from isim.experiment.running.threads import ONE_THREAD

IDLE_SECONDS = 300
# Workers that a run has left idle, by parent and number, for the next run in this process.
_spare: dict[tuple[int, int], Any] = {}
# An executor that is freed later, while Python takes its modules apart, prints an error.
atexit.register(_spare.clear)


class WorkerDiedError(Exception):
    def __init__(self, times: int = 1) -> None:
        self.times = times


def can_start_workers() -> bool:
    """Not inside a daemonic process, for one, nor on a system without semaphores."""
    from joblib import effective_n_jobs, parallel_config

    with parallel_config("loky"), warnings.catch_warnings(action="ignore"):
        return bool(effective_n_jobs(2) > 1)


class Workers:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._executor: Any = _spare.pop((os.getpid(), threads), None)

    def submit(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        from joblib.externals.loky import BrokenProcessPool

        with interrupts_put_off(), _streams_present():
            while True:
                self._executor = self._executor or _new_executor(self.threads)
                try:
                    with interrupts_blocked():
                        return self._executor.submit(function, *unwrapped(arguments))
                except BrokenProcessPool:
                    self._executor = None

    def result(self, future: Any) -> Any:
        from joblib.externals.loky import BrokenProcessPool

        try:
            return future.result()
        except BrokenProcessPool:
            raise WorkerDiedError from None

    def check(self) -> None:
        """Nothing can go wrong here that a result would not show."""

    def close(self, is_busy: bool) -> None:
        executor, self._executor = self._executor, None
        if executor and is_busy:
            with interrupts_put_off():
                executor.shutdown(kill_workers=True)
        elif executor:
            _spare.clear()
            _spare[os.getpid(), self.threads] = executor


def _new_executor(workers: int) -> Any:
    from multiprocessing import resource_tracker

    from joblib.externals.loky import ProcessPoolExecutor

    if os.name == "posix":
        # Left to start with the first worker, it would unblock Ctrl-C for all of them.
        resource_tracker.ensure_running()
    # The executor replaces a worker that has grown large, and nothing is lost by that.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    return ProcessPoolExecutor(
        workers,
        timeout=IDLE_SECONDS,
        initializer=_follow,
        initargs=(os.getpid(),),
        # Unless told, a worker turns on the fault handler, and dies if standard error is closed.
        env=ONE_THREAD | {"PYTHONFAULTHANDLER": os.environ.get("PYTHONFAULTHANDLER", "")},
    )


@contextmanager
def _streams_present() -> Iterator[None]:
    """Starting a worker flushes both, and Python has None for one that was closed at its start."""
    with ExitStack() as stack:
        if sys.stdout is None:
            stack.enter_context(redirect_stdout(io.StringIO()))
        if sys.stderr is None:
            stack.enter_context(redirect_stderr(io.StringIO()))
        yield


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it even after kill -9."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
