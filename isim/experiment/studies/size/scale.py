"""The levels that an answer may have: whole numbers, or times to three digits."""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal

from isim.experiment.reading.entry import LARGEST, SMALLEST
from isim.experiment.reading.node_keys import MAX_LEVEL
from isim.model.questions.base import Level

_THREE_DIGITS = Context(prec=3, rounding=ROUND_CEILING)


@dataclass(frozen=True)
class Scale:
    """Whole numbers."""

    least: Level = 1
    most: Level = MAX_LEVEL
    # An answer need be no closer than this share of itself.
    tolerance: float = 0.0

    def up(self, value: float) -> Level:
        """The first level at or above the value, or the last one."""
        return self._rounded_up(min(max(value, self.least), self.most))

    def _rounded_up(self, value: float) -> Level:
        return math.ceil(value - 1e-9)

    def before(self, level: Level) -> Level:
        return level - 1

    def after(self, level: Level) -> Level:
        return level + 1


@dataclass(frozen=True)
class TimeScale(Scale):
    least: Level = SMALLEST
    most: Level = LARGEST
    tolerance: float = 0.01

    def _rounded_up(self, value: float) -> Level:
        return _time(_THREE_DIGITS.create_decimal(f"{value:.12g}"))

    def before(self, level: Level) -> Level:
        return _time(_THREE_DIGITS.next_minus(Decimal(str(level))))

    def after(self, level: Level) -> Level:
        return _time(_THREE_DIGITS.next_plus(Decimal(str(level))))


def _time(value: Decimal) -> Level:
    """Whole where the reader makes it so, since a level also names a random stream."""
    return int(value) if value == int(value) and value < 1e15 else float(value)
