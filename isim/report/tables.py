"""The sheets of the commands whose results are cells: run, sweep-b and compare."""

import math
from dataclasses import replace

from isim.experiment.cell import Cell
from isim.experiment.spec import Document
from isim.report import figures
from isim.report.sheet import Column, Group, Sheet, ungrouped
from isim.report.varied import is_varied, vary_sheets
from isim.report.view import View, grouped

# The search for a method shows once it adds this share, and this much time, to a cell.
WELL_ABOVE, NOTICEABLE_SECONDS = 1.25, 0.1
TOTAL_LEGEND = "The total adds the search for a method or a b, and the error analysis."


def run_sheets(document: Document) -> list[Sheet]:
    if is_varied(document):
        return vary_sheets(document)
    view = View(document)
    if view.question.has_levels:
        keys = [view.level_column(view.by_level)]
        groups = [_method_group(view, method, cells) for method, cells in view.by_method.items()]
        costs = [
            Group(view.starred(method, cells), _cost_columns(cells))
            for method, cells in view.by_method.items()
        ]
    else:
        keys = view.row_keys(view.cells)
        groups = ungrouped(view.value_column(view.cells))
        costs = ungrouped(*_cost_columns(view.cells))
    legend = [TOTAL_LEGEND] if _totals(view.cells) else []
    return [
        Sheet(view.title, keys, groups, view.opening_notes + view.footnotes(view.cells)),
        Sheet("Cost: CPU seconds, and RTV = seconds × RE²", keys, costs, legend),
    ]


def _method_group(view: View, method: str, cells: list[Cell]) -> Group:
    columns = [view.value_column(cells)]
    # As in the papers, the methods with a b show it, and show their gain over the baseline.
    if any(cell.b is not None for cell in cells):
        columns.insert(0, Column("b", [figures.b_text(cell.b) for cell in cells]))
        if method != view.experiment["baseline"] and any(cell.vrr for cell in cells):
            columns.append(Column("VRR", [figures.plain(cell.vrr) for cell in cells]))
    return Group(view.starred(method, cells), columns)


def _cost_columns(cells: list[Cell]) -> list[Column]:
    columns = [
        Column("seconds", [figures.seconds(cell.seconds) or figures.MISSING for cell in cells]),
        *_totals(cells),
    ]
    if any(cell.rtv for cell in cells):
        columns.append(Column("RTV", [figures.scientific(cell.rtv) for cell in cells]))
    return columns


def _totals(cells: list[Cell]) -> list[Column]:
    """A column of `total_seconds`, if `seconds` alone would hide much of some cell's cost."""
    if not any(map(_hides_cost, cells)):
        return []
    return [Column("total", [figures.seconds(cell.total_seconds) for cell in cells])]


def _hides_cost(cell: Cell) -> bool:
    total, timed = cell.total_seconds or 0.0, cell.seconds or 0.0
    return total > max(WELL_ABOVE * timed, timed + NOTICEABLE_SECONDS)


def _true_errors(cells: list[Cell]) -> list[Column]:
    texts = [figures.percent(cell.exact_re_percent) for cell in cells]
    return [Column("true RE%", texts)] if any(texts) else []


def sweep_sheets(document: Document) -> list[Sheet]:
    view, sheets = View(document), []
    for level, cells in view.by_level.items():
        groups = []
        for method, row in grouped(cells, lambda cell: cell.method).items():
            marks = ["best" * bool(c.best) + "*" * (c.status == "unreliable") for c in row]
            columns = [
                view.value_column(row),
                *_true_errors(row),
                Column("RTV", [figures.scientific(cell.rtv) for cell in row]),
                Column("", marks, is_left_aligned=True),
            ]
            groups.append(Group(view.label(method), columns))
        keys = [Column("b", [figures.b_text(cell.b) for cell in row])]
        sheets.append(
            Sheet(f"{view.title}, L = {level}", keys, groups, view.footnotes(cells, by_b=True))
        )
    sheets[-1].notes.append(
        "The best b has the least RE² × steps, by the true RE where it is known."
    )
    return sheets


def compare_sheets(document: Document) -> list[Sheet]:
    view = View(document)
    pairs = sorted(
        zip(view.cells, document["cells"], strict=True), key=lambda p: (p[0].level, _place(*p))
    )
    cells, extras = [cell for cell, _ in pairs], [extra for _, extra in pairs]
    groups = ungrouped(
        Column("rank", [str(extra["rank"] or "") for extra in extras]),
        view.value_column(cells),
        Column("seconds", [figures.seconds(cell.seconds) for cell in cells]),
        Column("RTV", [figures.scientific(cell.rtv) for cell in cells]),
        Column("VRR", [figures.plain(cell.vrr) for cell in cells]),
    )
    baseline = view.experiment["baseline"]
    legend = "Ranks go by RTV = CPU seconds × RE², unreliable cells last. "
    legend += f"VRR is against {view.label(baseline)}. " if baseline else ""
    if any(distances := [figures.signed(extra["errors_from_exact"]) for extra in extras]):
        groups += ungrouped(Column("z", distances))
        legend += "z is the distance from the exact value, in standard errors."
    notes = [*view.opening_notes, legend.strip(), *view.footnotes(view.cells)]
    return [Sheet(view.title, view.row_keys(cells), groups, notes)]


def _place(cell: Cell, extra: Document) -> float:
    is_exact = cell.status == "ok" and cell.replications is None
    return 0 if is_exact else extra["rank"] or math.inf


def published_sheets(document: Document) -> list[Sheet]:
    view, extras = View(document), document["cells"]
    groups = [
        Group("isim", [view.value_column(view.cells)]),
        Group("printed", [Column(view.heading(is_sampled=True), figures.printed(extras))]),
        Group(
            "", [Column("z", [figures.signed(extra["errors_from_published"]) for extra in extras])]
        ),
    ]
    remarks = [
        replace(cell, status="ok", notes=(extra["published_note"],))
        for cell, extra in zip(view.cells, extras, strict=True)
        if extra["published_note"]
    ]
    notes = [
        "z is ours less the printed value, in their combined standard errors.",
        *view.footnotes(remarks),
    ]
    beside = Sheet("Beside the paper", view.row_keys(view.cells), groups, notes)
    return [*compare_sheets(document), beside]
