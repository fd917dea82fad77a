"""Where the customer goes when a clock rings, and to which phase an mmpp."""

import numpy as np
from numpy.random import Generator

from isim.engine.alias import AliasTables
from isim.engine.events.clocks import Clocks
from isim.model.arrays import Ints
from isim.model.moves import OUTSIDE, exit_shares
from isim.model.network import Network
from isim.model.times.mmpp import Mmpp

# A weight, the target and the next phase.
Outcome = tuple[float, int, int]


class Routes:
    def __init__(self, network: Network, clocks: Clocks) -> None:
        entries = [*network.sources, OUTSIDE][: clocks.first_node]
        tables: list[list[Outcome]] = [[(1, node, 0)] for node in entries]
        for shares, leaving in zip(network.shares, exit_shares(network.shares), strict=True):
            tables.append([(leaving, OUTSIDE, 0), *((p, to, 0) for to, p in enumerate(shares))])
        # By the row of each mmpp, how far from there the table of its first phase is.
        self._offsets = {}
        for row, mmpp in clocks.mmpps.items():
            self._offsets[row] = len(tables) - row
            tables += _by_phase(mmpp, entries[row])
        tables = [[outcome for outcome in table if outcome[0] > 0] for table in tables]
        weights, targets, phases = zip(*(each for table in tables for each in table), strict=True)
        self._targets, self._phases = np.array(targets, np.int16), np.array(phases, np.int16)
        self._are_fixed = len(targets) == len(clocks.laws)
        self._alias = AliasTables(np.array(weights, float), np.array(list(map(len, tables))))

    def follow(self, rows: Ints, phases: Ints, rng: Generator) -> Ints:
        """The targets, for the rows of the clocks that rang. The phases move on in place."""
        if self._are_fixed:
            return self._targets.take(rows, mode="clip")
        tables = rows
        for own, (row, offset) in zip(phases, self._offsets.items(), strict=True):
            tables = tables + (rows == row) * (own + np.int16(offset))
        outcomes = self._alias.draw(rng, self._alias.handles.take(tables, mode="clip"))
        for own, row in zip(phases, self._offsets, strict=True):
            own += (rows == row) * (self._phases.take(outcomes, mode="clip") - own)
        return self._targets.take(outcomes, mode="clip")


def _by_phase(mmpp: Mmpp, node: int) -> list[list[Outcome]]:
    return [
        [(rate, node, phase), *((r, OUTSIDE, to) for to, r in enumerate(mmpp.switching[phase]))]
        for phase, rate in enumerate(mmpp.rates)
    ]
