"""Every method at every level."""

from dataclasses import replace

from isim.experiment.cell import Cell
from isim.experiment.result import Result
from isim.experiment.running.checkpoint import Checkpoint
from isim.experiment.running.job import Job
from isim.experiment.running.schedule import QUICK_SOLVE_SECONDS
from isim.experiment.running.session import Session
from isim.experiment.spec import Experiment
from isim.methods.base import Solver


def run_table(experiment: Experiment, session: Session, command: str = "run") -> Result:
    jobs = [
        session.job(experiment, spec, level)
        for level in experiment.levels
        for spec in experiment.methods
    ]
    checkpoint = session.checkpoint(experiment, command)
    if experiment.leaves_effort_open and command == "run":
        jobs = with_checks_marked(jobs, session, checkpoint)
    cells = session.run(jobs, checkpoint)
    return session.result(experiment, command, with_vrr(cells, experiment.baseline))


def with_checks_marked(jobs: list[Job], session: Session, checkpoint: Checkpoint) -> list[Job]:
    """The quick solves are run first, and the checkpoint keeps their cells."""
    solves = (job for job in jobs if isinstance(job.method, Solver))
    quick = [job for job in solves if job.rough_seconds <= QUICK_SOLVE_SECONDS]
    cells = zip(quick, session.run(quick, checkpoint, shown=False), strict=True)
    solved = {job.problem for job, cell in cells if cell.status == "ok"}
    return [replace(job, is_check=job.problem in solved) for job in jobs]


def with_vrr(cells: list[Cell], baseline: str | None) -> list[Cell]:
    rtvs = {cell.level: cell.rtv for cell in cells if cell.method == baseline}
    return [
        replace(cell, vrr=rtv / cell.rtv) if (rtv := rtvs.get(cell.level)) and cell.rtv else cell
        for cell in cells
    ]
