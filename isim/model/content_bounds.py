"""Bounds on how many customers there can be, which hold on every path."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isim.model.arrays import Flags, Floats
from isim.model.features import FIRST_COME_NETWORKS, QUESTIONS, REAL_SYSTEMS
from isim.model.moves import ROUNDING
from isim.model.network import Network
from isim.model.records import Source, Station
from isim.model.times.base import Distribution
from isim.model.traffic import as_matrix, closure

# Under these, the bounds here and in `time_bounds.py` are true.
BOUNDED = FIRST_COME_NETWORKS | REAL_SYSTEMS | QUESTIONS


def fewest_servers(station: Station) -> float:
    return min(station.shifts.counts) if station.shifts else station.servers


def least_room(station: Station) -> float:
    """At one replica. A waiting room lies beside the servers that are on duty."""
    if station.shifts and station.by_waiting_room:
        return station.capacity - station.servers + fewest_servers(station)
    return station.capacity


def may_be_blocked(network: Network, node: int) -> bool:
    targets = network.by_class.shares[:, node].any(axis=0)
    return any(network.stations[target].blocks for target in np.flatnonzero(targets))


def surely_admitted(network: Network, stream: Source) -> float:
    """Of one batch that finds the network empty, how many are in it at once."""
    return min(*stream.batch.sizes, least_room(network.stations[stream.node]))


def _most_from(stream: Source) -> float:
    return stream.users * max(stream.batch.sizes) if stream.users else math.inf


@dataclass(frozen=True, eq=False)
class ContentBounds:
    """Of the customers of some classes. Those of the start may be of any."""

    network: Network
    classes: Flags
    start: tuple[int, ...] | None = None

    def at_node(self, node: int) -> float:
        """A customer counts once here, whatever its pieces."""
        station = self.network.stations[node]
        return min(self.supply(node), station.capacity * station.replicas)

    def in_all(self) -> float:
        """Where open streams come only the nodes limit it, and elsewhere the customers do too."""
        by_node = np.array([self.at_node(node) for node in range(self.network.nodes)])
        is_open, users = np.zeros(self.network.nodes, dtype=bool), 0.0
        for stream in self.network.streams:
            if self.classes[stream.customer_class] and stream.users:
                users += _most_from(stream)
            elif self.classes[stream.customer_class]:
                is_open |= self.network.by_class.reaches[stream.customer_class, stream.node]
        strays = self._start[self._reaches[:, ~is_open].any(axis=1)].sum()
        return float(by_node[is_open].sum() + min(by_node[~is_open].sum(), users + strays))

    def supply(self, node: int) -> float:
        """The most that can want to be at the node at once."""
        streams = self.network.by_class.streams_to(node)
        most = sum(_most_from(each) for each in streams if self.classes[each.customer_class])
        if self._start.any():
            return float(most + self._start[self._reaches[:, node]].sum())
        return min(most, self._paced(node))

    def found(self, node: int) -> float:
        """The most others that a customer can meet at the replica that it picks."""
        station, others = self.network.stations[node], self.supply(node) - 1
        compared = {"shortest": station.replicas, "random": 1, "round-robin": 1}
        among = station.balance if isinstance(station.balance, int) else compared[station.balance]
        return others if math.isinf(others) else others // min(among, station.replicas)

    @cached_property
    def _start(self) -> Floats:
        return np.array(self.start or (0,) * self.network.nodes, dtype=float)

    @cached_property
    def _reaches(self) -> Flags:
        return closure(as_matrix(self.network.by_class.shares.sum(axis=0)))

    def _paced(self, node: int) -> float:
        """The most ever at a node whose one source is too regular to make a queue."""
        network, station = self.network, self.network.stations[node]
        streams = [each for each in network.streams if each.node == node]
        if len(streams) != 1 or network.by_class.shares[:, :, node].any():
            return math.inf
        (stream,) = streams
        gap = stream.times.support[0] if isinstance(stream.times, Distribution) else 0
        if not gap or stream.users or station.breakdowns or may_be_blocked(network, node):
            return math.inf
        longest = station.times_of(stream.customer_class).service.support[1]
        # A service that ends as a customer arrives ends first.
        present = max(np.ceil(longest / gap * (1 - ROUNDING)), 1) * max(stream.batch.sizes)
        return float(present) if present <= fewest_servers(station) else math.inf
