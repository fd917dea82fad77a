"""The total rate out of a state, as a sum over its busy servers and not over its moves."""

from collections.abc import Sequence

import numpy as np

from isim.model.arrays import Floats, Ints
from isim.model.moves import OUTSIDE, Moves


class TotalRates:
    def __init__(self, moves: Moves, rates: Sequence[Floats]) -> None:
        """Each of `rates` has one for every move, and the same for a move and its lost twin."""
        self.nodes = len(moves.servers)
        self.servers, self.is_single = moves.servers[:, None], bool(moves.servers.max() == 1)
        # A service ends at the same rate whether or not its customer is then turned away.
        table = np.array(rates) * (moves.lost_at == OUTSIDE)
        nodes = np.arange(self.nodes)
        self.service = table @ (moves.source[:, None] == nodes)
        arrival = (table * (moves.source == OUTSIDE)) @ (moves.target[:, None] == nodes)
        is_finite = np.isfinite(moves.capacity)
        self.open_arrival = arrival[:, ~is_finite].sum(axis=1, keepdims=True)
        self.gated = np.flatnonzero(is_finite & arrival.any(axis=0))
        self.gated_arrival, self.capacity = arrival[:, self.gated], moves.capacity[self.gated, None]

    def at(self, points: Ints) -> Floats:
        """One row for each set of rates. The points begin with the queues."""
        if self.is_single:
            busy = (points > 0).astype(float)[: self.nodes]
        else:
            busy = np.minimum(points[: self.nodes], self.servers, dtype=float)
        totals = self.service @ busy
        totals += self.open_arrival
        if len(self.gated):
            totals += self.gated_arrival @ (points[self.gated] < self.capacity)
        return np.asarray(totals)

    def log_ratios(self, factors: Floats, points: Ints, moves: Ints) -> Floats:
        """log p/q of each move, given old rates and new ones that are `factors` times those."""
        old, new = self.at(points)
        return np.asarray(np.log(new / (old * factors.take(moves))))

    def mean_stays(self, points: Ints, moves: Ints) -> Floats:
        return np.asarray(1 / self.at(points)[0])
