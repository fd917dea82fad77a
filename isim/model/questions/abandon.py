"""Abandonment: the long-run share of customers who give up waiting."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from isim.model.errors import InputError, Mistake
from isim.model.features import ABANDON
from isim.model.network import Network
from isim.model.questions.base import Foregone, Level, Words
from isim.model.questions.customers import CustomerShare


@dataclass(frozen=True)
class Abandon(CustomerShare):
    kind, feature = "abandon", ABANDON
    words = Words(
        "", "level", "abandon", "the share that gives up", "saw one give up", "", "abandon"
    )
    has_levels = False
    ends_when_served = True
    counts_the_gone = True

    def foregone(self, network: Network, level: Level) -> Foregone | None:
        if any(bounds.may_give_up(node) for bounds, node in self.visits(network)):
            return None
        return 0.0, "Nobody can wait long enough to give up, so the share is exactly 0."

    def in_customers(self, network: Network, level: Level) -> int:
        servers = np.nan_to_num(network.by_class.working_servers, posinf=1)
        return int(servers @ self.counted(network.nodes)) + 1

    def levels_to_fill(self, network: Network, level: Level) -> dict[int | None, float]:
        """Nobody gives up before all servers are busy."""
        nodes = np.flatnonzero((self.visited(network) & network.by_class.impatient).any(axis=0))
        return {k: network.servers[k] + 1 for k in nodes.tolist() if network.servers[k] < np.inf}

    def to_size(self, network: Network) -> Network:
        raise InputError.at(
            "event.kind",
            "abandon has no level to search for. 'isim run' gives the share that gives up.",
        )

    def mistakes(self, network: Network, level: Level) -> Iterator[Mistake]:
        yield from super().mistakes(network, level)
        visited = self.visited(network)
        if visited.any() and not (visited & network.by_class.impatient).any():
            where = "" if self.node is None else f" at {network.label(self.node)}"
            advice = "Write patience at a node" + ", under network.nodes" * (not network.is_named)
            yield Mistake(
                "event.kind",
                f"event.kind is abandon, but no customer{self.of_class(network)}{where} has a "
                f"patience, so none gives up. {advice}.",
            )
        if network.sized:
            yield Mistake(
                "network.capacity",
                "L stands for the level, but abandon has none. Write a number in its place.",
            )

    def definition(self, network: Network) -> str:
        there = " there" * (self.node is not None)
        return f"Abandon is the long-run share of {self.who(network)} that give up waiting{there}."
