"""Runs the cells that the search asks for, and keeps them."""

import math
from dataclasses import dataclass, field, replace

from isim.experiment.cell import Cell
from isim.experiment.running.job import Job
from isim.experiment.running.session import Session
from isim.experiment.spec import Experiment, MethodSpec
from isim.experiment.studies.size.curve import Reading
from isim.experiment.studies.size.screen import MILDEST_TARGET, far_below
from isim.experiment.studies.size.search import UnansweredError, UnseenError
from isim.methods.auto import Auto
from isim.methods.mc import MonteCarlo
from isim.model.errors import RunError
from isim.model.questions.base import Level, level_text

# The search needs several levels, so a larger solve gives way to the next method.
QUICK_STATES = 150_000
MOST_LISTED = 4
# Hits come in clumps, which a sample of `mc` allows to be this large.
LARGEST_CLUMP = 3000


@dataclass
class Probes:
    experiment: Experiment
    session: Session
    log10_target: float
    cells: dict[Level, Cell] = field(default_factory=dict)
    # The relative error that was asked of each of them.
    asked: dict[Level, float] = field(default_factory=dict)
    _plain_cells: dict[tuple[Level, float | None, int], Cell] = field(default_factory=dict)

    def read(self, level: Level, error: float) -> Reading:
        known = self.cells.get(level)
        if known is None or min(self.asked[level], (known.re_percent or 0) / 100) > error:
            self.cells[level], self.asked[level] = self._answer(level, error), error
        cell = self.cells[level]
        excess = (self._log10(cell) - self.log10_target) * math.log(10)
        error = (cell.re_percent or 0) / 100
        return Reading(level, excess, error, cell.steps or 0, cell.status == "ok")

    def place(self, level: Level) -> str:
        return (
            f"{self.experiment.event.words_for(self.experiment.system).level} {level_text(level)}"
        )

    def _answer(self, level: Level, error: float) -> Cell:
        """By the first of the experiment's methods that serves the level and is not skipped."""
        reasons: tuple[str, ...] = ()
        for spec in self.experiment.methods:
            experiment = replace(self.experiment, levels=(level,), target_re=error)
            if spec.name == MonteCarlo.name:
                experiment = replace(experiment, replications=self._enough_for_mc(error))
            job = self.session.job(experiment, spec, level)
            if refusal := spec.method.refusal(job.problem):
                reasons = (f"{spec.name} {refusal}.",)
                continue
            if spec is not experiment.methods[-1]:
                job = replace(job, max_states=QUICK_STATES)
            cell = (spec.name == Auto.name and self._screened(job)) or self._run(experiment, job)
            if cell.status in ("ok", "unreliable"):
                return cell
            reasons = cell.notes
        raise UnansweredError(self._complaint(level, "no answer", reasons))

    def _enough_for_mc(self, error: float) -> int:
        """For this error at the target. A level that needs more lies far below it."""
        log10_enough = math.log10(LARGEST_CLUMP / error**2) - self.log10_target
        return min(self.experiment.replications, math.ceil(10 ** min(log10_enough, 18)))

    def _run(self, experiment: Experiment, job: Job, shown: bool = True) -> Cell:
        (cell,) = self.session.run([job], self.session.checkpoint(experiment, "size"), shown)
        if self.session.interrupted:
            self.session.notify(f"Interrupted. Known so far: {self.so_far or 'nothing'}.")
            raise KeyboardInterrupt
        return cell

    def _screened(self, job: Job) -> Cell | None:
        """Only while no estimate is known to lie between the level and the target."""
        logs = {level: cell.log10_probability for level, cell in self.cells.items()}
        estimated = {level: log10 for level, log10 in logs.items() if log10 is not None}
        last, target = max(estimated, default=job.level), 10**self.log10_target
        if last >= job.level or estimated[last] <= self.log10_target or target < MILDEST_TARGET:
            return None
        if job.problem.foregone() or not (cell := far_below(self._plain, last, job.level, target)):
            return None
        return replace(cell, method=job.method_name)

    def _plain(self, level: Level, error: float | None, replications: int) -> Cell:
        if (key := (level, error, replications)) not in self._plain_cells:
            spec = MethodSpec(MonteCarlo.name, MonteCarlo.label)
            experiment = replace(self.experiment, methods=(spec,), levels=(level,))
            experiment = replace(experiment, target_re=error, replications=replications)
            job = self.session.job(experiment, spec, level)
            self._plain_cells[key] = self._run(experiment, job, shown=False)
        return self._plain_cells[key]

    def _log10(self, cell: Cell) -> float:
        if cell.log10_probability is not None:
            return cell.log10_probability
        bound = cell.log10_interval[1] if cell.log10_interval else None
        if cell.probability == 0 or (bound is not None and bound <= self.log10_target):
            return -math.inf
        # A bound above the target shows that the sample is too small for any level near it.
        error = UnseenError if bound is None else RunError
        raise error(self._complaint(cell.level, "no estimate", cell.notes))

    def _complaint(self, level: Level, lack: str, reasons: tuple[str, ...]) -> str:
        lines = [" ".join([f"The search needs {self.place(level)}, which has {lack}.", *reasons])]
        if self.so_far:
            lines.append(f"Known so far: {self.so_far}.")
        return "\n".join(lines)

    @property
    def so_far(self) -> str:
        return ", ".join(
            f"{value_text(cell)} at {self.place(level)}"
            for level, cell in sorted(self.cells.items())[-MOST_LISTED:]
            if cell.log10_probability is not None
        )


def value_text(cell: Cell) -> str:
    return f"{cell.probability:.3g}" if cell.probability else f"10^{cell.log10_probability:.2f}"
