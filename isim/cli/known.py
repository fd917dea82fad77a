"""What is known of cells that may still be running, as a table and as single lines."""

import math
from collections.abc import Sequence

from isim.experiment.cell import Cell
from isim.experiment.running.cell_run import CellRun
from isim.model.questions.base import level_text
from isim.report import figures
from isim.report.sheet import Column, Group, Sheet

# The cells of each row by their method. A sweep has a row for each b, and other commands have none.
Rows = dict[tuple[str, str], dict[str, CellRun]]

MARKS = {"ok": "", "unreliable": "*", "skipped": "", "failed": "!"}
RUNNING = "~"
LEGEND = {RUNNING: "still running, and not yet checked", "*": "unreliable", "!": "failed"}


def rows_of(runs: Sequence[CellRun]) -> Rows:
    is_sweep = len({(r.job.variant, r.job.level, r.job.method_name) for r in runs}) < len(runs)
    rows: Rows = {}
    for run in runs:
        b = f"{run.job.options.b:g}".replace("inf", "∞") if is_sweep else ""
        level = ", ".join(filter(None, (run.job.variant, level_text(run.job.level))))
        rows.setdefault((level, b), {})[run.job.method_name] = run
    return rows


def sheet_of(rows: Rows) -> Sheet:
    samples = {method: run for row in rows.values() for method, run in row.items()}
    problem = next(iter(samples.values())).job.problem
    words = problem.question.words_for(problem.network)
    keys = [Column(words.symbol, [level for level, _ in rows])]
    if any(b for _, b in rows):
        keys.append(Column("b", [b for _, b in rows]))
    groups, used = [], set()
    for method, sample in samples.items():
        entries = [_entry(row[method]) if method in row else ("", "") for row in rows.values()]
        used |= {mark for mark, _ in entries}
        heading = words.value if sample.is_solve else f"{words.value} ± RE%"
        # Wide enough for any estimate, so that the columns stay where they are as they fill.
        width = len("~ 1.0000e-10") + len(" ± 0.01") * (not sample.is_solve)
        texts = [f"{mark:1} {text}".ljust(width) for mark, text in entries]
        groups.append(Group(sample.job.method.label, [Column(f"  {heading}", texts, True)]))
    legend = "   ".join(f"{mark} {meaning}" for mark, meaning in LEGEND.items() if mark in used)
    return Sheet("", keys, groups, [legend] if legend else [])


def _entry(run: CellRun) -> tuple[str, str]:
    """A mark and a text. The run may go on meanwhile in another thread."""
    tally = run.progress.tally
    if cell := run.progress.cell:
        return MARKS[cell.status], _estimate(cell) if _has_answer(cell) else cell.status
    if tally.has_estimate:
        log10 = min(tally.log_estimate / math.log(10), 0.0)
        error = figures.percent(100 * tally.relative_error)
        return RUNNING, f"{figures.power_of_ten(log10)} ± {error}"
    if tally.paths:
        return RUNNING, "no estimate yet"
    if not run.has_started:
        return "", ""
    return "", "solving" if run.is_solve else "sampling" if run.prepared else "preparing"


def _has_answer(cell: Cell) -> bool:
    return cell.status in ("ok", "unreliable")


def _estimate(cell: Cell) -> str:
    error = figures.percent(cell.re_percent)
    return figures.probability(cell) + (f" ± {error}" if error else "")


def line_of(run: CellRun) -> str:
    text, cell = _entry(run)[1], run.progress.cell
    line = f"{run.job.key}: {text}{'%' * ('±' in text)}"
    if not cell or cell.status == "ok":
        return line
    return f"{line}{', unreliable' * _has_answer(cell)}. {''.join(cell.notes[:1])}"
