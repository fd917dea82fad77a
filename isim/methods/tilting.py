"""Tilts of a general tandem: pushing a node tilts arrivals by −θ and its service by θ."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from isim.engine.events.tandem import EventSampler
from isim.engine.sampler import Sampler, Setup
from isim.methods.base import Design
from isim.methods.nesting import Nesting
from isim.model.arrays import Floats, Ints
from isim.model.distributions import Distribution
from isim.model.problem import Problem
from isim.model.tandem import Tandem

MAX_TABULATED_CLASSES = 20_000
NO_NESTING = Nesting((), ())


@lru_cache(maxsize=16)
def critical_tilts(tandem: Tandem) -> dict[int, float]:
    """For each node that can build a queue, the θ > 0 with M_arrival(−θ)·M_service(θ) = 1."""
    return {node: _root(tandem.arrival, tandem.service[node]) for node in tandem.queueing_nodes}


def _root(arrival: Distribution, service: Distribution) -> float:
    """By bisection, which never has to evaluate at the pole of the generating function."""

    def is_past(theta: float) -> bool:
        return theta >= service.tilt_limit or arrival.log_mgf(-theta) + service.log_mgf(theta) > 0

    low, high = 0.0, 1 / service.mean
    while not is_past(high):
        low, high = high, 2 * high
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return low


class NestedTilts:
    """The parameters of each source's distribution by state, tabulated if classes are few."""

    def __init__(
        self, tandem: Tandem, base: int | None, nesting: Nesting, blends_parameters: bool
    ) -> None:
        self.sources = (tandem.arrival, *tandem.service)
        self.nesting, self.blends_parameters = nesting, blends_parameters
        self.tilts = np.zeros((len(self.sources), 1 + len(nesting.nodes)))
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
            self.tables = [self._blend(source, queues) for source in range(len(self.sources))]

    def _blend(self, source: int, queues: Ints) -> Floats:
        shares, distribution = self.nesting.shares(queues), self.sources[source]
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
    unweighted: bool = False

    def sampler(self, setup: Setup) -> Sampler:
        tandem = Tandem.of(self.problem.system)
        tilting = NestedTilts(tandem, self.base, self.nesting, self.blends_parameters)
        return EventSampler(tandem, self.problem.event.node, self.problem.level, tilting)
