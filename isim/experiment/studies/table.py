"""Every method at every level."""

from dataclasses import replace

from isim.experiment.cell import Cell
from isim.experiment.result import Result
from isim.experiment.running.session import Session
from isim.experiment.spec import Experiment


def run_table(experiment: Experiment, session: Session, command: str = "run") -> Result:
    jobs = [
        session.job(experiment, spec, level)
        for level in experiment.levels
        for spec in experiment.methods
    ]
    cells = session.run(jobs, session.checkpoint(experiment, command))
    return session.result(experiment, command, with_vrr(cells, experiment.baseline))


def with_vrr(cells: list[Cell], baseline: str | None) -> list[Cell]:
    rtvs = {cell.level: cell.rtv for cell in cells if cell.method == baseline}
    return [
        replace(cell, vrr=rtv / cell.rtv) if (rtv := rtvs.get(cell.level)) and cell.rtv else cell
        for cell in cells
    ]
