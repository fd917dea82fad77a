"""Moves every path of a batch on to its next event."""

import numpy as np
from numpy.random import Generator

from isim.engine.events.clocks import Clocks
from isim.engine.events.paths import Paths
from isim.engine.events.pauses import Pauses
from isim.engine.events.pools import pass_time, widened, with_services
from isim.engine.events.routes import Routes
from isim.model.arrays import Floats, Ints
from isim.model.events import Events
from isim.model.moves import OUTSIDE
from isim.model.network import Network

# Clocks in all lanes: few enough to stay in cache, and enough to hide the cost of a NumPy call.
CLOCKS_IN_FLIGHT, FEWEST_LANES = 120_000, 64
ENDLESS = 2**30


class Engine:
    def __init__(
        self,
        network: Network,
        clocks: Clocks,
        keeps_ages: bool = False,
        pauses: Pauses | None = None,
    ) -> None:
        self.network, self.clocks, self.routes = network, clocks, Routes(network, clocks)
        self._pauses = pauses
        self.layers = 2 if keeps_ages and clocks.have_memory else 1
        rows = len(clocks.laws)
        self._rows = np.arange(rows, dtype=np.min_scalar_type(rows))[:, None]
        self._nodes = np.arange(network.nodes, dtype=np.int16)[:, None]
        self._source_of = np.maximum(np.arange(rows) - clocks.first_node, OUTSIDE).astype(np.int16)
        self.servers, self._rooms = (
            np.minimum(each, ENDLESS).astype(np.int32)[:, None]
            for each in (network.servers, network.capacity)
        )
        self._can_tie, self._can_lose = clocks.leads.any(), network.has_capacities
        busy = np.minimum(self.servers[:, 0], 10 + 2 * network.flows / network.service_rates)
        in_pools = int(sum(busy[row - clocks.first_node] for row in clocks.pool_rows))
        self._shared = clocks.shared[:, None] if clocks.shared.any() else None
        fitting = CLOCKS_IN_FLIGHT // (rows + in_pools // 3)
        self.lanes = min(max(fitting, FEWEST_LANES), clocks.most_lanes)
        self.bytes_per_path = 16 * (rows + in_pools)
        # Rough seconds per event.
        self.step_cost = 5e-8 + 5e-9 * rows + 2e-9 * in_pools

    def start(self, queues: Ints, rng: Generator, phases: Ints | None = None) -> Paths:
        """Paths with these queues, whose clocks all start afresh."""
        clocks, lanes = self.clocks, queues.shape[1]
        paths = Paths(
            np.array(queues, dtype=np.int32, order="C"),
            widened(np.empty((self.layers, 0, lanes)), len(clocks.laws)),
            np.zeros((len(clocks.laws), lanes), dtype=bool),
            np.zeros((len(clocks.mmpps), lanes), dtype=np.int16),
            [widened(np.empty((self.layers, 0, lanes)), 1) for _ in clocks.pool_rows],
        )
        paths.due[: clocks.ticker], paths.due[clocks.first_node :] = True, queues > 0
        if phases is not None:
            paths.phases[:] = phases
        for number, row in enumerate(clocks.pool_rows):
            node = row - clocks.first_node
            # One service is due like any other. The rest begin here.
            for count in range(1, min(queues[node].max(), self.servers[node, 0])):
                busy = np.flatnonzero(queues[node] > count)
                times = self.network.service[node].sample(rng, len(busy)) - clocks.leads[row]
                paths.pools[number] = with_services(paths.pools[number], busy, times)
        return paths

    def adopt(self, paths: Paths) -> Paths:
        """Paths of an engine for the same network that keeps ages and has no ticker."""
        ticker = [self.clocks.ticker] * (self.clocks.first_node - self.clocks.ticker)
        clocks = np.insert(paths.clocks[: self.layers], ticker, np.inf, axis=1)
        clocks[1:, ticker] = 0
        due, pools = np.insert(paths.due, ticker, False, axis=0), paths.pools
        return Paths(paths.queues, clocks, due, paths.phases, [p[: self.layers] for p in pools])

    def advance(self, paths: Paths, rng: Generator) -> Events:
        self.clocks.wind(paths, rng)
        if self._pauses:
            self._pauses.set_ticker(paths)
        left, lanes = paths.clocks[0], len(paths)
        elapsed = left.min(axis=0)
        small_rows = ((left == elapsed).view(np.uint8) * self._rows).max(axis=0)
        rows = small_rows.astype(np.int64)
        if self._can_tie:
            elapsed += self.clocks.leads.take(rows, mode="clip")
        for pool, row in zip(paths.pools, self.clocks.pool_rows, strict=True):
            pass_time(pool, left[row], elapsed, small_rows == row)
        left -= elapsed
        if self.layers > 1:
            paths.clocks[1] += elapsed
        source, target = self._source_of.take(rows), self.routes.follow(rows, paths.phases, rng)
        rows *= lanes
        rows += np.arange(lanes)
        left.ravel()[rows] = np.inf
        first_node = self.clocks.first_node
        np.equal(small_rows, self._rows[:first_node], out=paths.due[:first_node])
        return self._move(paths, elapsed, source, target)

    def _move(self, paths: Paths, elapsed: Floats, source: Ints, target: Ints) -> Events:
        """The customer leaves before entering, so one who is routed straight back finds room."""
        leaves, enters = source == self._nodes, target == self._nodes
        before, queues = paths.queues, paths.queues - leaves.view(np.int8)
        if self._can_lose:
            turned_away = enters & (queues >= self._rooms)
            enters ^= turned_away
            lost = turned_away.any(axis=0)
        else:
            lost = np.zeros(len(paths), dtype=bool)
        all_busy = queues >= self.servers
        np.logical_or(leaves & all_busy, enters > all_busy, out=paths.due[self.clocks.first_node :])
        queues += enters.view(np.int8)
        if self._shared is not None:
            paths.due[self.clocks.first_node :] |= (leaves | enters) & self._shared & (queues > 0)
        paths.queues = queues
        return Events(elapsed, before, queues, source, target, lost)
