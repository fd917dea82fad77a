"""A data file as a table, whose columns are read when they are asked for."""

import csv
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from isim.experiment.data.cells import quoted
from isim.experiment.data.column import DataColumn
from isim.experiment.data.files import file_bytes, lines_of
from isim.experiment.data.layout import find_layout
from isim.experiment.data.separators import WORDS, sample_of, split, split_all
from isim.experiment.data.values import marks_shown
from isim.model.errors import InputError

__all__ = ["DataColumn", "DataTable", "read_table"]

MOST_COLUMNS_NAMED = 20


def read_table(path: Path, place: str) -> "DataTable":
    """`place` is how messages name the file. Raises InputError, as all that follows may."""
    return DataTable(file_bytes(path, place), place)


class DataTable:
    def __init__(self, data: bytes, place: str) -> None:
        lines, notices = lines_of(data, place)
        self._place, self._layout = place, find_layout(lines, place)
        self._sample = [split(row, self._layout.separator) for row in sample_of(self._layout.lines)]
        self.notices: tuple[str, ...] = (*notices, *self._layout.notices)

    def column(self, which: str | None) -> DataColumn:
        """By its heading in any letter case, or its number from 1, or None if there is just one."""
        layout, position = self._layout, self._position(which)
        cells, numbers = [], []
        row: list[str] = []
        for number, row in self._rows():
            cells.append(row[position].strip() if position < len(row) else "")
            numbers.append(number)
        if layout.separator in WORDS:
            cells = [cell.strip('"') for cell in cells]
        return DataColumn(
            layout.headings[position],
            cells,
            self._place,
            numbers,
            decimal_marks=marks_shown(cell for each in self._sample for cell in each),
            is_european=layout.separator == ";",
            ends_alone=sum(bool(cell.strip()) for cell in row) == 1,
        )

    def _position(self, which: str | None) -> int:
        headings = self._layout.headings
        # A separator at the end of each line makes no column.
        used = [
            at
            for at, heading in enumerate(headings)
            if heading or any(row[at] for row in self._sample if at < len(row))
        ]
        named = [f"{at + 1} {quoted(headings[at]) * bool(headings[at])}".strip() for at in used]
        choices = ", ".join(named[:MOST_COLUMNS_NAMED]) + ", ..." * (len(used) > MOST_COLUMNS_NAMED)
        if which is None:
            found, cause = used, f"there are {len(used)} columns"
        else:
            found = [at for at in used if headings[at] == which.strip()]
            found = found or [at for at in used if _folded(headings[at]) == _folded(which)]
            found = found or [at for at in used if str(at + 1) == which.strip()]
            cause = f"there is {'more than one' if found else 'no'} column {quoted(which)}"
        if len(found) != 1:
            cause += f". Choose a column by its heading or its number: {choices}."
            raise InputError.at(self._place, cause)
        return found[0]

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with the number of its first line. A cell in quotes may span lines."""
        layout, width, index = self._layout, len(self._layout.headings), 0
        reader = split_all((line + "\n" for line in layout.lines), layout.separator)
        if layout.separator in WORDS:
            reader = split_all(layout.lines, layout.separator)
        try:
            for row in reader:
                end = getattr(reader, "line_num", index + 1)
                if len(row) != width or end > index + 1:
                    self._check_odd_row(row, index, end)
                yield layout.numbers[index], row
                index = end
        except csv.Error:
            cause = "a cell is far too long, or a quote is never closed. Correct this line."
            raise InputError.at(f"{self._place}:{layout.numbers[index]}", cause) from None

    def _check_odd_row(self, row: list[str], index: int, end: int) -> None:
        layout, width = self._layout, len(self._layout.headings)
        counts, cause = f"this row has {len(row)} cells, and the table {width}", ""
        if end > index + 1 and self._swallows_rows(index, end):
            cause = "a quote opens here, and takes in the rows below. Close it, or remove it."
        elif any(cell.strip() for cell in row[width:]):
            cause = f"{counts}. Put quotes around a cell that holds the separator."
        elif len(row) < width and not self._lacks_only_its_end(index, len(row)):
            cause = f"{counts}, so it is unclear which is missing. Fill it in, or remove the row."
        if cause:
            raise InputError.at(f"{self._place}:{layout.numbers[index]}", cause)

    def _swallows_rows(self, index: int, end: int) -> bool:
        layout = self._layout
        lines = layout.lines[index:end]
        widths = {len(line.split(layout.separator)) for line in lines}
        return "".join(lines).count('"') % 2 == 1 or widths == {len(layout.headings)}

    def _lacks_only_its_end(self, index: int, cells: int) -> bool:
        """A cell that is left out shifts the others, which shows only in text or in alignment."""
        layout = self._layout
        if layout.separator not in WORDS:
            return cells > max(layout.valued)
        own, above = (
            WORDS[layout.separator].finditer(layout.lines[at]) for at in (index, index - 1)
        )
        pairs = zip(own, above, strict=False)
        is_aligned = all(a.start() == b.start() or a.end() == b.end() for a, b in pairs)
        return is_aligned and "  " in layout.lines[index]


def _folded(heading: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", heading).casefold().split())
