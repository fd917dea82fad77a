"""Reads `levels` and `sweep.b`: values and ranges `a..b`, each value once."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from isim.experiment.reading.collector import read_all
from isim.experiment.reading.entry import Entry
from isim.experiment.reading.methods import read_range
from isim.experiment.reading.node_keys import MAX_LEVEL
from isim.experiment.reading.numbers import parse_number
from isim.model.errors import InputError
from isim.model.questions.base import Level

T = TypeVar("T")

MAX_CELLS = 100_000


def too_many_cells(entry: Entry) -> InputError:
    return entry.error(f"this makes more than the limit of {MAX_CELLS:,} cells.")


def read_levels(entry: Entry, are_times: bool, least: int) -> tuple[Level, ...]:
    if re.fullmatch(r"[0-9]{1,3}(,0[0-9]{2})+", entry.node.text or ""):
        raise entry.unexpected("a level or a list of levels")
    if not are_times:
        return _expanded(entry, least, lambda item: _customers(item, least))
    # Bare whole numbers such as 10,20 are a list, as for every flag, but 0,5 is surely a half.
    is_suspect = entry.node.items or re.match(r"0,[0-9]+$", entry.node.text or "")
    if is_suspect and entry.count <= MAX_CELLS:
        entry.amounts()  # refuses decimal commas
    return _expanded(entry, 0, _time)


def read_ranges(entry: Entry) -> tuple[float, ...]:
    return _expanded(entry, 0, read_range)


def _customers(entry: Entry, least: int) -> int:
    value = parse_number(entry.node.text or "")
    if value and value > 0 and value != value.to_integral_value():
        raise entry.error(
            f"expected a whole number of {least} or more, not {entry.node.text!r}. This level "
            "counts customers; it is a time only with event.kind: delay or wait."
        )
    return entry.whole(least, MAX_LEVEL)


def _time(entry: Entry) -> float:
    text = (entry.node.text or "").strip()
    if text.endswith("%"):
        raise entry.error(f"a level is a time. For the time at {text}, use isim size --percentile.")
    if re.fullmatch(r"[0-9.]+ ?([mnuµμ]?s|sec|min|h)", text):
        raise entry.unexpected("a time without a unit, in that of the network's times")
    time = entry.amount("a time", zero=True)
    return int(time) if time.is_integer() and time < 1e15 else time


def _expanded(entry: Entry, least: int, read: Callable[[Entry], T]) -> tuple[T | int, ...]:
    def span(item: Entry) -> range | tuple[T]:
        ends = re.split(r"\.\.\.?|…", item.node.text or "")
        if len(ends) != 2:
            return (read(item),)
        low, high = (
            Entry(replace(item.node, text=e), item.key).whole(least, MAX_LEVEL) for e in ends
        )
        if low > high:
            raise item.error(f"the range {low}..{high} runs backwards.")
        return range(low, high + 1)

    if entry.count > MAX_CELLS or sum(map(len, spans := read_all(span, entry.items()))) > MAX_CELLS:
        raise too_many_cells(entry)
    return tuple(dict.fromkeys(value for values in spans for value in values))
