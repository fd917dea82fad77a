"""Turns a tally into a cell, and says when its error bar cannot be trusted."""

import math
from dataclasses import replace
from typing import Literal

from isim.engine.diagnostics import errors_apart, infinite_variance, too_few_hits
from isim.engine.tally import Tally
from isim.engine.trees.doubts import endless_variance
from isim.exact.product_form import log_rarity_of_empty
from isim.exact.true_error import TrueError
from isim.experiment.cell import Cell, from_log10
from isim.experiment.running.job import Job
from isim.experiment.running.preparing import Prepared
from isim.experiment.running.tasks import Solved, Stop
from isim.experiment.spec import plain_b
from isim.model.problem import Problem
from isim.model.questions.overflow import CycleOverflow

LOG_10 = math.log(10)
Z_95 = 1.959964
# How far the true RE may be above the sample's. A solve at a lower level is only a hint.
FAR_ABOVE, FAR_ABOVE_AT_LOWER_LEVEL = 2.0, 3.0
# Past this the mean is far from normal, whatever the sample says.
LARGEST_USEFUL_PERCENT = 20.0
ROUNDING_PERCENT = 1e-5
ALMOST_NEVER = 1e7
# Combined standard errors from a check by splitting.
DISAGREEMENT = 3.5


def stopped_cell(job: Job, stop: Stop) -> Cell:
    return Cell(
        job.level, job.method_name, plain_b(job.options.b), status=stop.status, notes=(stop.reason,)
    )


def foregone_cell(job: Job) -> Cell | None:
    if not (foregone := job.problem.foregone()):
        return None
    value, note = foregone
    return Cell(job.level, job.method_name, None, value, 0.0 if value else None, notes=(note,))


def solved_cell(job: Job, solved: Solved) -> Cell:
    if not -math.inf < solved.log_probability < 1e-6:
        return stopped_cell(job, Stop("failed", "The solve gave no probability between 0 and 1."))
    log10 = min(solved.log_probability / LOG_10, 0.0)
    cell = Cell(job.level, job.method_name, None, from_log10(log10), log10, seconds=solved.seconds)
    return replace(cell, notes=_caveats(job.problem))


def _caveats(problem: Problem) -> tuple[str, ...]:
    jackson, per_cycle = problem.network.jackson, type(problem.question) is CycleOverflow
    if per_cycle and jackson and log_rarity_of_empty(jackson) > math.log(ALMOST_NEVER):
        return (
            "This is per busy cycle, and the network almost never empties. "
            "For the share of time at or above L, set event.steady_state.",
        )
    return ()


def sampled_cell(job: Job, prepared: Prepared, tally: Tally, seconds: float, *notes: str) -> Cell:
    cell = Cell(
        job.level,
        job.method_name,
        plain_b(prepared.b),
        exact_re_percent=_exact_percent(prepared.true_error, tally.paths),
        replications=tally.paths,
        hits=tally.hits,
        steps=tally.steps,
        seconds=seconds,
    )
    if tally.has_estimate:
        cell = _with_estimate(cell, tally, prepared.unweighted)
    elif prepared.unweighted:
        cell = _with_interval(cell, None, math.log10(1 - _all_or_none_bound(tally.paths)))
    notes = prepared.notes + notes + _caveats(job.problem)
    if doubt := _doubt(job, prepared, tally) if tally.hits else _no_hits(job, cell):
        return replace(cell, status="unreliable", notes=(f"{doubt} {job.method.remedy}", *notes))
    if endless := endless_variance(job.problem):
        # No other method, and no longer run, would do better.
        return replace(cell, status="unreliable", notes=(endless, *notes))
    return replace(cell, notes=notes + _grounds(prepared))


def _grounds(prepared: Prepared) -> tuple[str, ...]:
    """For an error bar that neither a solve nor bounded weights back."""
    if prepared.is_backed:
        return ()
    if prepared.check:
        return (f"It agrees with a short run of split, which gave {_stated(prepared.check)}.",)
    return ("Its error bar rests on the sample alone, which cannot show a rare, huge weight.",)


def _stated(tally: Tally) -> str:
    return f"{math.exp(tally.log_estimate):.3g} ± {100 * tally.relative_error:.1f}%"


def _exact_percent(error: TrueError | None, paths: int) -> float | Literal["inf"] | None:
    if not (error and error.exact):
        return None
    return "inf" if error.is_infinite else error.percent(paths)


def _all_or_none_bound(paths: int) -> float:
    """The least chance of an outcome that all of so many paths had, at 95% confidence."""
    return math.exp(math.log(0.05) / paths)


def _with_estimate(cell: Cell, tally: Tally, unweighted: bool) -> Cell:
    log10, error = tally.log_estimate / LOG_10, tally.relative_error
    low = log10 + math.log10(1 - Z_95 * error) if Z_95 * error < 1 else None
    if unweighted and tally.hits == tally.paths:
        # No spread is no proof of certainty.
        low = math.log10(_all_or_none_bound(tally.paths))
    cell = _with_interval(
        cell, low and min(low, 0.0), min(log10 + math.log10(1 + Z_95 * error), 0.0)
    )
    return replace(
        cell,
        probability=from_log10(min(log10, 0.0)),
        log10_probability=min(log10, 0.0),
        re_percent=100 * error,
        rtv=(cell.seconds or 0.0) * error**2,
    )


def _with_interval(cell: Cell, log10_low: float | None, log10_high: float) -> Cell:
    low, high = from_log10(log10_low), from_log10(log10_high)
    interval = None if low is None or high is None else (low, high)
    return replace(cell, interval=interval, log10_interval=(log10_low, log10_high))


def _no_hits(job: Job, cell: Cell) -> str:
    bound = (
        f"; the probability is below {cell.interval[1]:.2g} at 95% confidence"
        if cell.interval
        else ""
    )
    return f"No replication {job.problem.question.words.scored}, so there is no estimate{bound}."


def _doubt(job: Job, prepared: Prepared, tally: Tally) -> str | None:
    error, check = prepared.true_error, prepared.check
    if error and tally.has_estimate:
        where = "" if error.level == job.level else f" already at L = {error.level}"
        if error.is_infinite:
            return f"The variance is infinite{where}, so the error bar means nothing."
        true, seen = error.percent(tally.paths), 100 * tally.relative_error
        factor = FAR_ABOVE if error.exact else FAR_ABOVE_AT_LOWER_LEVEL
        if true > factor * seen + ROUNDING_PERCENT:
            about = "" if error.exact or where else "at least "
            return (
                f"The true relative error is {about}{true:.3g}%{where}, "
                f"not the sample's {seen:.3g}%."
            )
        if error.exact:
            too_wide = (
                f"The true relative error is {true:.3g}%, too large for an error bar to hold."
            )
            return too_few_hits(tally) or (too_wide if true > LARGEST_USEFUL_PERCENT else None)
    if check and tally.has_estimate and abs(errors_apart(tally, check)) > DISAGREEMENT:
        return f"It disagrees with a short run of split, which gave {_stated(check)}."
    return prepared.judge(tally) or (None if prepared.is_backed else infinite_variance(tally))
