"""Turns the cells of a column into numbers. All of them are read by one convention."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from isim.experiment.data.cells import HARD_SPACES, SECONDS, kind_of, quoted
from isim.experiment.units import SPELLINGS
from isim.model.arrays import Floats
from isim.model.errors import InputError

Place = Callable[[int], str]

_LETTERS = "".join(set("".join(SPELLINGS) + "".join(SPELLINGS).upper()))
_PLAIN_SIGNS = str.maketrans(dict.fromkeys(HARD_SPACES + "'’", " ") | {"−": "-", "∞": "inf"})
_OTHER = {".": ",", ",": "."}
_NOT_PLAIN = re.compile(r"[^-+.0-9eE\n]")
_DURATION = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")


def _misfit(mark: str) -> re.Pattern[str]:
    """Finds the first line that is no number with this decimal mark."""
    grouped = rf"[1-9]\d{{0,2}}(?:[ {_OTHER[mark]}]\d{{3}})+"
    number = rf"(?:\d+|{grouped}|(?=[{mark}]\d))(?:[{mark}]\d*)?(?:e[-+]?\d+)?"
    return re.compile(rf"^(?![-+]?(?:{number}|inf|infinity)$)", re.M | re.I)


_MISFITS = {mark: _misfit(mark) for mark in _OTHER}


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    fitting = ([mark for mark in _OTHER if not _MISFITS[mark].match(cell)] for cell in cells)
    return {marks[0] for marks in fitting if len(marks) == 1}


def split_units(cells: list[str], place: Place) -> tuple[list[str], Floats | float, str | None]:
    """The cells without their units, the factor that turns each into the first unit, and that."""
    if _DURATION.fullmatch(cells[0]):
        return [_in_seconds(cell, place, row) for row, cell in enumerate(cells)], 1.0, "s"
    if (bare := [cell.rstrip(_LETTERS) for cell in cells]) == cells:
        return cells, 1.0, None
    endings = [number and cell[len(number) :] for cell, number in zip(cells, bare, strict=True)]
    units = {ending: SPELLINGS.get(ending.lower()) for ending in set(endings)}
    if not any(units.values()):
        return cells, 1.0, None
    first = next(unit for unit in map(units.get, endings) if unit)
    sizes = {ending: SECONDS[unit] / SECONDS[first] for ending, unit in units.items() if unit}
    for row in (row for row, ending in enumerate(endings) if ending not in sizes):
        if kind_of(cells[row]) != "number":
            raise no_number(cells[row], place(row))
        # Nothing and no end are the same in any unit.
        if not re.fullmatch(r"[0.,]+|\+?inf\w*|∞", cells[row], re.I):
            cause = (
                f"{quoted(cells[row])} has no unit, and other cells have. Give all one, or none."
            )
            raise InputError.at(place(row), cause)
        bare[row] = cells[row]
    factors = np.array([sizes.get(ending, 1.0) for ending in endings])
    return [number.rstrip() for number in bare], factors, first


def _in_seconds(cell: str, place: Place, row: int) -> str:
    if not (match := _DURATION.fullmatch(cell)):
        cause = f"{quoted(cell)} is not hours:minutes:seconds, as the first cell is. Write it so."
        raise InputError.at(place(row), cause)
    return repr(3600 * float(match[1]) + 60 * float(match[2]) + float(match[3]))


def to_numbers(cells: list[str], place: Place, marks: set[str], is_european: bool) -> Floats:
    """`marks` are the decimal marks that the table shows, and `is_european` that it may be so."""
    text = "\n".join(cells)
    if text.count("\n") >= len(cells):
        row = next(row for row, cell in enumerate(cells) if "\n" in cell)
        raise no_number(cells[row], place(row))
    text = re.sub(r"\n ", "\n", text.translate(_PLAIN_SIGNS)).removeprefix(" ")
    # Most columns leave no doubt of a decimal point, and `float` is then the only check needed.
    if not _NOT_PLAIN.search(text) and ("." not in text or marks_shown(cells[:100]) == {"."}):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), float, len(cells))
    misfits = {mark: pattern.search(text) for mark, pattern in _MISFITS.items()}
    fitting = [mark for mark, misfit in misfits.items() if not misfit]
    if not fitting:
        row = text.count("\n", 0, max(misfit.start() for misfit in misfits.values() if misfit))
        raise no_number(cells[row], place(row))
    if len(fitting) == 2 and (sign := re.search("[.,]", text)):
        if len(marks) == 1:
            fitting = list(marks)
        elif sign[0] == "," or is_european or _points_may_group(cells):
            row = text.count("\n", 0, sign.start())
            raise InputError.at(
                place(row),
                f"in {quoted(cells[row])}, the '{sign[0]}' may mark decimals or thousands. Save "
                f"the numbers without thousands separators, or add a 0 to this one's decimals.",
            )
    plain = text.replace(_OTHER[fitting[0]], "").replace(" ", "").replace(",", ".")
    return np.fromiter(map(float, plain.split("\n")), float, len(cells))


def _points_may_group(cells: Sequence[str]) -> bool:
    """Three decimals each are common, but not beside whole numbers such as 987."""
    return any(len(cell) > 1 and cell.isdecimal() for cell in cells)


def no_number(cell: str, place: str) -> InputError:
    cause = f"{quoted(cell)} is not a number. Correct it, or remove the row."
    if not cell:
        cause = "the cell is empty. Fill it in, or remove the row."
    elif kind_of(cell) == "date":
        cause = (
            f"{quoted(cell)} is a date or a time of day. Write a length of time as a number or as "
            "hours:minutes:seconds. For times of arrival, use isim fit --timestamps."
        )
    elif kind_of(cell) == "number":
        cause = (
            f"{quoted(cell)} is not written as the cells above it are, or as a number is. "
            "Keep to one decimal mark, without thousands separators."
        )
    return InputError.at(place, cause)
