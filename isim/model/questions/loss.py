"""Loss: the long-run share of customers who find a node full."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from isim.model.arrays import Flags
from isim.model.errors import Mistake
from isim.model.events import Events
from isim.model.network import Network
from isim.model.questions.base import Foregone, Level, Words
from isim.model.questions.customers import CustomerShare


@dataclass(frozen=True)
class Loss(CustomerShare):
    kind = "loss"
    words = Words("capacity", "capacity", "loss", "the share lost", "lost a customer")

    def losing_nodes(self, network: Network) -> list[int]:
        """The nodes whose losses count, and can happen."""
        can_lose = np.isfinite(network.capacity) & network.fed
        return np.flatnonzero(can_lose * self.counted(network.nodes)).tolist()

    def scores(self, events: Events, level: Level) -> Flags:
        return events.lost if self.node is None else events.lost & (events.target == self.node)

    def own_level(self, network: Network) -> Level | None:
        if network.sized:
            return None
        rooms = network.capacity if self.node is None else [network.capacity[self.node]]
        # With no capacity any level will do, since `mistakes` refuses the question.
        return int(max(filter(math.isfinite, rooms), default=1))

    def foregone(self, network: Network, level: Level) -> Foregone | None:
        if self.losing_nodes(network):
            return None
        return 0.0, "Nobody reaches a node with a capacity, so the loss is exactly 0."

    def mistakes(self, network: Network, level: Level) -> Iterator[Mistake]:
        yield from super().mistakes(network, level)
        if not np.isfinite(network.capacity)[self.counted(network.nodes) > 0].any():
            which = "no node has a" if self.node is None else f"node {self.node + 1} has no"
            yield Mistake(
                "event.kind",
                f"event.kind is loss, but {which} capacity. "
                "Write network.capacity: L to try each level as the capacity.",
            )
        elif (own := self.own_level(network)) not in (None, level):
            yield Mistake(
                "levels",
                f"the capacities are fixed, so the one level of this loss is {own}. Leave levels "
                "out, or write L in network.capacity to try each level as that capacity.",
            )

    @property
    def definition(self) -> str:
        if self.node is None:
            return "The loss is the long-run share of arrivals that are turned away by a full node."
        return (
            f"The loss is the long-run share of the customers offered to node {self.node + 1} "
            "that find it full."
        )
