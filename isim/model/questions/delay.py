"""Delay and wait: the long-run share of customers who take longer than a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from isim.model.errors import Mistake
from isim.model.features import DELAY, LOST_IS_LATE, WAIT, Feature
from isim.model.network import Network
from isim.model.questions.base import Foregone, Level, Words
from isim.model.questions.customers import CustomerShare


def _words(kind: str, answer: str) -> Words:
    tail = f"P({kind} > t)"
    return Words("t", "time", tail, answer, f"saw so long a {kind}", "time t", tail)


def _longest_rounds(network: Network, node: int, own: int) -> float:
    """The longest service, times the most rounds of service ahead of a customer and `own` more."""
    servers, capacity = network.servers[node], min(network.capacity[node], network.paced[node])
    if servers < capacity and math.isinf(capacity):
        return math.inf
    ahead = 0 if servers >= capacity else (capacity - 1) // servers
    return (ahead + own) * network.service[node].support[1]


@dataclass(frozen=True)
class Delay(CustomerShare):
    """The time in the network, or of one visit to a node. One who is lost leaves at once."""

    lost_is_late: bool = False

    kind, feature = "delay", DELAY
    known_fields = (*CustomerShare.known_fields, "lost_is_late")
    words = _words(kind, "the share delayed past t")
    level_is_time = True

    @property
    def counts_the_lost(self) -> bool:
        return self.lost_is_late

    @property
    def counts_the_gone(self) -> bool:
        return self.lost_is_late

    def levels_to_fill(self, network: Network, level: Level) -> dict[int | None, float]:
        """Those who give up have waited, which lateness sees."""
        may_lose = self.visited(network).any(axis=0) & np.isfinite(network.capacity)
        return {
            k: network.capacity[k] for k in np.flatnonzero(may_lose * self.lost_is_late).tolist()
        }

    def features(self, network: Network, level: Level) -> Iterator[Feature]:
        yield from super().features(network, level)
        if self.lost_is_late and network.sheds.any():
            yield LOST_IS_LATE

    def mild_level(self, network: Network) -> float:
        """Three times the mean stay of M/M/1 queues with these loads, or of full ones."""
        places = np.minimum(1 / np.maximum(1 - network.loads, 1e-9), network.capacity)
        stays = np.maximum(places / network.top_rates, 1 / network.service_rates)
        if self.node is not None:
            return 3 * float(stays[self.node])
        return 3 * float(stays @ network.flows / network.arrival_rates.sum())

    def in_customers(self, network: Network, level: Level) -> int:
        return math.ceil(float(level * network.arrival_rates.sum()))

    def foregone(self, network: Network, level: Level) -> Foregone | None:
        if level < (shortest := self._shortest(network)) * (1 - 1e-12):
            return 1.0, f"No {self.kind} is shorter than {shortest:.6g}, so the share is exactly 1."
        if level < (longest := self._longest(network)) * (1 - 1e-12):
            return None
        return 0.0, f"No {self.kind} can be longer than {longest:.6g}, so the share is exactly 0."

    def _shortest(self, network: Network) -> float:
        """The least services on the quickest route. One who is lost takes no further time."""
        if self.ends_when_served:
            return 0.0
        own = np.array([times.support[0] for times in network.service])
        is_open, onward = np.isinf(network.capacity), np.zeros(network.nodes)
        if self.node is not None:
            return float(own[self.node] * is_open[self.node])
        may_leave = network.shares.sum(axis=1) < 1
        for _ in range(network.nodes):
            nearest = np.where(network.shares > 0, onward, np.inf).min(axis=1)
            onward = (own + np.where(may_leave, 0, nearest)) * is_open
        return float(onward[list(network.sources)].min())

    def _longest(self, network: Network) -> float:
        """A bound that capacities and bounded service times may put on it."""
        if self.node is not None:
            return _longest_rounds(network, self.node, own=1)
        if (network.reaches & (network.shares.T > 0))[network.fed].any():
            return math.inf  # a customer may go round a loop any number of times
        visited = np.flatnonzero(network.fed).tolist()
        return math.fsum(_longest_rounds(network, node, own=1) for node in visited)

    def mistakes(self, network: Network, level: Level) -> Iterator[Mistake]:
        yield from super().mistakes(network, level)
        if network.sized:
            yield Mistake(
                "network.capacity",
                f"L stands for the level, but a level of {self.kind} is a time. "
                "Write a number in its place.",
            )
        if level == 0 and not self.allows_zero:
            yield Mistake("levels", "every delay is above 0. Give a time above 0.")

    def cautions(self, network: Network) -> list[str]:
        if not self.lost_is_late or network.sheds[self.counted(network.nodes) > 0].any():
            return []
        where = "" if self.node is None else f" at {network.label(self.node)}"
        return [f"lost: late has no effect, since nobody is lost or gives up{where}."]

    def definition(self, network: Network) -> str:
        late = "stay there longer than t"
        if self.node is None:
            late = "are still in the network after a time t"
        return (
            f"P(delay > t) is the long-run share of {self.who(network)} that {late}"
            f"{self._those_who_leave(network)}."
        )

    def _those_who_leave(self, network: Network) -> str:
        if self.lost_is_late:
            return ", or are lost, or give up"
        may_give_up = (self.visited(network) & network.by_class.impatient).any()
        return "; one who gives up before t is not late" if may_give_up else ""

    def to_document(self, network: Network) -> dict[str, Any]:
        return super().to_document(network) | ({"lost": "late"} if self.lost_is_late else {})


@dataclass(frozen=True)
class Wait(Delay):
    """The time until service begins, on one visit to a node."""

    kind, feature = "wait", WAIT
    words = _words(kind, "the share waiting past t")
    ends_when_served = True
    allows_zero = True

    def mild_level(self, network: Network) -> float:
        """Three times the mean of a wait above 0 in M/M/c, or of one in a full node."""
        node = self.node or 0
        places = min(1 / max(1 - network.loads[node], 1e-9), network.capacity[node])
        return 3 * float(places / network.top_rates[node])

    def foregone(self, network: Network, level: Level) -> Foregone | None:
        if network.servers[self.node or 0] < network.capacity[self.node or 0]:
            return super().foregone(network, level)
        return 0.0, "There is a server for every place, so the share that waits is exactly 0."

    def _longest(self, network: Network) -> float:
        return _longest_rounds(network, self.node or 0, own=0)

    def mistakes(self, network: Network, level: Level) -> Iterator[Mistake]:
        yield from super().mistakes(network, level)
        if self.node is None and network.nodes > 1:
            yield Mistake(
                "event.kind",
                f"a wait is at one node, and there are {network.nodes}. Name one with event.node, "
                "or ask for kind: delay, the time through the whole network.",
            )
        elif (station := network.stations[self.node or 0]).discipline == "shared":
            yield self._no_wait(network, "is shared, so every service begins at once")
        elif station.fan_out > 1:
            yield self._no_wait(
                network, "has fan_out, so each piece of a customer has its own wait"
            )

    def _no_wait(self, network: Network, reason: str) -> Mistake:
        label = network.label(self.node or 0)
        return Mistake("event.kind", f"{label} {reason}. Ask for kind: delay in place of wait.")

    def definition(self, network: Network) -> str:
        who = f"customers{self.of_class(network)}" if self.node is None else self.who(network)
        return (
            f"P(wait > t) is the long-run share of {who} that wait longer than t "
            f"for service to begin{self._those_who_leave(network)}."
        )
