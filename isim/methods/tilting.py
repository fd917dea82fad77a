"""Tilts of a general tandem: pushing a node tilts arrivals by −θ and its service by θ."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from isim.engine.sampler import Sampler, Setup
from isim.engine.tilted_tandem import TiltedTandem
from isim.methods.base import Design
from isim.methods.critical_tilts import critical_tilts, tiltable_times
from isim.methods.nesting import Nesting
from isim.model.arrays import Floats, Ints
from isim.model.network import Network
from isim.model.problem import Problem

MAX_TABULATED_CLASSES = 20_000
NO_NESTING = Nesting((), ())


class NestedTilts:
    """The parameters of each source's distribution by state, tabulated if classes are few."""

    def __init__(
        self, tandem: Network, base: int | None, nesting: Nesting, blends_parameters: bool
    ) -> None:
        self.laws = tiltable_times(tandem)
        self.nesting, self.blends_parameters = nesting, blends_parameters
        self.tilts = np.zeros((len(self.laws), 1 + len(nesting.nodes)))
        for column, node in enumerate((base, *nesting.nodes)):
            if node is not None:
                theta = critical_tilts(tandem)[node]
                self.tilts[[0, node + 1], column] = -theta, theta
        self.layers = [nesting.layers(node) for node in nesting.nodes]
        shape = [layers + 1 for layers in self.layers]
        self.tables: list[Floats] = []
        if len(shape) <= 32 and (classes := math.prod(shape)) <= MAX_TABULATED_CLASSES:
            queues = np.zeros((tandem.nodes, classes), dtype=np.int64)
            queues[list(nesting.nodes)] = np.indices(shape).reshape(len(shape), classes)
            self.tables = [self._blend(source, queues) for source in range(len(self.laws))]

    def _blend(self, source: int, queues: Ints) -> Floats:
        shares, distribution = self.nesting.shares(queues), self.laws[source]
        if self.blends_parameters:
            return distribution.tilt(self.tilts[source]) @ shares
        return distribution.tilt(self.tilts[source] @ shares)

    def at(self, queues: Ints) -> Callable[[int, Ints], Floats]:
        if not self.tables:
            return lambda source, where: self._blend(source, queues.take(where, axis=1))
        classes = np.zeros(queues.shape[1], dtype=np.int32)
        for node, layers in zip(self.nesting.nodes, self.layers, strict=True):
            classes *= layers + 1
            classes += np.minimum(queues[node], layers)
        return lambda source, where: self.tables[source].take(classes[where], axis=1, mode="clip")


@dataclass
class TiltedDesign(Design):
    problem: Problem
    # The node pushed while the nested queues are empty; None for the original distributions.
    base: int | None
    nesting: Nesting = NO_NESTING
    blends_parameters: bool = False
    notes: tuple[str, ...] = ()
    is_bounded: bool = False

    def sampler(self, setup: Setup) -> Sampler:
        tandem = self.problem.network
        tilting = NestedTilts(tandem, self.base, self.nesting, self.blends_parameters)
        return TiltedTandem(self.problem, tilting)
