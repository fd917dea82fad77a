"""A network of first-come, first-served nodes, whose times have any distribution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isim.model.arrays import Floats
from isim.model.jackson import Jackson
from isim.model.times.base import Distribution, Times
from isim.model.times.gamma import exponential
from isim.model.traffic import Matrix, Traffic, tandem_routing


@dataclass(frozen=True)
class Network(Traffic):
    # None where nobody arrives from outside.
    arrival: tuple[Times | None, ...]
    service: tuple[Distribution, ...]
    routing: Matrix
    servers: tuple[float, ...]
    capacity: tuple[float, ...]
    # The nodes whose capacity is written `L`. `at_level` sets it.
    sized: tuple[int, ...] = ()

    @classmethod
    def of(cls, jackson: Jackson) -> "Network":
        arrival = tuple(exponential(rate) if rate else None for rate in jackson.arrival)
        service = tuple(map(exponential, jackson.service))
        return cls(arrival, service, jackson.routing, jackson.servers, jackson.capacity)

    def at_level(self, level: float) -> "Network":
        if not self.sized:
            return self
        rooms = (level if node in self.sized else room for node, room in enumerate(self.capacity))
        return replace(self, capacity=tuple(rooms))

    @cached_property
    def sources(self) -> dict[int, Times]:
        """The arrivals from outside, by the node that they enter."""
        return {node: source for node, source in enumerate(self.arrival) if source}

    @cached_property
    def arrival_rates(self) -> Floats:
        return np.array([source.frequency if source else 0.0 for source in self.arrival])

    @cached_property
    def service_rates(self) -> Floats:
        return np.array([times.frequency for times in self.service])

    @cached_property
    def paced(self) -> Floats:
        """The most customers ever at a node whose one source is too regular to make a queue."""
        most = np.full(self.nodes, np.inf)
        for node, source in self.sources.items():
            if isinstance(source, Distribution) and (gap := source.support[0]):
                present = np.floor(self.service[node].support[1] / gap * (1 + 1e-6)) + 1
                if present <= self.servers[node] and not self.shares[:, node].any():
                    most[node] = present
        return most

    @property
    def is_exponential(self) -> bool:
        return all(each.exponential_rate for each in (*self.sources.values(), *self.service))

    @cached_property
    def jackson(self) -> Jackson | None:
        """The view that the Markov code works on; None for other times or endless servers."""
        if not self.is_exponential or np.isinf(self.servers).any():
            return None
        arrival, service = tuple(self.arrival_rates.tolist()), tuple(self.service_rates.tolist())
        return Jackson(arrival, service, self.routing, tuple(map(int, self.servers)), self.capacity)

    def in_line_order(self) -> "Network":
        """A tandem, with its nodes numbered as customers visit them."""
        fields = (self.arrival, self.service, self.servers, self.capacity)
        ordered: list[Any] = [tuple(each[node] for node in self.line or ()) for each in fields]
        return Network(ordered[0], ordered[1], tandem_routing(self.nodes), ordered[2], ordered[3])
