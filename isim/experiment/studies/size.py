"""The smallest level whose probability is at most a target."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

from isim.experiment.cell import Cell
from isim.experiment.reading.network import MAX_LEVEL
from isim.experiment.result import Result
from isim.experiment.running.session import Session
from isim.experiment.spec import Experiment
from isim.methods.reversal.method import log_upper_bound
from isim.methods.table import DEFAULT_METHODS
from isim.model.errors import RunError

DEFAULT_TARGET_RE = 0.005
FIRST_LEVEL = 8
MOST_GROWTH = 4
# The search needs several levels, so a larger forward solve gives way to the next method.
QUICK_STATES = 150_000


def for_sizing(experiment: Experiment, methods_were_named: bool) -> Experiment:
    methods = (
        experiment.methods if methods_were_named else experiment.serving_specs(DEFAULT_METHODS)
    )
    target_re = experiment.target_re or DEFAULT_TARGET_RE
    return replace(experiment, methods=methods, baseline=None, target_re=target_re)


def run_size(experiment: Experiment, session: Session, probability: Decimal) -> Result:
    """Each level is answered by the first of the experiment's methods that is not skipped."""
    target = float(probability.log10())
    checkpoint = session.checkpoint(experiment, f"size {target}")
    cells: dict[int, Cell] = {}

    def log10_at(level: int) -> float:
        for spec in experiment.methods:
            job = session.job(experiment, spec, level)
            if spec is not experiment.methods[-1]:
                job = replace(job, max_states=QUICK_STATES)
            (cells[level],) = session.run([job], checkpoint)
            if session.interrupted:
                session.notify(_so_far(cells))
                raise KeyboardInterrupt
            if cells[level].status in ("ok", "unreliable"):
                return _log10(cells[level], target)
        raise RunError(
            f"The search needs level {level}, which has no answer. {' '.join(cells[level].notes)}"
        )

    level = smallest_level(log10_at, target, _first_level(experiment, target))
    sides = [cells[each] for each in (level - 1, level) if each in cells]
    notes = [note for cell in sides if (note := _doubt(cell, target, level))]
    certain = not notes
    if cells[level].probability == 0:
        notes.append(
            "That is merely more than there is room for. To size a buffer, remove its capacity."
        )
    extras = {"log10_target": target, "level": level, "certain": certain, "notes": notes}
    sized = replace(experiment, levels=tuple(cell.level for cell in sides))
    return replace(session.result(sized, "size", sides), extras=extras)


def _so_far(cells: dict[int, Cell]) -> str:
    known = [
        f"L = {level}: 10^{cell.log10_probability:.2f}"
        for level, cell in sorted(cells.items())
        if cell.log10_probability is not None
    ]
    return f"Interrupted. Known so far: {'; '.join(known) or 'nothing'}."


def _log10(cell: Cell, target: float) -> float:
    if cell.log10_probability is not None:
        return cell.log10_probability
    if cell.probability == 0 or (cell.log10_interval and cell.log10_interval[1] <= target):
        return -math.inf
    raise RunError(
        "\n".join([f"The search needs level {cell.level}, which has no estimate.", *cell.notes])
    )


def _first_level(experiment: Experiment, target: float) -> int:
    """Near the answer where a bound is at hand, since low levels can be the hardest to sample."""
    if log_upper_bound(experiment.problem(FIRST_LEVEL)) is None:
        return FIRST_LEVEL

    def bound(level: int) -> float:
        return (log_upper_bound(experiment.problem(level)) or 0.0) / math.log(10)

    try:
        return smallest_level(bound, target, FIRST_LEVEL)
    except RunError:
        return MAX_LEVEL


def smallest_level(log10_at: Callable[[int], float], target: float, first: int) -> int:
    """A bracketed secant search, which is quick because the logarithm is nearly linear."""
    too_low, enough = 0, MAX_LEVEL + 1
    level, previous, tries = first, None, 0
    while True:
        value = log10_at(level)
        too_low, enough = (too_low, level) if value <= target else (level, enough)
        if enough - too_low == 1:
            break
        guess = level + (-1 if value <= target else 1)
        if previous:
            slope = (value - previous[1]) / (level - previous[0])
            is_usable = math.isfinite(slope) and slope < 0 and (tries := tries + 1) % 5
            guess = (
                math.ceil(level + (target - value) / slope)
                if is_usable
                else (too_low + enough) // 2
            )
        previous = level, value
        level = max(too_low + 1, min(guess, enough - 1, MOST_GROWTH * level))
    if enough > MAX_LEVEL:
        raise RunError(f"No level up to the limit of {MAX_LEVEL:,} has so small a probability.")
    return enough


def _doubt(cell: Cell, target: float, level: int) -> str | None:
    if cell.status != "ok":
        return f"The estimate at level {cell.level} is unreliable, and so is this answer."
    low, high = cell.log10_interval or (math.inf, math.inf)
    if (low is None or low <= target) and target < high:
        other = level + 1 if cell.level == level else level - 1
        return (
            f"The 95% interval at level {cell.level} holds the target, so it cannot tell "
            f"level {level} from level {other}. A smaller --target-re may."
        )
    return None
