"""The state of one cell while it runs: what to hand out next, and when it is done."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from isim.experiment.cell import Cell
from isim.experiment.running import stopping, tasks, verdict
from isim.experiment.running.checkpoint import Progress
from isim.experiment.running.job import Job
from isim.experiment.running.pool import Task
from isim.experiment.running.preparing import Prepared
from isim.experiment.running.tasks import Sampled, Solved, Stop

# Each task carries the sampler's tables to its worker, so a long cell gets longer tasks.
SHORTEST_TASK, LONGEST_TASK, TASKS_PER_CELL = 0.25, 2.0, 64
MOST_CHUNKS_PER_TASK = 32


class CellRun:
    def __init__(self, job: Job, progress: Progress) -> None:
        self.job, self.progress = job, progress
        progress.cell = progress.cell or verdict.foregone_cell(job)
        # Its part in the progress bar.
        self.weight = job.rough_seconds + 0.05
        self.deadline = math.inf
        self._prepared: Prepared | None = None
        self._early: dict[int, Sampled | Stop] = {}

    @property
    def is_done(self) -> bool:
        return self.progress.cell is not None

    def next_tasks(self, most: int) -> list[Task]:
        if self._prepared is None:
            self.deadline = time.time() + (self.job.time_limit or math.inf)
            arguments, seconds = (self.job, self.deadline), self.job.rough_seconds
            return [Task(tasks.prepare, arguments, seconds, self._on_prepared, self.job.key)]
        return list(islice(self._sampling_tasks(self._prepared), most))

    def _sampling_tasks(self, prepared: Prepared) -> Iterator[Task]:
        chunks, first = prepared.chunks, self.progress.chunks
        # With a target, look again before the sample has grown too far past what is known.
        goal = (
            min(self.paths_needed, 8 * max(self.progress.tally.paths, chunks.first))
            if self.job.target_re
            else chunks.replications
        )
        even_share = goal * prepared.nominal_seconds_per_path / TASKS_PER_CELL
        task_seconds = min(max(even_share, SHORTEST_TASK), LONGEST_TASK)
        while chunks.paths_before(first) < goal:
            end, seconds = first, 0.0
            while (
                chunks.paths_before(end) < goal
                and seconds < task_seconds
                and end - first < MOST_CHUNKS_PER_TASK
            ):
                seconds += chunks.size(end) * prepared.nominal_seconds_per_path
                end += 1
            arguments = (self.job, prepared, range(first, end), self.deadline)
            yield Task(
                tasks.sample, arguments, seconds, partial(self._on_sampled, first), self.job.key
            )
            first = end

    @property
    def paths_needed(self) -> int:
        """In all, as far as can be told now."""
        if self._prepared is None:
            return self.job.likely_paths
        return stopping.paths_needed(self.job, self._prepared, self.progress.tally)

    @property
    def seconds_left(self) -> float | None:
        """CPU seconds, as measured once a chunk has come back and by rule of thumb before."""
        if self.is_done or self._prepared is None:
            return None
        paths = self.progress.tally.paths
        per_path = (
            self.progress.seconds / paths if paths else self._prepared.nominal_seconds_per_path
        )
        return (self.paths_needed - paths) * per_path

    @property
    def share_done(self) -> float:
        if self.is_done:
            return 1.0
        by_clock = (
            1 - (self.deadline - time.time()) / self.job.time_limit if self.job.time_limit else 0
        )
        sampled = min(max(self.progress.tally.paths / self.paths_needed, by_clock), 1.0)
        return (0.1 if self._prepared else 0.0) + 0.9 * sampled

    def _on_prepared(self, timed: tuple[Solved | Prepared | Stop, float] | Stop) -> None:
        outcome, seconds = (timed, 0.0) if isinstance(timed, Stop) else timed
        self.progress.total_seconds += seconds
        if isinstance(outcome, Prepared):
            self._prepared = outcome
            self._merge()
        elif isinstance(outcome, Solved):
            self._finish(verdict.solved_cell(self.job, outcome))
        else:
            self._finish(verdict.stopped_cell(self.job, outcome))

    def _on_sampled(self, first: int, outcomes: dict[int, Sampled | Stop] | Stop) -> None:
        if not self.is_done:
            arrived = {first: outcomes} if isinstance(outcomes, Stop) else outcomes
            self.progress.total_seconds += sum(each.seconds for each in arrived.values())
            self._early |= arrived
            self._merge()

    def _merge(self) -> None:
        """Take chunks in index order, so that no stopping rule can favour the quick ones."""
        progress, prepared = self.progress, self._prepared
        assert prepared is not None
        while (notes := stopping.closing_notes(self.job, prepared, progress.tally)) is None:
            if (outcome := self._early.pop(progress.chunks, None)) is None:
                return
            if isinstance(outcome, Stop):
                partial_cell = outcome.is_out_of_time and self.so_far("The time limit stopped it")
                self._finish(partial_cell or verdict.stopped_cell(self.job, outcome))
                return
            # One assignment, so that Ctrl-C cannot leave a chunk half counted.
            vars(progress).update(
                chunks=progress.chunks + 1,
                tally=progress.tally + outcome.tally,
                seconds=progress.seconds + outcome.seconds,
            )
        self._finish(self._cell(*notes))

    def so_far(self, what_happened: str) -> Cell | None:
        if not (self._prepared and self.progress.tally.paths):
            return None
        return self._cell(f"{what_happened} after {self.progress.tally.paths:,} replications.")

    def _cell(self, *notes: str) -> Cell:
        assert self._prepared is not None
        seconds = self._prepared.seconds + self.progress.seconds
        cell = verdict.sampled_cell(self.job, self._prepared, self.progress.tally, seconds, *notes)
        return replace(cell, total_seconds=self.progress.total_seconds)

    def _finish(self, cell: Cell) -> None:
        cell = replace(cell, total_seconds=self.progress.total_seconds or None)
        self.progress.cell, self._prepared, self._early = cell, None, {}
