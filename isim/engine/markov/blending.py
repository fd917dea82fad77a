"""The rates of a nested blend, as a running product over the queues.

Let r(k) = Π (1 − min(x / b, 1)) over the pushes after k. The blend of the columns v(0), …, v(n)
then telescopes to v(n) + Σ r(k)·(v(k) − v(k + 1)).
"""

from itertools import pairwise

import numpy as np

from isim.model.arrays import Floats, Ints
from isim.model.measure import Ramps

# Single precision is quicker, and keeps 3 digits or more of a rate down to this share of the total.
LEAST_SHARE_IN_SINGLE = 1e-4
# Below this many lanes, the calls cost more than the arithmetic.
FEW_LANES = 128


def least_share(ramps: Ramps) -> float:
    """A lower bound on any move's share of the total rate, in any state."""
    lows = np.prod([table.min(axis=1) for table in ramps.tables], axis=0)
    highs = np.prod([table.max(axis=1) for table in ramps.tables], axis=0)
    return float(lows.min() / highs.sum())


class Blender:
    def __init__(self, ramps: Ramps, integer: np.dtype[np.signedinteger]) -> None:
        self.real = np.float32 if least_share(ramps) >= LEAST_SHARE_IN_SINGLE else np.float64
        self.nodes = np.array(ramps.nodes, dtype=np.int64)
        self.ranges = np.array(ramps.ranges, dtype=integer).reshape(-1, 1)
        self.per_range = (1 / self.ranges).astype(self.real)
        self.moves = len(ramps.tables[0])
        # A row of zeros comes first. Those after the moves fill up BLAS's blocks of four.
        padding = (1, -(self.moves + 1) % 4), (0, 0)
        self.slopes = [
            np.pad(-np.diff(table / table.max(), append=0), padding).astype(self.real)
            for table in ramps.tables
        ]

    def rates(self, points: Ints) -> Floats:
        """A row of zeros, and then one for each move, in proportion to its rate."""
        gaps = self.ranges - points.take(self.nodes, axis=0)
        gaps *= (gaps > 0).view(np.int8)
        rests = np.empty((len(gaps) + 1, points.shape[1]), dtype=self.real)
        rests[:-1], rests[-1] = gaps, 1
        rests[:-1] *= self.per_range
        accumulate(np.multiply, rests[-2::-1])
        rates = self.slopes[0] @ rests
        for slopes in self.slopes[1:]:
            rates *= slopes @ rests
        return np.asarray(rates[: self.moves + 1])


def accumulate(operation: np.ufunc, rows: Floats) -> None:
    """In place, down the rows. NumPy's own is several times slower on long ones."""
    if rows.shape[1] < FEW_LANES:
        operation.accumulate(rows, out=rows)
        return
    for above, row in pairwise(rows):
        operation(above, row, row)
