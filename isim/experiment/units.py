"""The units of time, and exact conversion between them."""

import re
from decimal import Context, Decimal
from typing import NamedTuple

SECONDS = {
    **{"ns": Decimal("1e-9"), "us": Decimal("1e-6"), "ms": Decimal("1e-3"), "s": Decimal(1)},
    **{"min": Decimal(60), "h": Decimal(3600), "d": Decimal(86400)},
}
_OTHER_SPELLINGS = {
    "ns": "nsec nanosecond nanoseconds",
    "us": "µs μs usec microsecond microseconds",
    "ms": "msec millisecond milliseconds",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
}
SPELLINGS = {
    word: unit for unit, more in _OTHER_SPELLINGS.items() for word in (unit, *more.split())
}
# An `e` with digits after it is an exponent, and a slash with digits after it a fraction.
ENDING = r"(?<=[0-9.)])\s{0,3}(/|per\s)?\s{0,3}([^\W\d_]+)"
_EXACT = Context(prec=40, traps=[])


class Quantity(NamedTuple):
    number: str
    # As it was written, which may be no unit that isim knows. Empty for a bare number.
    word: str
    is_rate: bool

    @property
    def unit(self) -> str | None:
        return SPELLINGS.get(self.word.lower())


def split_unit(text: str | None) -> Quantity:
    text = (text or "").strip()
    found = re.search(rf"{ENDING}$", text, re.I) if re.search("[0-9]", text[:100]) else None
    if not found:
        return Quantity(text, "", False)
    return Quantity(text[: found.start()], found[2], bool(found[1]))


def convert_exactly(value: Decimal, source: str, target: str) -> Decimal:
    return _EXACT.divide(_EXACT.multiply(value, SECONDS[source]), SECONDS[target])


def convert(value: float | Decimal, source: str, target: str) -> float:
    """A time, rounded only once. For a rate, swap the units."""
    return float(convert_exactly(Decimal(str(value)), source, target))
