"""The sheets of `isim explain`."""

from isim.experiment.spec import Document
from isim.experiment.studies.explain import MEASURES
from isim.model.questions.base import Level
from isim.report import figures
from isim.report.sheet import Column, Sheet, ungrouped
from isim.report.view import View

DOING = {"waiting": "waiting at", "served": "being served at", "blocked": "blocked at"}
LEGEND = (
    "These are mean shares of the first t units of time, ± their standard errors in points. A "
    "service that stands still counts as waiting, and a fan-out as served while any piece is."
)


def shares_by_level(document: Document) -> dict[Level, dict[object, dict[str, Document]]]:
    """The rows by level, node and measure."""
    levels: dict[Level, dict[object, dict[str, Document]]] = {}
    for row in document["rows"]:
        levels.setdefault(row["level"], {}).setdefault(row["node"], {})[row["measure"]] = row
    return levels


def explain_sheets(document: Document) -> list[Sheet]:
    view, levels = View(document), shares_by_level(document)
    notes = view.opening_notes + view.footnotes(view.cells)
    keys, values = [view.level_column(view.by_level)], ungrouped(view.value_column(view.cells))
    sheets = [Sheet(view.title, keys, values, notes)]
    for level, nodes in levels.items():
        rows = [row for own in nodes.values() for row in own.values()]
        used = [m for m in MEASURES if any(own[m]["value"] for own in nodes.values())]
        columns = (Column(f"{m}, %", _percents([own[m] for own in nodes.values()])) for m in used)
        most = max(rows, key=lambda row: row["value"])
        label = most["node"] if isinstance(most["node"], str) else f"node {most['node']}"
        remark = f"The largest share, {most['value']:.0%}, is {DOING[most['measure']]} {label}."
        time = view.level_words(level)
        title = f"Where those who took over {time} spent it" + " *" * (most["status"] != "ok")
        keys = [Column("node", list(map(str, nodes)), is_left_aligned=True)]
        sheets.append(Sheet(title, keys, ungrouped(*columns), [remark]))
    sheets[-1].notes.extend([LEGEND] * bool(levels))
    return sheets


def _percents(rows: list[Document]) -> list[str]:
    return figures.with_errors(
        [(f"{100 * row['value']:.1f}", f"{100 * row['error']:.1f}") for row in rows]
    )
