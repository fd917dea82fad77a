"""The Jackson view of a network: Poisson arrivals and exponential servers, as rates and moves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isim.model.arrays import Floats
from isim.model.errors import raise_if_any
from isim.model.moves import Moves, exit_shares, list_moves
from isim.model.traffic import Matrix, Traffic, as_matrix, tandem_routing


@dataclass(frozen=True)
class Jackson(Traffic):
    arrival: tuple[float, ...]
    service: tuple[float, ...]
    routing: Matrix
    servers: tuple[int, ...]
    capacity: tuple[float, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        raise_if_any(self.overloads())

    @classmethod
    def tandem(cls, arrival: float, service: Sequence[float]) -> "Jackson":
        nodes = len(service)
        arrivals = (arrival,) + (0.0,) * (nodes - 1)
        return cls(
            arrivals, tuple(service), tandem_routing(nodes), (1,) * nodes, (math.inf,) * nodes
        )

    @property
    def arrival_rates(self) -> Floats:
        return np.array(self.arrival)

    @property
    def service_rates(self) -> Floats:
        return np.array(self.service)

    @cached_property
    def moves(self) -> Moves:
        return list_moves(
            self.arrival_rates,
            self.service_rates,
            self.shares,
            np.array(self.servers),
            np.array(self.capacity),
        )

    def reversed(self) -> "Jackson":
        """The network run backwards in time. Nodes that nobody reaches send everyone out."""
        back = self.shares.T * self.flows / np.where(self.fed, self.flows, np.inf)[:, None]
        back /= np.maximum(back.sum(axis=1, keepdims=True), 1)
        arrival = tuple((self.flows * exit_shares(self.shares)).tolist())
        return Jackson(arrival, self.service, as_matrix(back), self.servers, self.capacity)
