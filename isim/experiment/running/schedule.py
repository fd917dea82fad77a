"""Which cell gets the next free worker.

Quick solves come first. Sampled cells then take turns, so that each soon has an estimate and the
short ones end early. Slow solves leave a worker to the sampling for as long as it lasts.
"""

from collections import deque

from isim.experiment.running.cell_run import CellRun
from isim.experiment.running.pool import Pool

# Bounds the tables held at once, and with them the memory.
CELLS_AT_ONCE = 16
QUICK_SOLVE_SECONDS = 5.0
# Even the quickest cell moves the progress bar.
LEAST_WEIGHT = 0.05


class Schedule:
    def __init__(self, runs: list[CellRun], pool: Pool) -> None:
        left = [run for run in runs if not run.is_done]
        self.pool = pool
        self.active: list[CellRun] = []
        solves = sorted((run for run in left if run.is_solve), key=lambda run: run.rough_seconds)
        self._solves = deque(solves)
        self._sampled = deque(run for run in left if not run.is_solve)
        # A cell that runs against the clock has all the workers to itself.
        self._is_timed = any(run.job.time_limit for run in left)
        self._weight, self._weight_done = sum(map(_weight, left)), 0.0

    @property
    def is_done(self) -> bool:
        return not (self._solves or self._sampled) and all(run.is_done for run in self.active)

    @property
    def share_done(self) -> float:
        under_way = sum(_weight(run) * run.share_done for run in self.active)
        return (self._weight_done + under_way) / self._weight

    def hand_out(self) -> None:
        """Give the pool as many tasks as it has room for."""
        self._weight_done += sum(_weight(run) for run in self.active if run.is_done)
        self.active = [run for run in self.active if not run.is_done]
        if self.pool.could_grow:
            self.pool.expect(self._seconds_to_share())
        # Time in a queue would not count against a time limit.
        while self.pool.has_room(may_queue=not self._is_timed) and (run := self._next()):
            if not run.has_started:
                self.active.append((self._solves if run.is_solve else self._sampled).popleft())
            self.pool.add(run.next_task())

    def _next(self) -> CellRun | None:
        ready = [run for run in self.active if run.has_task]
        if self._is_timed and self.active:
            return ready[0] if ready else None
        sampling = sum(not run.is_solve for run in self.active)
        if self._sampled and sampling < CELLS_AT_ONCE:
            ready.append(self._sampled[0])
        run = min(ready, key=lambda run: run.lead, default=None)
        if not self._solves:
            return run
        solve, solving = self._solves[0], len(self.active) - sampling
        if solve.rough_seconds <= QUICK_SOLVE_SECONDS or not (sampling or self._sampled):
            return solve
        if self._is_timed or self.pool.jobs == 1:
            # It would stop all else, so the others first get as long as it will take.
            return solve if run and run.lead > solve.rough_seconds else run
        return solve if solving < self.pool.jobs - 1 else run

    def _seconds_to_share(self) -> float:
        """The work in sight, if several workers could share it."""
        unstarted = [] if self._is_timed else [*self._solves, *self._sampled]
        is_divisible = any(run.has_many_chunks_in_sight for run in self.active)
        if len(unstarted) + len(self.active) < 2 and not is_divisible:
            return 0.0
        seconds = sum(run.rough_seconds for run in unstarted)
        seconds += sum(run.paths_in_sight * run.seconds_per_path for run in self.active)
        # Forecasts know little of preparations, so the next may be as slow as those so far.
        return max(seconds, self.pool.seconds_here) if len(unstarted) > 1 else seconds


def _weight(run: CellRun) -> float:
    return run.rough_seconds + LEAST_WEIGHT
