"""The tries of a uniformised walk: one for each move and each server that could make it.

A try is drawn whatever the state. It comes to nothing if its server is idle, and to another
move or nothing if its gate is shut: its target is full, or it is barred at the edge.
"""

import numpy as np

from isim.engine.markov.lottery import Lottery
from isim.engine.markov.walk import FixedRates, Walk
from isim.model.arrays import Ints
from isim.model.moves import OUTSIDE

NOTHING = -1


def useful_servers(walk: Walk, fixed: FixedRates) -> Ints:
    """How many servers can be at work on each move; 0 for those that a shut gate stands in for."""
    moves = fixed.moves
    servers = [
        count if axis.top is None else min(count, axis.top)
        for count, axis in zip(moves.servers, walk.axes, strict=False)
    ]
    return np.asarray(np.array([*servers, 1])[moves.source] * (moves.lost_at == OUTSIDE))


class Tries:
    """Outcome 0 is nothing. Then come the tries with their gates open, and then with them shut."""

    def __init__(self, walk: Walk, fixed: FixedRates, integer: np.dtype[np.signedinteger]) -> None:
        moves, servers = fixed.moves, useful_servers(walk, fixed)
        tried = np.repeat(np.arange(len(moves)), servers)
        self.count = len(tried)
        # Try 0 is never drawn, so that a try has the number of its outcome.
        self.lottery = Lottery(np.append(0.0, fixed.rates[tried]))
        tried = np.append(tried[0], tried)
        server = np.concatenate([[0], *map(np.arange, servers)])
        # The try goes ahead if its source holds more customers than this.
        self.source = np.maximum(moves.source[tried], 0)
        self.ahead = np.where(moves.source[tried] == OUTSIDE, -1, server).astype(integer)

        # Its gate is shut from this value of this axis on.
        gate, limit = np.maximum(moves.target, 0), np.append(moves.capacity, np.inf)[moves.target]
        if fixed.barred is not None:
            gate = np.full(len(moves), fixed.edge_axis)
            limit = np.where(fixed.barred, fixed.edge, np.inf)
        never = np.iinfo(integer).max
        self.has_gates = bool((limit < never).any())
        self.gate, self.limit = gate[tried], np.minimum(limit[tried], never).astype(integer)
        self.moves = np.concatenate([[NOTHING], tried[1:], _lost_twins(fixed)[tried[1:]]])
        self.is_step = self.moves != NOTHING
        # A point is a row here, so that one copy fetches all the shifts of an outcome.
        self.shifts = (walk.shifts.T[self.moves] * self.is_step[:, None]).astype(integer, order="C")

    def follow(self, points: Ints, drawn: Ints) -> Ints:
        """Turn tries, as (rounds, lanes), into outcomes in place. Gives every point on the way."""
        rounds, lanes = drawn.shape
        trail = np.empty((rounds + 1, lanes, len(points)), dtype=self.shifts.dtype)
        trail[0] = points.T
        rows = np.arange(lanes) * len(points)
        sources, ahead = self.source.take(drawn, mode="clip"), self.ahead.take(drawn, mode="clip")
        sources += rows
        if self.has_gates:
            gates, limits = self.gate.take(drawn, mode="clip"), self.limit.take(drawn, mode="clip")
            gates += rows
        for k, outcomes in enumerate(drawn):
            here, after = trail[k], trail[k + 1]
            if self.has_gates:
                outcomes += (here.take(gates[k], mode="clip") >= limits[k]) * self.count
            outcomes *= here.take(sources[k], mode="clip") > ahead[k]
            self.shifts.take(outcomes, axis=0, out=after, mode="clip")
            after += here
        return trail


def _lost_twins(fixed: FixedRates) -> Ints:
    """For each move, the one that loses its customer at a full target; NOTHING if there is none."""
    moves = fixed.moves
    twins = {
        (moves.source[move], moves.lost_at[move]): move
        for move in np.flatnonzero(moves.lost_at != OUTSIDE)
    }
    return np.array(
        [twins.get(ends, NOTHING) for ends in zip(moves.source, moves.target, strict=True)]
    )
