"""Fewer pieces for a measured law, so that an integral against it needs few panels.

Each narrow, light group of pieces becomes its two-point Gauss rule, which has the same mass and
first three moments. An integrand that changes by a share s across a group is off by about s⁴/4000.
"""

from functools import lru_cache

import numpy as np

from isim.model.arrays import Floats
from isim.model.times.base import Distribution
from isim.model.times.measured import Histogram, Measured
from isim.model.times.pieces import Pieces

# Of either tail's mass, and of the time.
SHARE = WIDTH = 0.01


@lru_cache(maxsize=8)
def thinned(law: Distribution, *jumps: float) -> Distribution:
    """The survival function stays exact at the times where an integrand jumps."""
    if not isinstance(law, Measured):
        return law
    pieces = law.pieces
    firsts = pieces.groups(SHARE, WIDTH, jumps)
    sizes, merged = np.diff(firsts, append=len(pieces.counts)), pieces.merged(firsts)
    offsets = pieces.middles - merged.middles.repeat(sizes)

    def mean_of(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(pieces.counts * values, firsts) / merged.counts)

    variances = mean_of(offsets**2 + pieces.variances)
    splits = (sizes > 1) & (variances > 0)
    leans = mean_of(offsets**3 + 3 * offsets * pieces.variances)[splits] / variances[splits] / 2
    reach = np.sqrt(variances[splits] + leans**2)
    points = (merged.middles[splits] + leans + [-reach, reach]).ravel()
    weights = (merged.counts[splits] * (1 + np.array([leans, -leans]) / reach) / 2).ravel()
    # Rounding must not carry a point out of its group, and so across a jump.
    least, most = pieces.lows[firsts[splits]], pieces.highs[(firsts + sizes - 1)[splits]]
    points = points.clip(np.tile(least, 2), np.tile(most, 2))
    lows, highs = (np.append(each[~splits], points) for each in (merged.lows, merged.highs))
    order = np.lexsort((highs, lows))
    counts = np.append(merged.counts[~splits], weights)
    return Histogram.of(Pieces(lows[order], highs[order], counts[order]))
