"""Turns dates with times of day into seconds."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import cache

import numpy as np

from isim.experiment.data.cells import quoted
from isim.experiment.data.values import Place
from isim.model.arrays import Floats
from isim.model.errors import InputError

_STAMP = re.compile(
    r"\[?(.{6,40}?)(?:[T :,]+(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?|60))?\s?([AP]M)?"
    r" ?((?:Z|UTC|GMT)?(?:[-+][01]\d:?(?:[0-5]\d)?)?)(?: UTC)?)?\]?",
    re.I,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.I)
_ORDERS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d",
    "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y",
)  # fmt: skip
_WRITE_ISO = "Write dates as in 2025-03-31 14:05:09."


@dataclass(frozen=True)
class Timestamps:
    # In the order of the file.
    times: Floats
    unit: str | None
    # Of dates, the moment that is time 0: the midnight that begins the first one's week.
    origin: datetime | None = None


def to_timestamps(cells: list[str], place: Place) -> Timestamps:
    days, clocks, zones = [], [], []
    for row, match in enumerate(map(_STAMP.fullmatch, cells)):
        if not match:
            raise _no_date(cells[row], place(row))
        day, hours, minutes, seconds, half, zone = match.groups("")
        hour = int(hours or 0)
        if hour > (12 if half else 23):
            raise _no_date(cells[row], place(row))
        if half:
            hour = hour % 12 + 12 * (half.upper() == "PM")
        days.append(day)
        clocks.append(3600 * hour + 60 * int(minutes or 0) + float(seconds.replace(",", ".") or 0))
        zones.append(zone)
    dates = _read_days(days, cells, place)
    if any(zones) and not all(zones):
        row = zones.index("")
        cause = (
            f"{quoted(cells[row])} has no time zone, and other cells have. Give all one, or none."
        )
        raise InputError.at(place(row), cause)
    earliest = min(dates, key=dates.__getitem__)
    origin = dates[earliest] - timedelta(days=dates[earliest].weekday())
    starts = {day: (date - origin).total_seconds() for day, date in dates.items()}
    offset = _offset(zones[days.index(earliest)])
    times = np.array([starts[day] - _offset(zone) for day, zone in zip(days, zones, strict=True)])
    if zones[0]:
        origin = origin.replace(tzinfo=timezone(timedelta(seconds=offset)))
    return Timestamps(times + offset + np.array(clocks), "s", origin)


@cache
def _offset(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (3600 * int(digits[:2]) + 60 * int(digits[2:])) * (-1 if "-" in zone else 1)


def _read_days(days: list[str], cells: list[str], place: Place) -> dict[str, datetime]:
    """By the one order of day, month and year that suits them all."""
    readings: dict[str, dict[str, datetime]] = {order: {} for order in _ORDERS}
    for day in dict.fromkeys(days):
        words = " ".join(re.findall(r"[^\W_]+", _WEEKDAY.sub("", day)))
        for order in list(readings):
            try:
                readings[order][day] = datetime.strptime(words, order)
            except ValueError:
                del readings[order]
        if not readings:
            raise _no_date(cells[days.index(day)], place(days.index(day)))
    first, *others = readings.values()
    for day, other in ((day, other) for other in others for day in first):
        if first[day] != other[day]:
            either = " or ".join(f"{each[day].day} {each[day]:%B %Y}" for each in (first, other))
            cause = f"{quoted(day)} may be {either}, and no other row tells. {_WRITE_ISO}"
            raise InputError.at(place(days.index(day)), cause)
    return first


def _no_date(cell: str, place: str) -> InputError:
    return InputError.at(place, f"{quoted(cell)} is not a date, or not like the rest. {_WRITE_ISO}")
