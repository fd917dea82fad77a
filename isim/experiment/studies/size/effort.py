"""How precisely each level is read: roughly on the way, and closely only near the answer."""

import math
from collections.abc import Callable

from isim.experiment.studies.size.curve import Reading
from isim.experiment.studies.size.search import Search
from isim.model.questions.base import Level

# Reads a level to a relative error.
Read = Callable[[Level, float], Reading]

ROUGH_RE, LOOSEST_RE, FINEST_RE = 0.15, 0.05, 0.005
# Unless the user asks for an error, no reading is planned to take more.
MOST_STEPS = 1e8
# Within a factor of two, the curve places the target about as well as another rough reading.
NEAR = math.log(2)
# In standard errors: a reading this far from the target is on its side for good.
DECISIVE = 2.5


def find(search: Search, read: Read, first: Level, asked_re: float | None) -> None:
    """Leave the search with a reading on each side of the target, as close as they can be told."""
    rough = max(ROUGH_RE, asked_re or 0.0)
    search.take(first, lambda level: read(level, rough))
    while not (search.is_closed or _is_near(search)):
        search.take(search.next_level(), lambda level: read(level, rough))
    if not any(each.error for each in (search.low, search.high) if each) and search.is_closed:
        return
    search.trusted = [each for each in search.trusted if not each.error]
    curve, scale = search.curve, search.scale
    level = scale.up(curve.level_at(0))
    precision = asked_re or _default_precision(search, level)
    if curve.slope * (scale.after(level) - level) < precision:
        _straddle(search, lambda level: _reliable(read, level, precision), precision)
        return
    start = asked_re or rough
    while not search.is_closed:
        search.take(search.next_level(), lambda level: decided(read, level, start, precision))


def _is_near(search: Search) -> bool:
    curve = search.curve
    return curve.has_slope and curve.points[0].error > 0 and abs(curve.points[0].excess) < NEAR


def _default_precision(search: Search, level: Level) -> float:
    """What gives the level to its tolerance, at 95% confidence, if that is affordable."""
    needed = (
        search.curve.slope * level * search.scale.tolerance / 2 if search.scale.tolerance else 0
    )
    sampled = [each for each in search.readings.values() if each.error]
    nearest = min(sampled, key=lambda each: abs(each.excess))
    affordable = nearest.error * math.sqrt(nearest.steps / MOST_STEPS)
    return min(max(min(needed, LOOSEST_RE), affordable, FINEST_RE), ROUGH_RE)


def _reliable(read: Read, level: Level, error: float) -> Reading:
    """A larger sample may settle the doubts about a small one."""
    reading = read(level, error)
    closer = reading.error / 3
    if reading.is_reliable or closer < FINEST_RE or 9 * reading.steps > MOST_STEPS:
        return reading
    return read(level, closer)


def decided(read: Read, level: Level, error: float, finest: float) -> Reading:
    """Read a level ever more closely, until it is clear on which side of the target it lies."""
    while True:
        reading = _reliable(read, level, error)
        closer = max(min(error, reading.error) / 3, finest)
        # A reading that missed its error has run into a limit, and would again.
        if abs(reading.excess) > DECISIVE * reading.error or not reading.error <= error:
            return reading
        if closer > 0.7 * reading.error:
            return reading
        error = closer


def _straddle(search: Search, read: Callable[[Level], Reading], precision: float) -> None:
    """Where neighbours cannot be told apart, read two standard errors to each side instead."""

    def is_close(side: Reading | None) -> bool:
        """By its own error, however small: between the two sides the tail may not be straight."""
        return side is not None and abs(side.excess) < 5 * side.error

    while not (search.is_closed or (is_close(search.low) and is_close(search.high))):
        errors = (side.error for side in (search.low, search.high) if side and side.error)
        offset = 2 * min(errors, default=precision)
        search.take(search.next_level(-offset if is_close(search.low) else offset), read)
