"""A bracketed secant search, which is quick because the logarithm of a tail is nearly straight."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from isim.experiment.studies.size.curve import Curve, Reading
from isim.experiment.studies.size.scale import Scale
from isim.model.errors import RunError
from isim.model.questions.base import Level

MOST_GROWTH, MOST_SAMPLED_GROWTH = 4, 3
MOST_READINGS, MOST_RETREATS = 80, 2


class UnansweredError(RunError):
    """A level has no answer, though a lower one may."""


class UnseenError(UnansweredError):
    """No replication reached the level, so a lower one is worth a try even at the start."""


@dataclass
class Search:
    scale: Scale
    excess_of_one: float
    # Is shown each reading that is too low while none is enough, and raises RunError at a dead end.
    watch: Callable[["Search"], None] = lambda search: None
    # The best reading of each level so far, and those that the bracket may rest on.
    readings: dict[Level, Reading] = field(default_factory=dict)
    trusted: list[Reading] = field(default_factory=list)
    unanswered: list[Level] = field(default_factory=list)

    @property
    def curve(self) -> Curve:
        return Curve(self.readings.values(), self.excess_of_one)

    @property
    def low(self) -> Reading | None:
        too_low = (each for each in self.trusted if not each.is_enough)
        return max(too_low, key=lambda each: each.level, default=None)

    @property
    def high(self) -> Reading | None:
        enough = (each for each in self.trusted if each.is_enough)
        return min(enough, key=lambda each: each.level, default=None)

    @property
    def is_closed(self) -> bool:
        """No level is left between the highest that is too low and the lowest that is enough."""
        return self.high is not None and self.high.level <= self._lowest_open

    @property
    def _lowest_open(self) -> Level:
        return self.scale.after(self.low.level) if self.low else self.scale.least

    def take(self, level: Level, read: Callable[[Level], Reading]) -> None:
        if len(self.readings) >= MOST_READINGS:
            raise RunError(f"The search has not settled after {MOST_READINGS} tries.")
        try:
            self.readings[level] = read(level)
        except UnansweredError as error:
            self.unanswered.append(level)
            has_hope = self.low is not None or isinstance(error, UnseenError)
            has_room = has_hope and level > self._lowest_open
            if not has_room or len(self.unanswered) > MOST_RETREATS:
                raise
            return
        self.trusted.append(self.readings[level])
        if self.high is None:
            self.watch(self)

    def next_level(self, excess: float = 0.0) -> Level:
        """Where the curve has that excess, within the bracket."""
        if not self.readings:
            lowest = min(self.unanswered)
            return min(self.scale.up(lowest / MOST_SAMPLED_GROWTH), self.scale.before(lowest))
        guess, low = self.curve.level_at(excess), self.low.level if self.low else 0
        if self.high is None and self.low:
            guess = self._further(guess, self.low)
        tops = [self.high.level] if self.high else []
        top = min(tops + [level for level in self.unanswered if level > low], default=None)
        if top is None:
            return max(self.scale.up(guess), self._lowest_open)
        is_adrift = guess <= low / 2 or guess > 1.1 * top or (guess >= top and top not in tops)
        if is_adrift or (self.low and self._is_slow(3)):
            guess = math.sqrt(low * top) if low else top / 2
        return max(min(self.scale.up(guess), self.scale.before(top)), self._lowest_open)

    def _further(self, guess: float, low: Reading) -> float:
        """Never so far that a level is much dearer than the answer, nor a crawl."""
        if not self.curve.has_slope:
            guess = max(guess, 1.5 * low.level)
        elif self._is_slow(2):
            guess = max(guess, low.level + 1.5 * (low.level - self.trusted[-2].level))
        return float(min(guess, low.level * (MOST_SAMPLED_GROWTH if low.error else MOST_GROWTH)))

    def _is_slow(self, count: int) -> bool:
        """Whether so many last readings have failed to halve the distance to the target."""
        if len(self.trusted) < count:
            return False
        first, last = self.trusted[-count], self.trusted[-1]
        return abs(last.excess) >= abs(first.excess) / 2 + 3 * last.error
