"""What can befall the customers of one class in the long run, and bounds on their times."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isim.model.content_bounds import ContentBounds, fewest_servers, least_room, may_be_blocked
from isim.model.network import Network


@dataclass(frozen=True, eq=False)
class TimeBounds:
    """A node of None is the whole network."""

    network: Network
    customer_class: int
    # One who is lost or gives up takes for ever, and else leaves at that moment.
    lost_is_late: bool = False

    def is_offered_to_lose(self, node: int) -> bool:
        """It comes to the node in a way by which it is lost if the node is full."""
        station = self.network.stations[node]
        streams = self.network.by_class.streams_to(node)
        entries = {each.node for each in streams if each.customer_class == self.customer_class}
        comes = node in entries if station.blocks else bool(entries)
        return comes and math.isfinite(station.capacity)

    def may_be_lost(self, node: int) -> bool:
        may_fill = self._content.found(node) >= least_room(self.network.stations[node])
        return may_fill and self.is_offered_to_lose(node)

    def may_give_up(self, node: int) -> bool:
        longest, least_patience = self._offered_wait(node), self._patience(node)[0]
        return longest > 0 and longest >= least_patience and math.isfinite(least_patience)

    def longest_wait(self, node: int) -> float:
        if self.lost_is_late and (self.may_be_lost(node) or self.may_give_up(node)):
            return math.inf
        return min(self._offered_wait(node), self._patience(node)[1])

    def longest_delay(self, node: int | None) -> float:
        if node is not None:
            if self._may_be_held_up(node):
                return math.inf
            return self.longest_wait(node) + self._service(node)[1]
        traffic, own = self.network.by_class, self.customer_class
        if (traffic.reaches[own] & (traffic.shares[own].T > 0))[traffic.fed[own]].any():
            return math.inf  # a customer may go round a loop any number of times
        return math.fsum(map(self.longest_delay, np.flatnonzero(traffic.fed[own]).tolist()))

    def shortest_delay(self, node: int | None) -> float:
        """The least services on the quickest route, or the first moment of dropping out."""
        network, nodes = self.network, range(self.network.nodes)
        own = np.array([self._service(each)[0] for each in nodes])
        drops_out = np.where(np.isinf(network.capacity), [self._patience(k)[0] for k in nodes], 0)
        if self.lost_is_late:
            drops_out = np.full(network.nodes, np.inf)
        if node is not None:
            return float(min(own[node], drops_out[node]))
        shares, onward = network.by_class.shares[self.customer_class], np.zeros(network.nodes)
        for _ in nodes:
            nearest = np.where(shares > 0, onward, np.inf).min(axis=1)
            onward = np.minimum(own + np.where(shares.sum(axis=1) < 1, 0, nearest), drops_out)
        return float(onward[network.by_class.arrival_rates[self.customer_class] > 0].min())

    @cached_property
    def _content(self) -> ContentBounds:
        return ContentBounds(self.network, np.ones(self.network.by_class.count, dtype=bool))

    def _service(self, node: int) -> tuple[float, float]:
        return self.network.stations[node].times_of(self.customer_class).service.support

    def _patience(self, node: int) -> tuple[float, float]:
        patience = self.network.stations[node].times_of(self.customer_class).patience
        return patience.support if patience else (math.inf, math.inf)

    def _ahead(self, node: int) -> float:
        """The most others that one who gets in can meet."""
        return min(self._content.found(node), self.network.capacity[node] - 1)

    def _has_servers_for_all(self, node: int) -> bool:
        servers = fewest_servers(self.network.stations[node])
        return math.isinf(servers) or self._ahead(node) < servers

    def _offered_wait(self, node: int) -> float:
        """The longest without giving up: so many rounds of the longest service."""
        station, ahead = self.network.stations[node], self._ahead(node)
        if station.breakdowns:
            return math.inf
        has_no_queue = station.by_waiting_room and station.capacity == station.servers
        if has_no_queue or self._has_servers_for_all(node):
            return 0.0
        classes = np.flatnonzero(self.network.by_class.fed[:, node]).tolist()
        is_in_turn = station.discipline == "fifo" or len(classes) == 1
        if math.isinf(ahead) or station.shifts or may_be_blocked(self.network, node):
            return math.inf
        longest = max(station.times_of(each).service.support[1] for each in classes)
        return ahead // station.servers * longest if is_in_turn else math.inf

    def _may_be_held_up(self, node: int) -> bool:
        """It may stay for longer than its service time once that has begun."""
        station = self.network.stations[node]
        if station.breakdowns or may_be_blocked(self.network, node):
            return True
        meets_more_urgent = self.network.by_class.fed[: self.customer_class, node].any()
        is_interrupted = station.discipline == "preemptive" and meets_more_urgent
        must_yield = station.discipline == "shared" or bool(is_interrupted)
        return must_yield and not self._has_servers_for_all(node)
