"""From a pilot to target weights: the share of steps at or above each Φ, its *tail*.

With the tail as the target, every stretch over which it falls by a factor e gets the same work.
"""

import math
from dataclasses import dataclass

import numpy as np

from isim.engine.trees.gauges import Gauge
from isim.engine.trees.trace import Sightings
from isim.engine.trees.windows import LOG_WINDOW
from isim.model.arrays import Floats, Ints

# A value is trusted once this many roots have led to it.
TRUSTING_ROOTS = 10
# The target is this many times the tail, so that splitting begins near the median.
LOG_HEADROOM = math.log(2)
BINS = 4096


def highest_trusted(values: Floats, roots: Ints, count: int = TRUSTING_ROOTS) -> float | None:
    highest = np.full(roots.max() + 1, -np.inf, dtype=values.dtype)
    np.maximum.at(highest, roots, values)
    highest = np.sort(highest[highest > -np.inf])
    return float(highest[-count]) if len(highest) >= count else None


@dataclass(frozen=True, eq=False)
class Tail:
    coefficients: Floats
    # Rising values of Φ, up to the highest that is trusted, and −log of the tail at each.
    knots: Floats
    depths: Floats

    @classmethod
    def of(cls, coefficients: Floats, seen: Sightings, log_steps: float) -> "Tail | None":
        """`log_steps` is the log weight of all the untagged sightings."""
        values = coefficients @ seen.features
        if (frontier := highest_trusted(values, seen.roots)) is None:
            return None
        order = np.argsort(-values, kind="stable")
        falling, log_tails = values[order], np.logaddexp.accumulate(seen.log_weights[order])
        is_knot = np.append(falling[:-1] > falling[1:], True) & (falling <= frontier)
        return cls(coefficients, falling[is_knot][::-1], log_steps - log_tails[is_knot][::-1])

    @property
    def depth(self) -> float:
        return float(self.depths[-1])

    def slope(self, end: float | None = None) -> float:
        """Depth per unit of Φ, over the last third of the way to a depth."""
        end = self.depth if end is None else end
        last = max(int(self.depths.searchsorted(end, side="right")) - 1, 0)
        below = int(np.sum(self.depths <= end - max((end - self.depths[0]) / 3, 2)))
        first = max(min(below, last) - 1, 0)
        if first == last:
            return 0.0
        return float(
            (self.depths[last] - self.depths[first]) / (self.knots[last] - self.knots[first])
        )

    @property
    def is_straight(self) -> bool:
        """It does not flatten, as a heavy tail does, so it can be carried on a long way."""
        return self.slope() > 0.8 * self.slope(self.depth * 2 / 3) > 0

    def gauge(self, deepest: float, home: Floats | None, log_discount: float = 0.0) -> Gauge:
        """Targets down to a depth, by the last slope where the pilot did not get that far.

        The base, where the target is 1, takes in `home`. Tagged paths have neither.
        """
        knots, depths = self.knots, self.depths
        if deepest > self.depth and (slope := self.slope()):
            knots = np.append(knots, knots[-1] + (deepest - self.depth) / slope)
            depths = np.append(depths, deepest)
        low = float(knots[0])
        high = max(float(knots[min(int(depths.searchsorted(deepest)), len(knots) - 1)]), low + 1e-3)
        grid = np.linspace(low, high, BINS)
        targets = LOG_HEADROOM + log_discount - np.interp(grid, knots, depths).clip(max=deepest)
        if home is not None:
            at_home = grid <= self.coefficients @ home + 1.5 * (grid[1] - grid[0])
            at_home[0] = True
            targets[at_home | (targets > -LOG_WINDOW)] = 0
        return Gauge(self.coefficients, low, high, targets)
