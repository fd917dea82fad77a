"""One column of a data file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isim.experiment.data.cells import kind_of, quoted
from isim.experiment.data.dates import Timestamps, to_timestamps
from isim.experiment.data.values import split_units, to_numbers
from isim.model.arrays import Floats
from isim.model.errors import InputError

# Among fewer values, the last is too often the sum of the others by chance.
FEWEST_IN_A_TOTAL = 5
FEWEST_IN_A_PATTERN = 10


@dataclass(frozen=True)
class DataColumn:
    # Empty where the file has no headings.
    heading: str
    cells: list[str]
    file: str
    lines: Sequence[int]
    # What the table shows of its conventions, for cells such as 1,234 that do not tell.
    decimal_marks: set[str]
    is_european: bool
    # No other cell of the last row is filled, as under a sum.
    ends_alone: bool

    def place(self, row: int) -> str:
        """`file:line` of a row, counted from 0."""
        return f"{self.file}:{self.lines[row]}"

    @cached_property
    def _parts(self) -> tuple[list[str], Floats | float, str | None]:
        return split_units(self.cells, self.place)

    @property
    def unit(self) -> str | None:
        """The first unit of time that the cells carry, in which `numbers` gives them all."""
        return self._parts[2]

    def numbers(self) -> Floats:
        """One for each row. They may be negative, and the last may be +inf."""
        values = self._values()
        first = self.cells[0]
        # pandas heads a column with its number, and people head one with a year or a percentile.
        may_head = first == "0" or (first.isdecimal() and len(values) > FEWEST_IN_A_PATTERN)
        if may_head and not self.heading and all("." in cell for cell in self.cells[1:]):
            raise InputError.at(
                self.place(0),
                f"{quoted(first)} is the only whole number, so it may be a heading or a value. "
                "Put a heading such as time above it, or in its place.",
            )
        others = values[:-1]
        is_sum = math.isclose(values[-1], others.sum(), rel_tol=1e-6)
        if self.ends_alone and is_sum and np.count_nonzero(others) >= FEWEST_IN_A_TOTAL:
            raise InputError.at(
                self.place(-1),
                f"{quoted(self.cells[-1])} is the sum of the values above it. "
                "Remove the row if it is a total, or else move it up.",
            )
        return values

    def timestamps(self) -> Timestamps:
        first = self.cells[0]
        if kind_of(first) == "date" and first.strip("0123456789:."):
            return to_timestamps(self.cells, self.place)
        return Timestamps(self._values(), self.unit)

    def _values(self) -> Floats:
        cells, factors, _ = self._parts
        values = to_numbers(cells, self.place, self.decimal_marks, self.is_european) * factors
        endless = np.isinf(values)
        endless[-1] &= not self.cells[-1].lstrip("+").lower().startswith(("inf", "∞"))
        if endless.any():
            row = int(endless.argmax())
            cause = (
                f"{quoted(self.cells[row])} is infinite, as only a histogram's last bound may be."
            )
            raise InputError.at(self.place(row), cause)
        return values
