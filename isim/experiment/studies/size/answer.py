"""The answer that two readings give, and what their error bars leave open."""

import math
from dataclasses import dataclass, field

from isim.experiment.cell import Cell
from isim.experiment.spec import Experiment
from isim.experiment.studies.size.probes import Probes
from isim.experiment.studies.size.search import Search
from isim.model.questions.base import Level, level_text
from isim.model.times.discrete import Discrete

Z_95 = 1.959964


@dataclass(frozen=True)
class Size:
    """The smallest `level` that meets a target, and the `cells` on both sides of the target.

    It is `certain` unless a cell is unreliable or the error bars leave other levels open.
    `level_interval` holds the first and the last of those, and `notes` explain.
    """

    level: Level
    certain: bool
    cells: tuple[Cell, ...] = field(repr=False)
    level_interval: tuple[Level, Level]
    notes: tuple[str, ...]


def answer(search: Search, probes: Probes) -> Size:
    low, high, scale = search.low, search.high, search.scale
    assert high is not None
    cells = tuple(probes.cells[side.level] for side in (low, high) if side)
    crossing = float(high.level)
    if low and math.isfinite(high.excess):
        crossing = low.level + (high.level - low.level) * low.excess / (low.excess - high.excess)
    level = high.level if search.is_closed else scale.up(crossing)
    doubts = [_holds(cell, probes.log10_target) for cell in cells]
    first = last = level
    if level and (any(doubts) or not search.is_closed):
        margin = Z_95 * max(side.error for side in (low, high) if side) / search.curve.slope
        first, last = scale.up(crossing - margin), scale.up(crossing + margin)
        first = min(first, scale.before(level) if low and doubts[0] else level)
        last = max(last, scale.after(level) if doubts[-1] and search.is_closed else level)
        if low and _may_jump(probes.experiment):
            first, last = min(first, scale.after(low.level)), max(last, high.level)
    notes = [
        f"The estimate at {probes.place(cell.level)} is unreliable, and so is this answer."
        for cell in cells
        if cell.status != "ok" and cell.log10_probability is not None
    ]
    if level == 0 and any(doubts):
        notes.append("The 95% interval holds the target, so the answer may be a little above 0.")
    if first != last:
        notes.append(_left_open(first, last, cells))
    return Size(level, not notes, cells, (first, last), tuple(notes))


def _may_jump(experiment: Experiment) -> bool:
    """Many customers may take the very same time, so no line between two readings holds."""
    is_discrete = any(isinstance(times, Discrete) for times in experiment.system.service)
    return experiment.event.level_is_time and is_discrete


def _holds(cell: Cell, log10_target: float) -> bool:
    low, high = cell.log10_interval or (math.inf, math.inf)
    return (low is None or low <= log10_target) and log10_target < high


def _left_open(first: Level, last: Level, cells: tuple[Cell, ...]) -> str:
    error = max(cell.re_percent or 0 for cell in cells)
    return (
        f"At 95% confidence it is from {level_text(first)} to {level_text(last)}, which the error "
        f"bars cannot tell apart. {level_text(last)} is the safe choice, and "
        f"--target-re {float(f'{error / 2:.1g}'):g}% would narrow it down."
    )
