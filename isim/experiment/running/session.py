"""Runs cells to their end, wave by wave, with progress, checkpoints and a forecast."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

from isim.experiment.cell import Cell
from isim.experiment.result import Result, environment
from isim.experiment.running.cell_run import CellRun
from isim.experiment.running.checkpoint import Checkpoint, Progress
from isim.experiment.running.job import Job
from isim.experiment.running.pool import Pool, Task
from isim.experiment.running.tasks import Stop
from isim.experiment.running.verdict import stopped_cell
from isim.experiment.spec import Experiment, MethodSpec
from isim.experiment.store import file_stem
from isim.model.limits import DEFAULT_MAX_MEMORY

# These bound the tables and the results held at once, and with them the memory.
CELLS_AT_ONCE = 16
TASKS_PER_WORKER = 48
INSTANT_SECONDS, LONG_SECONDS = 0.02, 600


def _ignore(*_: object) -> None:
    pass


@dataclass
class Session:
    """How to run: everything that does not change the digits."""

    jobs: int | None = None
    scheduler: str | None = None
    max_memory: float = DEFAULT_MAX_MEMORY
    # Where checkpoints go; None keeps none.
    out: Path | None = None
    notify: Callable[[str], None] = _ignore
    # Is told the share done, and what is being waited for.
    on_progress: Callable[[float, str], None] = _ignore
    # Set by Ctrl-C. The run then returns what it knows, and its caller stops.
    interrupted: bool = False

    def __post_init__(self) -> None:
        self._checkpoints: list[Checkpoint] = []
        self._forecast: set[CellRun] = set()

    @cached_property
    def pool(self) -> Pool:
        return Pool(self.jobs, self.scheduler, self.notify)

    def job(self, experiment: Experiment, spec: MethodSpec, level: int) -> Job:
        return Job.of(experiment, spec, level, self.max_memory)

    def result(self, experiment: Experiment, command: str, cells: Iterable[Cell] = ()) -> Result:
        return Result(experiment, tuple(cells), environment(self.pool.jobs), command)

    def checkpoint(self, experiment: Experiment, command: str) -> Checkpoint:
        name = f".{file_stem(experiment.name, experiment.to_document(), command)}.checkpoint"
        self._checkpoints.append(Checkpoint(self.out and self.out / name, self.notify))
        return self._checkpoints[-1]

    def discard_checkpoints(self) -> None:
        """For when the whole command is done and its results are safe."""
        for checkpoint in self._checkpoints:
            checkpoint.discard()

    def close(self) -> None:
        if "pool" in vars(self):
            self.pool.close()

    def run(self, jobs: Sequence[Job], checkpoint: Checkpoint) -> list[Cell]:
        runs = [CellRun(job, checkpoint.cells.setdefault(job.key, Progress())) for job in jobs]
        try:
            self._run_all(runs, checkpoint)
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            checkpoint.save()
        unstarted = Stop("skipped", "It was interrupted before any result was ready.")
        return [
            run.progress.cell
            or run.so_far("It was interrupted")
            or stopped_cell(run.job, unstarted)
            for run in runs
        ]

    def _run_all(self, runs: list[CellRun], checkpoint: Checkpoint) -> None:
        left = [run for run in runs if not run.is_done]
        total, finished = sum(run.weight for run in left), 0.0
        for active in _turns(left):
            with closing(self._wave(active)) as wave:
                for busy in wave:
                    checkpoint.save_if_due()
                    self._warn_of_long_cells(active)
                    done = finished + sum(run.weight * run.share_done for run in active)
                    self.on_progress(done / total, busy)
            finished += sum(run.weight for run in active if run.is_done)

    def _wave(self, active: list[CellRun]) -> Generator[str, None, None]:
        """Run the next tasks of each cell. Before each result, yield what is waited for."""
        share = -(-TASKS_PER_WORKER * self.pool.jobs // len(active))
        by_turn = zip_longest(*(run.next_tasks(share) for run in active))
        tasks = [task for turn in by_turn for task in sorted(filter(None, turn), key=_urgency)]
        pending = dict(enumerate(task.name for task in tasks))
        yield pending[0]
        with closing(self.pool.run(tasks)) as deliveries:
            for number in deliveries:
                del pending[number]
                yield next(iter(pending.values()), "")

    def _warn_of_long_cells(self, active: list[CellRun]) -> None:
        for run in active:
            if run not in self._forecast and (left := run.seconds_left):
                seconds = min(left / self.pool.jobs, run.job.time_limit or left)
                # Before its first chunk is back, the forecast may be several times too high.
                if seconds > LONG_SECONDS * (1 if run.progress.chunks else 10):
                    self._forecast.add(run)
                    self.notify(
                        f"{run.job.key} is forecast to take about {_duration(seconds)}. "
                        "--target-re, --time-limit or a smaller -n would shorten it."
                    )


def _turns(runs: list[CellRun]) -> Iterator[list[CellRun]]:
    """The cells of each wave, until all are done."""
    # A long solve would hold up the waves of sampling, and leave nothing to show on Ctrl-C.
    for is_long in (False, True):
        waiting = deque(run for run in runs if run.job.is_long_solve == is_long)
        # A cell that runs against the clock has all the workers to itself.
        at_once = 1 if any(run.job.time_limit for run in waiting) else CELLS_AT_ONCE
        active: list[CellRun] = []
        while waiting or active:
            active += [waiting.popleft() for _ in range(min(at_once - len(active), len(waiting)))]
            yield active
            active = [run for run in active if not run.is_done]


def _urgency(task: Task) -> tuple[bool, float]:
    """Those that take no time, then the longest, so that no worker is left with one at the end."""
    return task.rough_seconds > INSTANT_SECONDS, -task.rough_seconds


def _duration(seconds: float) -> str:
    if seconds < 7200:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:.0f} hours" if seconds < 2e5 else f"{seconds / 86400:.0f} days"
