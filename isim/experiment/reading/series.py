"""Many numbers under one key: a list in the file, an array from Python, or a column of data."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from isim.experiment.data.table import read_table
from isim.experiment.reading.collector import read_all
from isim.experiment.reading.context import current
from isim.experiment.reading.entry import LARGEST, Entry
from isim.experiment.reading.numbers import parse_number
from isim.experiment.reading.quantities import quantity_of, read_time, units_of_numbers
from isim.experiment.units import SPELLINGS, convert
from isim.model.arrays import Flags, Floats
from isim.model.errors import InputError

_REMEDY = "unit: ms beside it, if that is what they were measured in"


@dataclass(frozen=True, eq=False)
class Series:
    numbers: Floats
    # An error at a row.
    error: Callable[[int, str], InputError]
    # The unit of time that they were written in.
    unit: str | None = None
    heading: str = ""

    def refuse(self, are_wrong: Flags, cause: str) -> None:
        """The cause follows the first such number."""
        if are_wrong.any():
            row = int(are_wrong.argmax())
            raise self.error(row, f"{self.numbers[row]:.12g} {cause}")

    def checked(self, noun: str, may_be_endless: bool = False) -> "Series":
        numbers = self.numbers
        self.refuse(np.isnan(numbers), "is no number. Leave the missing values out.")
        self.refuse(numbers < 0, f"is below 0, which {noun} cannot be. Correct it, or remove it.")
        is_huge = (numbers > LARGEST) & ~(np.isinf(numbers) & may_be_endless)
        self.refuse(is_huge, f"is over the limit of {LARGEST:g} for {noun}. Remove it.")
        return self


def data_path(file: Entry) -> Path:
    """From the folder of the experiment, or from the working folder if a flag names it."""
    context, name = current(), file.node.text or file.text()
    return (context.folder if context.is_in_file(file) else Path()) / name


def read_series(entry: Entry | None, file: Entry | None, are_times: bool) -> Series:
    """With a file, the entry names its column."""
    if file:
        series, place = _column(file, entry), file
    else:
        assert entry
        if entry.node.array is None:
            return _listed(entry, are_times)
        series, place = _array(entry, entry.node.array), entry
    if not are_times and series.unit:
        raise series.error(0, f"this is a time in {series.unit}, and a plain number belongs here.")
    if not are_times or not (units := units_of_numbers(place, series.unit, _REMEDY)):
        return series
    named = SPELLINGS.get(re.split(r"[\W_]+", series.heading.lower().rstrip(")] "))[-1])
    if named and not series.unit and named != units[0]:
        doubt = f"the column {series.heading!r} is read as {units[0]}. Should it be unit: {named}?"
        current().notice(place, doubt)
    # Here, so that an error shows the number as it was written.
    series.checked("a time", may_be_endless=True)
    return replace(series, numbers=_converted(series.numbers, *units), unit=units[0])


def _column(file: Entry, which: Entry | None) -> Series:
    path, tables = data_path(file), current().tables
    if which and which.node.text is None:
        raise which.unexpected("the heading or the number of a column, since there is a file")
    try:
        if path not in tables:
            tables[path] = read_table(path.absolute(), str(path))
        column = tables[path].column(which.text() if which else None)
    except InputError as error:
        if (mistake := error.mistakes[0]).place != str(path):
            raise
        raise (which if which and path in tables else file).error(str(mistake)) from None
    numbers, unit = column.numbers(), SPELLINGS.get(column.unit or "")
    return Series(
        numbers, lambda row, cause: InputError.at(column.place(row), cause), unit, column.heading
    )


def _array(entry: Entry, numbers: Floats) -> Series:
    return Series(numbers, lambda row, cause: entry.error(f"at position {row} from 0, {cause}"))


def _listed(entry: Entry, are_times: bool) -> Series:
    def read(item: Entry) -> float:
        if parse_number(quantity_of(item).number) == math.inf:
            return math.inf
        return read_time(item, "a time", zero=True) if are_times else item.amount(zero=True)

    items = entry.amounts()
    return Series(np.array(read_all(read, items)), lambda row, cause: items[row].error(cause))


def _converted(times: Floats, source: str, target: str) -> Floats:
    """Rounding must not part 9 ms from 0.009 s, so a product next to a short decimal is that."""
    if source == target:
        return times
    products = times * convert(1, source, target)
    with np.errstate(all="ignore"):
        scales = 10 ** (14 - np.floor(np.log10(products))).clip(0, 22)
        short = np.round(products * scales) / scales
        return np.where(np.abs(short - products) <= 2 * np.spacing(products), short, products)
