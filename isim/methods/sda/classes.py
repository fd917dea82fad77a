"""Boundary layers: states with the same short queues form one class, with its own probabilities."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isim.methods.base import Options
from isim.model.arrays import Floats, Ints
from isim.model.measure import Measure
from isim.model.problem import Problem


@dataclass(frozen=True)
class Classes:
    """Along each queue: the lengths 0 to `layers`, the last for all longer ones, then "full"."""

    layers: tuple[int, ...]
    capacity: tuple[float, ...]

    @classmethod
    def of(cls, problem: Problem, options: Options) -> "Classes":
        network = problem.jackson
        # The original rates have to be the same throughout a class.
        layers = tuple(
            int(min(max(min(options.b_at(node), problem.level), servers), room - 1))
            for node, (servers, room) in enumerate(
                zip(network.servers, network.capacity, strict=True)
            )
        )
        return cls(layers, network.capacity)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        pairs = zip(self.layers, self.capacity, strict=True)
        return tuple(layers + 1 + math.isfinite(room) for layers, room in pairs)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def index(self, states: Ints) -> Ints:
        buckets = [
            np.minimum(queue, layers) + (queue >= room)
            for queue, layers, room in zip(states, self.layers, self.capacity, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(buckets, self.shape))

    def members(self) -> Ints:
        """One state of each class; where it can, one in which no move empties a queue for good."""
        states = np.indices(self.shape).reshape(len(self.shape), -1)
        for queue, layers, room in zip(states, self.layers, self.capacity, strict=True):
            full, deep = queue > layers, queue == layers
            queue[deep] = min(max(layers, 2), room - 1)
            queue[full] = room if math.isfinite(room) else 0
        return states


@dataclass(frozen=True, eq=False)
class Learned(Measure):
    classes: Classes
    # (moves, classes). Above 0 for every move that is on, or the estimate would be biased.
    probabilities: Floats
    bars_failure = True
    is_fitted_to_level = True

    def layers(self, node: int) -> int:
        return self.classes.layers[node]

    def rates(self, states: Ints, original: Floats) -> Floats:
        return self.probabilities.take(self.classes.index(states), axis=1)
