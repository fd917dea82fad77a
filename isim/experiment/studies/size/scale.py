"""The points that a search may try, and a smooth curve through those that it has read.

The probability falls as the point rises. A point is a count, a time, or 1 over a load.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from isim.experiment.reading.entry import LARGEST, SMALLEST
from isim.experiment.reading.node_keys import MAX_LEVEL

_UP, _DOWN = (Context(prec=3, rounding=each) for each in (ROUND_CEILING, ROUND_FLOOR))
# The logarithm of a tail is straight in some power of the point: 1 for light tails, 0 (the
# point's own logarithm) for Pareto's, between them for lognormal's, and 2 for many servers.
POWERS = (1.0, 0.5, 0.0, 2.0)


@dataclass(frozen=True)
class Scale:
    """Whole numbers."""

    least: float = 1
    most: float = MAX_LEVEL
    # About where the probability begins to fall from 1. Strides are measured from here.
    origin: float = 0
    # An answer need be no closer than this share of itself.
    tolerance: float = 0.0

    def up(self, value: float) -> float:
        """The first point at or above the value, or the last one."""
        return self._rounded_up(min(max(value, self.least), self.most))

    def _rounded_up(self, value: float) -> float:
        return math.ceil(value - 1e-9)

    def before(self, point: float) -> float:
        return point - 1

    def after(self, point: float) -> float:
        return point + 1

    def value(self, point: float) -> float:
        """As a file would have it."""
        return point

    def stretched(self, point: float, factor: float) -> float:
        origin = self.origin if point > self.origin else 0
        return origin + (point - origin) * factor


@dataclass(frozen=True)
class TimeScale(Scale):
    """Three digits."""

    least: float = SMALLEST
    most: float = LARGEST
    tolerance: float = 0.01

    def _rounded_up(self, value: float) -> float:
        return _number(_UP.create_decimal(f"{value:.12g}"))

    def before(self, point: float) -> float:
        return _number(_UP.next_minus(Decimal(str(point))))

    def after(self, point: float) -> float:
        return _number(_UP.next_plus(Decimal(str(point))))


@dataclass(frozen=True)
class LoadScale(TimeScale):
    """The load has three digits."""

    def value(self, point: float) -> float:
        return _number(_DOWN.create_decimal(f"{1 / point:.12g}"))

    def _rounded_up(self, value: float) -> float:
        return 1 / self.value(value)

    def before(self, point: float) -> float:
        return 1 / super().after(self.value(point))

    def after(self, point: float) -> float:
        return 1 / super().before(self.value(point))


def _number(value: Decimal) -> float:
    """Whole where the reader makes it so, since a level also names a random stream."""
    return int(value) if value == int(value) and value < 1e15 else float(value)


@dataclass(frozen=True)
class Reading:
    point: float
    # log(probability / target), so the point is enough where this is 0 or less.
    excess: float
    # Its standard error; 0 if exact.
    error: float = 0.0
    steps: int = 0
    is_reliable: bool = True

    @property
    def is_enough(self) -> bool:
        # An exact value that is the target but for rounding meets it.
        return self.excess <= 1e-12

    def exceeds(self, other: "Reading") -> bool:
        """By more than chance."""
        return self.excess - other.excess > 4 * math.hypot(self.error, other.error) + 1e-9

    def falls_with(self, other: "Reading") -> bool:
        return self.exceeds(other) if self.point < other.point else other.exceeds(self)


class Curve:
    """Through the three readings that are nearest the target."""

    def __init__(self, readings: Iterable[Reading], certainty: Reading) -> None:
        # Until a slope is measured, the line starts from a probability of 1 at the origin.
        self.certainty, self.points = certainty, list[Reading]()
        usable = [r for r in readings if r.point > certainty.point and math.isfinite(r.excess)]
        for reading in sorted(usable, key=lambda each: abs(each.excess) + 3 * each.error):
            if len(self.points) < 3 and all(map(reading.falls_with, self.points)):
                self.points.append(reading)
        self.has_slope = len(self.points) > 1
        self.power = min(POWERS, key=self._misfit) if len(self.points) == 3 else 1.0

    def point_at(self, excess: float) -> float:
        if not self.points:
            return 0.0
        near, far = self.points[0], self.points[1] if self.has_slope else self.certainty
        if abs(far.excess - near.excess) < 1e-12:
            return math.inf
        return self._interpolated(near, far, excess, self.power)

    @property
    def slope(self) -> float:
        """How much the logarithm falls per unit, at the target."""
        width = self.point_at(-0.05) - self.point_at(0.05)
        return 0.1 / width if width > 0 else math.inf

    def _misfit(self, power: float) -> float:
        near, middle, far = self.points
        return abs(self._interpolated(near, far, middle.excess, power) - middle.point)

    def _interpolated(self, near: Reading, far: Reading, excess: float, power: float) -> float:
        """On the line through two readings against a power of their distance from the origin."""
        origin, share = self.certainty.point, (excess - near.excess) / (far.excess - near.excess)
        ratio = (far.point - origin) / (near.point - origin)
        if power == 0:
            return origin + (near.point - origin) * math.exp(min(share * math.log(ratio), 200))
        stretch = max(1 + share * (ratio**power - 1), 0) ** (1 / power)
        return float(origin + (near.point - origin) * stretch)
