"""Which sheets each command has, and the exports made from them."""

from collections.abc import Callable

from isim.experiment.result import to_json
from isim.experiment.spec import Document
from isim.report import check, everyday, explain, fit, size, summaries, tables
from isim.report.csv_rows import to_csv
from isim.report.latex import to_latex
from isim.report.markdown import to_markdown
from isim.report.sheet import Sheet

_SHEETS: dict[str, Callable[[Document], list[Sheet]]] = {
    "run": tables.run_sheets,
    "sweep-b": tables.sweep_sheets,
    "compare": tables.compare_sheets,
    "compare --published": tables.published_sheets,
    "size": size.size_sheets,
    "summary": everyday.summary_sheets,
    "explain": explain.explain_sheets,
    "learn": summaries.learn_sheets,
    "path": summaries.path_sheets,
    "regions": summaries.regions_sheets,
    "fit": fit.fit_sheets,
    "check": check.check_sheets,
}


def sheets_of(documents: list[Document]) -> list[Sheet]:
    return [sheet for each in documents for sheet in _SHEETS[each.get("command", "run")](each)]


EXPORTS: dict[str, Callable[[list[Document]], str]] = {
    "json": lambda documents: to_json(documents[0] if len(documents) == 1 else documents),
    "csv": to_csv,
    "markdown": lambda documents: to_markdown(sheets_of(documents)),
    "latex": lambda documents: to_latex(sheets_of(documents)),
}
