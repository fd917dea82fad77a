"""Tells how a run is going, from a thread of its own, since one task may hold the main one long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from isim.cli.display import shows_greek, warn
from isim.cli.known import line_of
from isim.experiment.running.cell_run import CellRun
from isim.experiment.running.forecast import duration
from isim.report.terminal import to_ascii

SECONDS_BETWEEN_LOOKS = 0.25
SILENT_SECONDS = 10
# A long silence is broken after this time, and then ever more rarely.
FIRST_REMINDER_SECONDS = 30
MOST_CELLS_IN_A_REMINDER = 4


class Watcher:
    """Keeps track, and says nothing."""

    def __init__(self) -> None:
        self.name, self.share, self.busy = "", 0.0, ""
        self.runs: list[CellRun] = []

    def on_progress(self, share: float, busy: str) -> None:
        self.share, self.busy = min(share, 1.0), busy

    def on_cells(self, runs: Sequence[CellRun]) -> None:
        self.runs = [*self.runs, *runs]

    @contextmanager
    def watching(self, name: str) -> Iterator[None]:
        self.name, self.share, self.busy, self.runs = name, 0.0, "", []
        yield


@contextmanager
def looking(look: Callable[[], None]) -> Iterator[None]:
    """Call a function again and again while the block runs."""
    has_ended = threading.Event()

    def keep_looking() -> None:
        while not has_ended.wait(SECONDS_BETWEEN_LOOKS):
            look()

    thread = threading.Thread(target=keep_looking, daemon=True)
    thread.start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()


class PipedWatcher(Watcher):
    """Once the command has run for some time, it gives a line to each finished cell."""

    def __init__(self) -> None:
        super().__init__()
        self._began = time.monotonic()
        self._untold: list[tuple[str, CellRun]] = []
        self._next_reminder: float = SILENT_SECONDS
        self._lock = threading.Lock()

    def on_cells(self, runs: Sequence[CellRun]) -> None:
        with self._lock:
            self._untold += [(self.name, run) for run in runs]

    @contextmanager
    def watching(self, name: str) -> Iterator[None]:
        with super().watching(name), looking(self._look):
            yield
        self._tell_finished()

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    def _look(self) -> None:
        self._tell_finished()
        if (seconds := self._seconds) < self._next_reminder:
            return
        self._next_reminder = max(2 * seconds, FIRST_REMINDER_SECONDS)
        running = [run for _, run in self._untold if run.has_started and not run.is_done]
        parts = [line_of(run) for run in running[:MOST_CELLS_IN_A_REMINDER]]
        if more := len(running) - len(parts):
            parts.append(f"and {more} more")
        state = "; ".join(parts) or f"{self.share:.0%} done"
        _say(f"{self.name}: still running after {duration(seconds)} ({state})")

    def _tell_finished(self) -> None:
        if self._seconds < SILENT_SECONDS:
            return
        with self._lock:
            unfinished = []
            for name, run in self._untold:
                if run.is_done:
                    _say(f"{name}: {line_of(run)}")
                else:
                    unfinished.append((name, run))
            self._untold = unfinished


def _say(line: str) -> None:
    warn(line if shows_greek(sys.stderr) else to_ascii(line))
