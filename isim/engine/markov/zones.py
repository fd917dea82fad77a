"""The single steps of a walk, tabulated by zone."""

import math
from dataclasses import dataclass

import numpy as np

from isim.engine.markov.packing import Grid, Packing
from isim.engine.markov.walk import Walk
from isim.model.arrays import Floats, Ints

MAX_ENTRIES = 1_500_000


@dataclass(frozen=True)
class Outcomes:
    """Ways in which a jump can go, as parallel arrays."""

    # The number of the table that each belongs to.
    tables: Ints
    probabilities: Floats
    gains: Floats
    # (words, outcomes): the displacement, the number of steps and the stop mark.
    words: Ints

    def __len__(self) -> int:
        return len(self.tables)

    def select(self, rows: Ints) -> "Outcomes":
        return Outcomes(*(part.take(rows, axis=-1) for part in vars(self).values()))

    @classmethod
    def joined(cls, batches: list["Outcomes"]) -> "Outcomes":
        parts = zip(*(vars(batch).values() for batch in batches), strict=True)
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in parts))


def fits_in_tables(walk: Walk) -> bool:
    zones = math.prod(len(axis.zones) - (axis.goal is not None) for axis in walk.axes)
    return zones * walk.shifts.shape[1] <= MAX_ENTRIES and len(walk.axes) <= 32


class ZoneSteps:
    def __init__(self, walk: Walk) -> None:
        self.axes, self.shifts = walk.axes, walk.shifts
        self.packing = Packing(walk.axes)
        self.grid = Grid(self.packing, walk.axes, [axis.zones for axis in walk.axes])
        self.points = self.grid.corners(np.arange(self.grid.size))
        choices = walk.choices(self.points)
        zones, self.moves = np.nonzero(choices.weights.T)
        stops = walk.stops(self.points[:, zones], self.moves)
        words = self.packing.pack(walk.shifts)[:, self.moves]
        words[self.packing.steps.word] += self.packing.steps.unit
        words[self.packing.stop.word] += stops * self.packing.stop.unit
        probabilities = choices.weights[self.moves, zones] / choices.weights.sum(axis=0)[zones]
        self.outcomes = Outcomes(zones, probabilities, choices.gains(self.moves, zones), words)
        self.can_stop = bool(stops.any())
        self.sizes = np.bincount(zones, minlength=self.grid.size)
        self.firsts = np.cumsum(self.sizes) - self.sizes

    def extend(self, jumps: Outcomes, zones: Ints) -> Outcomes:
        """Follow each outcome, which has arrived in the given zone, by every step from there."""
        sizes = self.sizes.take(zones)
        parents = np.repeat(np.arange(len(zones)), sizes)
        offsets = self.firsts.take(zones) - (np.cumsum(sizes) - sizes)
        rows = np.arange(len(parents)) + offsets.take(parents)
        steps = self.outcomes
        return Outcomes(
            jumps.tables.take(parents),
            jumps.probabilities.take(parents) * steps.probabilities.take(rows),
            jumps.gains.take(parents) + steps.gains.take(rows),
            jumps.words.take(parents, axis=1) + steps.words.take(rows, axis=1),
        )
