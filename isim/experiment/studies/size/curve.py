"""A smooth curve through the readings nearest the target, to say where to look next."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from isim.model.questions.base import Level

# The logarithm of a tail is straight in some power of the level: 1 for light tails, 0 (the
# level's own logarithm) for Pareto's, between them for lognormal's, and 2 for many servers.
POWERS = (1.0, 0.5, 0.0, 2.0)


@dataclass(frozen=True)
class Reading:
    level: Level
    # log(probability / target), so the level is enough where this is 0 or less.
    excess: float
    # Its standard error; 0 if exact.
    error: float = 0.0
    steps: int = 0
    is_reliable: bool = True

    @property
    def is_enough(self) -> bool:
        # An exact value that is the target but for rounding meets it.
        return self.excess <= 1e-12

    def falls_with(self, other: "Reading") -> bool:
        """Whether the higher level has the lower value, by more than chance."""
        low, high = sorted((self, other), key=lambda reading: reading.level)
        return low.excess - high.excess > 4 * math.hypot(self.error, other.error) + 1e-9


class Curve:
    def __init__(self, readings: Iterable[Reading], excess_of_one: float) -> None:
        usable = [each for each in readings if each.level and math.isfinite(each.excess)]
        self.points: list[Reading] = []
        for reading in sorted(usable, key=lambda each: abs(each.excess) + 3 * each.error):
            if len(self.points) < 3 and all(map(reading.falls_with, self.points)):
                self.points.append(reading)
        self.has_slope = len(self.points) > 1
        self.power = min(POWERS, key=self._misfit) if len(self.points) == 3 else 1.0
        # Until a slope is measured, the line starts from a probability of 1 at level 0.
        self._origin = Reading(0, excess_of_one)

    def level_at(self, excess: float) -> float:
        if not self.points:
            return 0.0
        near, far = self.points[0], self.points[1] if self.has_slope else self._origin
        if abs(far.excess - near.excess) < 1e-12:
            return math.inf
        return _interpolated(near, far, excess, self.power)

    @property
    def slope(self) -> float:
        """How much the logarithm falls per unit of level, at the target."""
        width = self.level_at(-0.05) - self.level_at(0.05)
        return 0.1 / width if width > 0 else math.inf

    def _misfit(self, power: float) -> float:
        near, middle, far = self.points
        return abs(_interpolated(near, far, middle.excess, power) - float(middle.level))


def _interpolated(near: Reading, far: Reading, excess: float, power: float) -> float:
    """The level with that excess, on the line through two readings against level^power."""
    share, ratio = (excess - near.excess) / (far.excess - near.excess), far.level / near.level
    if power == 0:
        return float(near.level * math.exp(min(share * math.log(ratio), 200)))
    return float(near.level * max(1 + share * (ratio**power - 1), 0) ** (1 / power))
