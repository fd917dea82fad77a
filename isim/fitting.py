"""The Python API of `isim fit`."""

from copy import deepcopy
from typing import Any

from isim.experiment.spec import Document
from isim.experiment.studies.fit.measurements import from_values
from isim.experiment.studies.fit.request import Request
from isim.results import Printable


class Fit(Printable):
    """What `fit` found. It prints as its tables, and shows as them in a notebook."""

    def __init__(self, document: Document) -> None:
        self._document = document

    @property
    def best(self) -> Document:
        """The best fit as a file would hold it, for `isim.build`."""
        return dict(self.to_document()["best"])

    @property
    def fits(self) -> list[Document]:
        """Each with its `family`, its `distribution` and how well it does, the best first."""
        return list(self.to_document()["fits"])

    @property
    def notes(self) -> list[str]:
        """What to know before using `best`. Warnings start with *."""
        return list(self._document["notes"])

    def to_document(self) -> Document:
        """The result as plain data, as `--format json` prints it."""
        return deepcopy(self._document)


def fit(
    values: Any,
    *,
    unit: str | None = None,
    timestamps: bool = False,
    gaps: bool = False,
    every: str | float | None = None,
    period: str | float | None = None,
) -> Fit:
    """Fit distributions to measured times, or a source to `timestamps` or `gaps` of arrivals.

    `values` is a list or an array of numbers, or of NumPy's dates or durations. The keywords
    are the flags of `isim fit`. Raises InputError.
    """
    # SciPy's distributions take most of a second to import.
    from isim.experiment.studies.fit.study import find_fits

    return Fit(find_fits(from_values(values), Request(unit, timestamps, gaps, every, period)))
