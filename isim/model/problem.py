"""One question: a network, an event and a level."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isim.model.arrays import Flags, Floats, Ints
from isim.model.errors import Mistake, raise_if_any
from isim.model.event import Event
from isim.model.network import Network
from isim.model.tandem import Tandem


@dataclass(frozen=True)
class Problem:
    system: Network | Tandem
    event: Event
    level: int

    def __post_init__(self) -> None:
        raise_if_any(self._mistakes())

    @property
    def is_markov(self) -> bool:
        return isinstance(self.system, Network)

    @property
    def network(self) -> Network:
        assert isinstance(self.system, Network), "only Jackson networks have moves"
        return self.system

    @cached_property
    def counted(self) -> Ints:
        """1 for each node whose customers count towards the level."""
        nodes = np.arange(self.system.nodes)
        return np.where(self.event.node is None or nodes == self.event.node, 1, 0 * nodes)

    def height(self, states: Ints) -> Ints:
        """What must reach the level: the population, or one node's queue."""
        return np.asarray(
            states.sum(axis=0) if self.event.node is None else states[self.event.node]
        )

    @cached_property
    def starts(self) -> tuple[Ints, Floats]:
        """The states in which a cycle may start, and their probabilities."""
        if backlog := self.event.backlog(self.level):
            return np.array(backlog)[:, None], np.ones(1)
        if self.event.until_node_empty:
            return self.counted[:, None], np.ones(1)
        return self._first_arrivals

    @property
    def _first_arrivals(self) -> tuple[Ints, Floats]:
        rates = np.array(self.network.arrival if self.is_markov else (1.0,))
        entries = np.flatnonzero(rates)
        return np.eye(self.system.nodes, dtype=np.int64)[:, entries], rates[entries] / rates.sum()

    @property
    def start_height(self) -> int:
        return int(self.height(self.starts[0]).max())

    @property
    def is_busy_cycle(self) -> bool:
        """The cycle runs from the first arrival until the network is empty again."""
        from_empty = np.array_equal(self.starts[0], self._first_arrivals[0])
        return from_empty and not self.event.until_node_empty

    def fails(self, states: Ints, moves: Ints) -> Flags:
        """Whether each move, made in its state, ends the cycle without overflow."""
        watched = self.counted if self.event.until_node_empty else np.ones_like(self.counted)
        takes_one_away = watched @ self.network.moves.shifts < 0
        content = self.height(states) if self.event.until_node_empty else states.sum(axis=0)
        return np.asarray((content == 1) & takes_one_away[moves])

    def at_level(self, level: int) -> "Problem":
        """Overflow of another level from the very same start."""
        start = self.event.backlog(self.level)
        event = replace(self.event, start=start, start_share=None, steady_state=False)
        return Problem(self.system, event, level)

    @cached_property
    def highest_level(self) -> float:
        """The highest level that can be reached at all."""
        if not self.is_markov:
            return np.inf
        network, node = self.network, self.event.node
        capacity, backlog = np.array(network.capacity), self.starts[0][:, 0]
        if node is None:
            return float(np.where(network.fed, capacity, backlog).sum())
        supply = np.inf if network.fed[node] else backlog[network.reaches[:, node]].sum()
        return float(min(capacity[node], supply))

    def foregone(self) -> tuple[float, str] | None:
        """The answer and its reason, where there is nothing to compute."""
        if not self.event.steady_state and self.height(self.starts[0]).min() >= self.level:
            return 1.0, "The start is at or past the level, so the probability is exactly 1."
        if self.highest_level < self.level:
            return 0.0, (
                f"No level above {self.highest_level:.0f} can be reached, "
                "so the probability is exactly 0."
            )
        return None

    def _mistakes(self) -> Iterator[Mistake]:
        key = "event.start" if self.event.start else "event.start_share"
        backlog = self.event.backlog(self.level) or ()
        for node, (queue, room) in enumerate(zip(backlog, self.system.capacity, strict=False), 1):
            if queue > room:
                yield Mistake(
                    key, f"node {node} starts with {queue} customers but has room for {room:.0f}."
                )
