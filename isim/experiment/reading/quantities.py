"""Reads times and rates, with or without a unit, into the one unit of their experiment."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from isim.experiment.reading.context import current, within
from isim.experiment.reading.entry import LARGEST, SMALLEST, Entry
from isim.experiment.reading.numbers import parse_number
from isim.experiment.units import SECONDS, SPELLINGS, Quantity, convert, split_unit
from isim.model.errors import listed


def read_time(entry: Entry, noun: str = "a number", zero: bool = False) -> float:
    return _read(entry, noun, zero, is_rate=False)


def read_rate(entry: Entry, noun: str = "a rate", zero: bool = False) -> float:
    return _read(entry, noun, zero, is_rate=True)


def read_seconds(entry: Entry) -> float:
    """A time on the clock, which has nothing to do with the unit of the model."""
    number, unit = _parts(entry, is_rate=False)
    number.amount("a number of seconds")
    return convert(number.decimal(""), unit or "s", "s")


def read_unit(entry: Entry) -> str:
    if not (unit := SPELLINGS.get(entry.text().lower())):
        raise entry.error(_unknown(entry.text()))
    return unit


def read_log_time(entry: Entry) -> float:
    wanted = "the mean of the logarithm, from -100 to 100"
    if not -100 <= (value := float(entry.decimal(wanted))) <= 100:
        raise entry.unexpected(wanted)
    units = units_of_numbers(entry, None, "{lognormal: {mu: ..., sigma: ..., unit: UNIT}}")
    return value + math.log(convert(1, *units)) if units else value


def units_of_numbers(entry: Entry, own: str | None, remedy: str) -> tuple[str, str] | None:
    """The unit that they are in and the one to read them into, if they have any."""
    context = current()
    if unit := own or context.bare_unit:
        return unit, context.unit_for(entry, unit)
    context.bare.append((entry, remedy))
    return None


@contextmanager
def bare_numbers_in(unit: Entry | None) -> Iterator[None]:
    context = current()
    outer, context.bare_unit = context.bare_unit, read_unit(unit) if unit else context.bare_unit
    try:
        with within(context):
            yield
    finally:
        context.bare_unit = outer


def quantity_of(entry: Entry) -> Quantity:
    """Bare unless a number stands before the word, so that other texts get their usual errors."""
    quantity = split_unit(entry.node.text)
    if parse_number(quantity.number) is None:
        return Quantity(entry.node.text or "", "", False)
    return quantity


def _read(entry: Entry, noun: str, zero: bool, is_rate: bool) -> float:
    number, own = _parts(entry, is_rate)
    value = number.amount(noun, zero)
    remedy = f"{number.text()}{'/' * is_rate}UNIT"
    # Nothing is the same in any unit.
    if not (value or own) or not (units := units_of_numbers(entry, own, remedy)):
        return value
    value = abs(convert(number.decimal(noun), *(units[::-1] if is_rate else units)))
    if value and not (SMALLEST <= value <= LARGEST or entry.is_saved):
        raise entry.error(f"in {units[1]}, this is outside {SMALLEST:g} to {LARGEST:g}.")
    return value


def _parts(entry: Entry, is_rate: bool) -> tuple[Entry, str | None]:
    quantity = number, word, _ = quantity_of(entry)
    if not word:
        return entry, None
    if not quantity.unit:
        raise entry.error(_unknown(word))
    if quantity.is_rate != is_rate:
        found, wanted = ("a time", "a rate") if is_rate else ("a rate", "a time")
        example = f"{number}{'/' * is_rate}{quantity.unit}"
        raise entry.error(f"{entry.text()!r} is {found}, and this is {wanted}, such as {example}.")
    return Entry(replace(entry.node, text=number), entry.key), quantity.unit


def _unknown(word: str) -> str:
    hint = "Write min for minutes, or ms." if word == "m" else f"isim has {listed(SECONDS)}."
    return f"unknown unit {word[:60]!r}. {hint} A rate has one after a slash, as in 1280/s."
