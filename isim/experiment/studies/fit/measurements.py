"""What is to be fitted, from a column of a file or from Python, and checked."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from isim.experiment.data.cells import SECONDS
from isim.experiment.data.column import DataColumn
from isim.model.arrays import Floats
from isim.model.errors import InputError

FEWEST = 5
# Far within what a file may hold, so that a fitted parameter is too.
SMALLEST, LARGEST = 1e-20, 1e20


@dataclass(frozen=True)
class Measurements:
    name: str
    values: Floats
    unit: str | None
    # Names a value by its index.
    place: Callable[[int], str]
    # For dates, the moment that is time 0.
    origin: datetime | None = None

    def checked(self, are_timestamps: bool) -> "Measurements":
        values = self.values
        if len(values) < FEWEST:
            cause = f"a fit needs {FEWEST} values or more, and there are {len(values)}."
            raise InputError.at(self.name, cause)
        faults = {
            "is not a finite number": ~np.isfinite(values),
            "is negative, and no time can be": (values < 0) & (not are_timestamps),
            f"is over the limit of {LARGEST:g}": np.abs(values) > LARGEST,
        }
        for fault, is_faulty in faults.items():
            if is_faulty.any():
                row = int(is_faulty.argmax())
                cause = f"{values[row]:g} {fault}. Correct it, or remove it."
                raise InputError.at(self.place(row), cause)
        if (np.ptp(values) if are_timestamps else values.max()) < SMALLEST:
            cause = "no time passes in these values. Choose another column, or a finer unit."
            raise InputError.at(self.name, cause)
        return replace(self, values=np.where(np.abs(values) < SMALLEST, 0, values))

    def factor_to(self, unit: str | None) -> float:
        return SECONDS[self.unit] / SECONDS[unit] if self.unit and unit else 1.0


def from_column(column: DataColumn, are_timestamps: bool) -> Measurements:
    name = f"{column.file}, column {column.heading}" if column.heading else column.file
    if not are_timestamps:
        return Measurements(name, column.numbers(), column.unit, column.place)
    stamps = column.timestamps()
    return Measurements(name, stamps.times, stamps.unit, column.place, stamps.origin)


def from_values(values: Any) -> Measurements:
    """Numbers, or NumPy's dates and durations, as a pandas column holds them."""
    unit, origin = None, None
    try:
        array = np.asarray(values if hasattr(values, "__len__") else list(values))
        if np.ma.is_masked(values):
            array = values.astype(float).filled(np.nan)
        if array.dtype.kind == "M":
            day = np.nanmin(array).astype("datetime64[D]")
            monday = np.busday_offset(day, 0, "backward", weekmask="Mon")
            array, origin = array - monday, monday.astype("datetime64[s]").item()
        if array.dtype.kind == "m":
            array, unit = array / np.timedelta64(1, "s"), "s"
        if array.ndim != 1 or array.dtype.kind not in "iufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        cause = "expected a list or a one-dimensional array of numbers, or of NumPy's dates."
        raise InputError.at("values", cause) from None
    return Measurements("values", array, unit, lambda row: f"values[{row}]", origin)
