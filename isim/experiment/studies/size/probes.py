"""Runs the cells that the search asks for, and keeps them."""

import math
from dataclasses import dataclass, field, replace

from isim.experiment.cell import Cell
from isim.experiment.running.session import Session
from isim.experiment.spec import Experiment
from isim.experiment.studies.size.curve import Reading
from isim.experiment.studies.size.search import UnansweredError
from isim.model.errors import RunError
from isim.model.questions.base import Level, level_text

# The search needs several levels, so a larger solve gives way to the next method.
QUICK_STATES = 150_000
MOST_LISTED = 4


@dataclass
class Probes:
    experiment: Experiment
    session: Session
    log10_target: float
    cells: dict[Level, Cell] = field(default_factory=dict)
    # The relative error that was asked of each of them.
    asked: dict[Level, float] = field(default_factory=dict)

    def read(self, level: Level, error: float) -> Reading:
        known = self.cells.get(level)
        if known is None or min(self.asked[level], (known.re_percent or 0) / 100) > error:
            self.cells[level], self.asked[level] = self._answer(level, error), error
        cell = self.cells[level]
        excess = (self._log10(cell) - self.log10_target) * math.log(10)
        error = (cell.re_percent or 0) / 100
        return Reading(level, excess, error, cell.steps or 0, cell.status == "ok")

    def place(self, level: Level) -> str:
        return f"{self.experiment.event.words.level} {level_text(level)}"

    def _answer(self, level: Level, error: float) -> Cell:
        """By the first of the experiment's methods that serves the level and is not skipped."""
        experiment = replace(self.experiment, levels=(level,), target_re=error)
        checkpoint = self.session.checkpoint(experiment, "size")
        reasons: tuple[str, ...] = ()
        for spec in experiment.methods:
            job = self.session.job(experiment, spec, level)
            if refusal := spec.method.refusal(job.problem):
                reasons = (f"{spec.name} {refusal}.",)
                continue
            if spec is not experiment.methods[-1]:
                job = replace(job, max_states=QUICK_STATES)
            (cell,) = self.session.run([job], checkpoint)
            if self.session.interrupted:
                self.session.notify(f"Interrupted. Known so far: {self.so_far or 'nothing'}.")
                raise KeyboardInterrupt
            if cell.status in ("ok", "unreliable"):
                return cell
            reasons = cell.notes
        raise UnansweredError(self._complaint(level, "no answer", reasons))

    def _log10(self, cell: Cell) -> float:
        if cell.log10_probability is not None:
            return cell.log10_probability
        bound = cell.log10_interval[1] if cell.log10_interval else None
        if cell.probability == 0 or (bound is not None and bound <= self.log10_target):
            return -math.inf
        # A bound above the target shows that the sample is too small for any level near it.
        error = UnansweredError if bound is None else RunError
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
