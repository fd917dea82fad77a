"""Says that a cell will take long, and what would shorten it."""

import math
from collections.abc import Sequence

from isim.experiment.running.cell_run import CHECK_SECONDS, CellRun
from isim.methods.auto import Auto

IMPATIENT_SECONDS, LONG_SECONDS = 10, 60
# Before a chunk is back, the forecast may be several times too high.
MARGIN = 10
# A better forecast is worth waiting this long for.
BRIEF_SECONDS = 3


def warning_of(run: CellRun, workers: int) -> str | None:
    job = run.job
    seconds = _seconds_left(run, workers)
    limit = CHECK_SECONDS if job.is_check else job.time_limit or math.inf
    if min(seconds, limit) <= LONG_SECONDS:
        return None
    if limit < seconds:
        advice = "A smaller --time-limit would shorten it."
    elif run.is_solve:
        advice = "-m auto would estimate it instead, and --time-limit would cut it short."
    elif job.target_re:
        advice = "A larger --target-re, or --time-limit, would shorten it."
    else:
        advice = "--target-re, --time-limit or a smaller -n would shorten it."
    verb = "has no estimate yet, and may take" if _is_open_ended(run) else "is forecast to take"
    return f"{job.key} {verb} about {duration(min(seconds, limit))}. {advice}"


def shortcut_of(runs: Sequence[CellRun], seconds: float) -> str | None:
    """For a user who has waited this long, if only `auto` is left and has nothing to add."""
    solved = {run.job.problem for run in runs if run.is_solve and _is_answered(run)}
    left = [run.job for run in runs if not run.is_done]
    if seconds < IMPATIENT_SECONDS or not left:
        return None
    if any(job.method_name != Auto.name or job.problem not in solved for job in left):
        return None
    return (
        "The exact values are known, and auto only checks them. "
        "Ctrl-C prints them now, and -m numerical skips the check."
    )


def _is_answered(run: CellRun) -> bool:
    return bool(run.progress.cell and run.progress.cell.status == "ok")


def _seconds_left(run: CellRun, workers: int) -> float:
    """On the clock, or 0 while there is no forecast worth telling."""
    if run.is_done:
        return 0.0
    if run.is_solve:
        return run.rough_seconds
    if not run.prepared or (_is_open_ended(run) and run.progress.seconds < BRIEF_SECONDS):
        return 0.0
    paths = run.progress.tally.paths
    seconds = (run.paths_needed - paths) * run.seconds_per_path / workers
    is_soon_measured = (
        not paths and run.prepared.chunks.first * run.seconds_per_path < BRIEF_SECONDS
    )
    if is_soon_measured and seconds < MARGIN * LONG_SECONDS:
        return 0.0
    return seconds


def _is_open_ended(run: CellRun) -> bool:
    """Without an estimate, nothing tells how far off the target is."""
    tally = run.progress.tally
    return bool(run.job.target_re and tally.paths and not tally.has_estimate)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} seconds"
    if seconds < 7200:
        return f"{seconds / 60:.0f} minutes"
    if seconds < 2e5:
        return f"{seconds / 3600:.0f} hours"
    return f"{seconds / 86400:.0f} days" if seconds < 1e8 else f"{seconds / 3.156e7:.2g} years"
