"""The mean flows of each class, were nobody lost on the way. Arrays are (classes, nodes)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isim.model.arrays import Flags, Floats
from isim.model.moves import exit_shares
from isim.model.records import Route, Source, Station
from isim.model.traffic import as_matrix, closure

# Closed users are taken to get at least this share of a node that open streams fill.
LEAST_SPARE = 0.05


@dataclass(frozen=True, eq=False)
class ClassTraffic:
    stations: tuple[Station, ...]
    streams: tuple[Source, ...]
    routes: tuple[Route, ...]
    count: int

    @cached_property
    def shares(self) -> Floats:
        """(classes, nodes, nodes): the routing probabilities."""
        shares = np.zeros((self.count, len(self.stations), len(self.stations)))
        for route in self.routes:
            shares[route.customer_class, route.source, route.target] += route.probability
        return shares

    @cached_property
    def reaches(self) -> Flags:
        routings = [as_matrix(each) for each in self.shares]
        closures = {routing: closure(routing) for routing in set(routings)}
        return np.array([closures[routing] for routing in routings])

    @cached_property
    def fed(self) -> Flags:
        """The nodes that each class comes to."""
        fed = np.zeros(self.shares.shape[:2], dtype=bool)
        for stream in self.streams:
            fed[stream.customer_class] |= self.reaches[stream.customer_class, stream.node]
        return fed

    @cached_property
    def trapped(self) -> Flags:
        """Where a customer could never leave the network."""
        exits = np.array([exit_shares(each) > 0 for each in self.shares])
        return np.asarray(~(self.reaches & exits[:, None, :]).any(axis=2))

    @cached_property
    def visits(self) -> Floats:
        """(classes, nodes, nodes): how often a customer at one node will be at another."""
        return self._visits(~self.trapped)

    def _visits(self, passes_on: Flags) -> Floats:
        return np.linalg.inv(np.eye(len(self.stations)) - self.shares * passes_on[:, :, None])

    @cached_property
    def service_means(self) -> Floats:
        return np.array([[s.times_of(k).service.mean for s in self.stations] for k in self._all])

    @cached_property
    def impatient(self) -> Flags:
        return np.array([[bool(s.times_of(k).patience) for s in self.stations] for k in self._all])

    @property
    def _all(self) -> range:
        return range(self.count)

    @cached_property
    def _has_room(self) -> Flags:
        return np.asarray(np.isinf([station.capacity for station in self.stations]))

    @cached_property
    def _keeps_all(self) -> Flags:
        """Where all who come from another node are served."""
        return np.asarray((self._has_room | [s.blocks for s in self.stations]) & ~self.impatient)

    @cached_property
    def working_servers(self) -> Floats:
        """By node: the mean number on duty and not broken, at all replicas together."""
        return np.array([s.replicas * s.mean_servers * s.availability for s in self.stations])

    @cached_property
    def load_per_flow(self) -> Floats:
        pieces = np.array([station.fan_out for station in self.stations])
        return np.asarray(self.service_means * pieces / self.working_servers)

    @cached_property
    def stream_rates(self) -> Floats:
        """Customers per unit of time. For closed users, as many as if they hardly waited."""
        rates = np.array([each.batch.mean * each.times.frequency for each in self.streams])
        if not (closed := [row for row, each in enumerate(self.streams) if each.users]):
            return rates
        classes = [each.customer_class for each in self.streams]
        visits = self.visits[classes, [each.node for each in self.streams]]
        for row in closed:
            stream, stay = self.streams[row], visits[row] @ self.service_means[classes[row]]
            rates[row] = stream.users * stream.batch.mean / (stream.times.mean + stay)
        loads = rates[:, None] * visits * self.load_per_flow[classes]
        own = loads[closed].sum(axis=0)
        excess = own / np.maximum(1 - (loads.sum(axis=0) - own), LEAST_SPARE)
        # Users who are turned away, or give up, come back all the sooner.
        excess *= self._keeps_all.all(axis=0)
        rates[closed] /= ((visits[closed] > 0) * excess).max(axis=1).clip(min=1)
        return rates

    def _entering(self, rates: Floats) -> Floats:
        entering = np.zeros(self.shares.shape[:2])
        for stream, rate in zip(self.streams, rates, strict=True):
            entering[stream.customer_class, stream.node] += rate
        return entering

    @cached_property
    def arrival_rates(self) -> Floats:
        return self._entering(self.stream_rates)

    @cached_property
    def flows(self) -> Floats:
        return np.asarray(np.einsum("ki,kij->kj", self.arrival_rates, self.visits) * self.fed)

    @cached_property
    def mix(self) -> Floats:
        """Each class's share of a node's customers. Where nobody comes, all are of the first."""
        flows = self.flows.copy()
        flows[0, ~flows.any(axis=0)] = 1
        return np.asarray(flows / flows.sum(axis=0))

    @cached_property
    def sure_loads(self) -> Floats:
        """By node: the load from open streams that nothing can thin out on the way."""
        is_open = [not stream.users for stream in self.streams]
        entering = self._entering(self.stream_rates * is_open) * self._has_room
        flows = np.einsum("ki,kij->kj", entering, self._visits(self._keeps_all & ~self.trapped))
        return np.asarray((flows * self.load_per_flow).sum(axis=0))

    def streams_to(self, node: int) -> Iterator[Source]:
        """Those whose customers can come to the node."""
        return (s for s in self.streams if self.reaches[s.customer_class, s.node, node])
