"""A line of single servers whose times have any distribution."""

import math
from dataclasses import dataclass

import numpy as np

from isim.model.arrays import Floats
from isim.model.distributions import Distribution, exponential
from isim.model.errors import raise_if_any
from isim.model.network import Network, instabilities


@dataclass(frozen=True)
class Tandem:
    arrival: Distribution
    service: tuple[Distribution, ...]

    def __post_init__(self) -> None:
        raise_if_any(instabilities(self.flows, self.top_rates, self.capacity))

    @classmethod
    def of(cls, network: "Network | Tandem") -> "Tandem":
        """A Jackson tandem as a general one, its nodes in line order."""
        if isinstance(network, Tandem):
            return network
        assert network.line is not None
        service = tuple(exponential(network.service[node]) for node in network.line)
        return cls(exponential(sum(network.arrival)), service)

    @property
    def nodes(self) -> int:
        return len(self.service)

    @property
    def line(self) -> tuple[int, ...]:
        return tuple(range(self.nodes))

    @property
    def capacity(self) -> tuple[float, ...]:
        return (math.inf,) * self.nodes

    @property
    def flows(self) -> Floats:
        return np.full(self.nodes, 1 / self.arrival.mean)

    @property
    def top_rates(self) -> Floats:
        return np.array([1 / times.mean for times in self.service])

    @property
    def loads(self) -> Floats:
        return self.flows / self.top_rates

    @property
    def bottleneck(self) -> int:
        return max(reversed(self.line), key=lambda node: self.loads[node])

    @property
    def queueing_nodes(self) -> list[int]:
        """The nodes whose service can outlast the time between two arrivals."""
        shortest_gap = self.arrival.support[0]
        return [node for node, times in enumerate(self.service) if times.support[1] > shortest_gap]
