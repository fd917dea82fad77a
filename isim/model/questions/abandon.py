"""Abandonment: the long-run share of customers who give up waiting."""

from dataclasses import dataclass

import numpy as np

from isim.model.features import ABANDON
from isim.model.network import Network
from isim.model.questions.base import Level, Words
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

    def in_customers(self, network: Network, level: Level) -> int:
        servers = np.nan_to_num(network.by_class.working_servers, posinf=1)
        return int(servers @ self.counted(network.nodes)) + 1

    def levels_to_fill(self, network: Network, level: Level) -> dict[int | None, float]:
        """Nobody gives up before all servers are busy."""
        nodes = np.flatnonzero((self.visited(network) & network.by_class.impatient).any(axis=0))
        return {k: network.servers[k] + 1 for k in nodes.tolist() if network.servers[k] < np.inf}

    def definition(self, network: Network) -> str:
        if self.node is None:
            return "Abandon is the long-run share of arrivals that give up waiting."
        return (
            "Abandon is the long-run share of the customers offered to "
            f"{network.label(self.node)} that give up waiting there."
        )
