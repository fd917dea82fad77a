"""What a pilot keeps: a random share of the states that it visits, and who descends from whom."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from isim.engine.events.paths import Paths
from isim.engine.trees.features import Features
from isim.model.arrays import Flags, Floats, Ints

# The ancestor of a path that has none on record.
NOBODY = -1
# A look costs about as much for a few lanes as for many, so a sparse trace skips rounds.
MOST_ROUNDS_SKIPPED = 4


@dataclass(frozen=True)
class Sightings:
    """States, as parallel arrays. Their weights add up to where plain paths spend their steps."""

    features: Floats
    log_weights: Floats
    roots: Ints
    # Each one's number in the trace, and whether its descendants can be told.
    numbers: Ints
    in_tree: Flags


class Trace:
    def __init__(self, one_in: float, rng: Generator) -> None:
        self._rounds = int(min(max(one_in / 2, 1), MOST_ROUNDS_SKIPPED))
        self._stride = max(int(one_in / self._rounds), 1)
        self.one_in, self._rng = self._rounds * self._stride, rng
        self._seen: dict[bool, list[Sightings]] = {False: [], True: []}
        self._parents: list[Ints] = []
        self._count = 0

    def look(self, features: Features, paths: Paths, roots_in_base: Flags | None = None) -> None:
        """At the paths of trees, or else at the roots that are marked."""
        skip, first = divmod(int(self._rng.random() * self.one_in), self._stride)
        lanes, in_tree = np.arange(first, len(paths), self._stride), roots_in_base is None
        if roots_in_base is not None:
            lanes = lanes[roots_in_base.take(lanes)]
        if skip or not len(lanes):
            return
        chosen, numbers = paths.take(lanes), np.arange(self._count, self._count + len(lanes))
        marks, self._count = chosen.marks, self._count + len(lanes)
        self._parents.append(marks["ancestor"])
        if in_tree:
            paths.marks["ancestor"][lanes] = numbers
        seen = features.of(chosen), marks["log_weight"], marks["root"]
        self._seen["time" in marks].append(Sightings(*seen, numbers, np.full(len(lanes), in_tree)))

    @cached_property
    def sightings(self) -> dict[bool, Sightings]:
        """By whether the paths are tagged."""
        return {
            is_tagged: Sightings(
                *(
                    np.concatenate(part, axis=-1)
                    for part in zip(*(vars(each).values() for each in seen), strict=True)
                )
            )
            for is_tagged, seen in self._seen.items()
            if seen
        }

    def inherited(self, numbers: Ints, gains: Floats) -> Floats:
        """For every sighting, the sum of the gains of those that descend from it."""
        # The last entry takes what goes to NOBODY.
        own, sums, end = np.zeros(self._count), np.zeros(self._count + 1), self._count
        own[numbers] = gains
        for parents in reversed(self._parents):
            batch = slice(end - len(parents), end)
            # The first gain on a line of descent stands for all that follow it.
            np.add.at(sums, parents, np.where(own[batch] > 0, own[batch], sums[batch]))
            end = batch.start
        return sums[:-1]
