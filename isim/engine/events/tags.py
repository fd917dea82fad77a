"""A *tagged* path is a copy that follows one customer, to see how long that customer takes."""

import numpy as np
from numpy.random import Generator

from isim.engine.events.clocks import TIE
from isim.engine.events.engine import Engine
from isim.engine.events.paths import Paths
from isim.engine.events.pools import free_slots
from isim.model.arrays import Flags, Ints
from isim.model.events import Events
from isim.model.questions.delay import Delay


class Tags:
    """The marks are the customer's `node`, `time` so far, `slot` in a pool, and `ahead`.

    `ahead` counts the departures that must come before service begins, so 0 is in service.
    """

    def __init__(self, engine: Engine, question: Delay, level: float) -> None:
        self.engine, self.question = engine, question
        clocks = engine.clocks
        # A time that equals the level but for rounding is not longer than it.
        self.limit = level + TIE * clocks.leads.any() * min(law.mean for law in clocks.laws)
        self._has_shared = clocks.shared.any()
        self._pool_nodes = [row - clocks.first_node for row in clocks.pool_rows]

    def hand_out(self, paths: Paths, events: Events, allowed: Flags | bool = True) -> Paths:
        """A tagged copy for each customer who has just arrived and is counted."""
        arrived = self.question.exposure(events) & ~events.lost & allowed
        lanes = arrived.nonzero()[0]
        nodes = events.target.take(lanes)
        if self.question.ends_when_served:
            waits = paths.queues[nodes, lanes] > self.engine.servers[nodes, 0]
            lanes, nodes = lanes[waits], nodes[waits]
        tagged, count = paths.take(lanes), len(lanes)
        tagged.due[self.engine.clocks.ticker : self.engine.clocks.first_node] = True
        places = {key: np.zeros(count, dtype=np.int32) for key in ("node", "ahead", "slot")}
        tagged.marks |= places | {"time": np.zeros(count)}
        self._join(tagged, np.arange(count), nodes)
        return tagged

    def _join(self, paths: Paths, lanes: Ints, nodes: Ints) -> None:
        ahead = np.maximum(paths.queues[nodes, lanes] - self.engine.servers[nodes, 0], 0)
        paths.marks["node"][lanes], paths.marks["ahead"][lanes] = nodes, ahead
        self._begin_service(paths, lanes[ahead == 0])

    def _begin_service(self, paths: Paths, lanes: Ints) -> None:
        for pool, node in zip(paths.pools, self._pool_nodes, strict=True):
            here = lanes[paths.marks["node"].take(lanes) == node]
            paths.marks["slot"][here] = free_slots(pool[:1, :, here])

    def follow(self, paths: Paths, events: Events, rng: Generator) -> tuple[Flags, Flags]:
        """Whose time has passed the level, and whose is over either way."""
        marks = paths.marks
        marks["time"] += events.elapsed
        late, at_own_node = marks["time"] > self.limit, events.source == marks["node"]
        moves_up = at_own_node & (marks["ahead"] > 0)
        marks["ahead"] -= moves_up
        begins = moves_up & (marks["ahead"] == 0)
        if self.question.ends_when_served:
            return late, late | begins
        finished = at_own_node ^ moves_up
        for pool, node in zip(paths.pools, self._pool_nodes, strict=True):
            here = (finished & (marks["node"] == node)).nonzero()[0]
            finished[here] = pool[0, marks["slot"].take(here), here] == np.inf
        if self._has_shared:
            # Each of the busy servers that share a clock is as likely to be the one that finished.
            here = (finished & self.engine.clocks.shared.take(marks["node"])).nonzero()[0]
            nodes = marks["node"].take(here)
            busy = np.minimum(events.before[nodes, here], self.engine.servers[nodes, 0])
            finished[here] = rng.random(len(here)) * busy < 1
        if paths.pools:
            self._begin_service(paths, begins.nonzero()[0])
        gone = finished & self.question.ends_with(events)
        if len(onward := (finished ^ gone).nonzero()[0]):
            self._join(paths, onward, events.target.take(onward))
        return late, late | gone
