"""Cells whose networks differ in one key: those of `--vary` and of `size --for`."""

import json
from collections.abc import Iterable

from isim.experiment.cell import Cell
from isim.experiment.spec import Document
from isim.model.questions.base import level_text
from isim.report import figures
from isim.report.sheet import Column, Group, Sheet
from isim.report.view import View


class VariedView(View):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        (self.key,) = document["cells"][0]["varied"]
        self.values = [cell["varied"][self.key] for cell in document["cells"]]
        self.texts = [v if isinstance(v, str) else json.dumps(v) for v in self.values]
        # A loss with fixed capacities has one level, which may follow the key.
        self.shows_levels = len(self.experiment["levels"]) > 1

    def notes_on(self, cells: Iterable[Cell]) -> list[str]:
        places = [
            f"{text} ({self.words.symbol} = {level_text(cell.level)})"
            if self.shows_levels
            else text
            for text, cell in zip(self.texts, self.cells, strict=True)
        ]
        return self.notes_by(self.key, zip(places, cells, strict=True))

    @property
    def at_its_level(self) -> str:
        """To follow the name of the answer, where all cells have one level."""
        is_fixed = self.question.has_levels and not self.question.own_level(self.network)
        if self.shows_levels or not is_fixed:
            return ""
        return f" at {self.words.symbol} = {self.level_words(self.cells[0].level)}"


def is_varied(document: Document) -> bool:
    return any("varied" in cell for cell in document.get("cells", ())[:1])


def vary_sheets(document: Document) -> list[Sheet]:
    view = VariedView(document)
    rows: dict[tuple[str, object], dict[str, Cell]] = {}
    for text, cell in zip(view.texts, view.cells, strict=True):
        rows.setdefault((text, cell.level if view.shows_levels else None), {})[cell.method] = cell
    keys = [Column(view.key, [text for text, _ in rows])]
    if view.shows_levels:
        keys.append(view.level_column(level for _, level in rows))
    groups = []
    for method, cells in view.by_method.items():
        own = [row.get(method, Cell(None, method)) for row in rows.values()]
        heading = view.heading(any(cell.replications for cell in cells))
        groups.append(Group(view.starred(method, cells), [Column(heading, figures.estimates(own))]))
    title = view.own_title + (view.at_its_level and f",{view.at_its_level}")
    return [Sheet(title, keys, groups, [view.definition, *view.notes_on(view.cells)])]
