"""Arrivals in order, from timestamps or from the gaps between them."""

from dataclasses import dataclass

import numpy as np

from isim.experiment.studies.fit.sample import resolution
from isim.model.arrays import Floats

# The present as Unix time lies between these, in seconds.
UNIX_SECONDS = (5e8, 5e9)
# And as a spreadsheet counts it, in days.
SPREADSHEET_DAYS = (36_000, 55_000)
UNIX_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


@dataclass(frozen=True)
class Trace:
    start: float
    gaps: Floats
    notes: list[str]

    @property
    def times(self) -> Floats:
        return np.asarray(self.start + np.cumsum(np.append(0, self.gaps)))


def from_timestamps(times: Floats) -> Trace:
    notes = []
    if late := np.count_nonzero(np.diff(times) < 0):
        notes.append(f"The timestamps are sorted first, since they go back {late:,} times.")
    times = np.sort(times)
    # A difference of two large numbers has their rounding error in its last digits.
    gaps = np.diff(times)
    if step := resolution(gaps, noise=2 * float(np.spacing(np.abs(times).max()))):
        gaps = np.rint(gaps / step) * step
    return from_gaps(gaps, float(times[0]), notes)


def from_gaps(gaps: Floats, start: float = 0.0, notes: list[str] | None = None) -> Trace:
    """Arrivals that share a tick of the clock are spread over it, as Poisson ones would lie."""
    notes = notes or []
    if ties := np.count_nonzero(gaps == 0):
        tick = resolution(gaps) or float(gaps[gaps > 0].min())
        offsets = np.random.default_rng(0).random(len(gaps) + 1) * tick
        times = np.sort(np.cumsum(np.append(0, gaps)) + offsets)
        start, gaps = start + float(times[0]), np.diff(times)
        notes.append(
            f"{ties:,} arrivals come at the same time as the one before, so all are spread at "
            "random within their tick of the clock. If they truly come together, use batch."
        )
    return Trace(start, gaps, notes)


def may_be_spreadsheet_dates(times: Floats) -> bool:
    low, high = SPREADSHEET_DAYS
    return bool(low < times.min() and times.max() < high)


def unix_unit(times: Floats) -> str | None:
    low, high = UNIX_SECONDS
    fitting = (u for u, size in UNIX_UNITS.items() if low < times.min() / size < high)
    return next(fitting, None)
