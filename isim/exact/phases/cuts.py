"""Where unlimited queues are cut, and how large the chain is then."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isim.exact.phases.clocks import phase_count
from isim.exact.phases.decay import decay_rates
from isim.exact.space import StateSpace, window_sums
from isim.model.arrays import Floats
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.questions.loss import Loss

HUGE = 1e290


@dataclass(frozen=True)
class Cut:
    """The queues that a chain holds. A customer who would pass `rooms` or `most` vanishes."""

    network: Network
    space: StateSpace
    rooms: tuple[float, ...]
    most: float

    @cached_property
    def size(self) -> float:
        """The number of states: each set of queues, times the phases that go with it."""
        tops, high = self.space.tops, self.space.high
        size = math.prod(float(phase_count(each) or 1) for each in self.network.sources.values())
        if high >= sum(tops):
            return min(size * math.prod(map(self.local_states, range(len(tops)))), HUGE)
        ways: Floats = np.eye(1, high + 1)[0]
        for node, top in enumerate(tops):
            weights = self._ways_by_busy(node)
            listed = len(weights) - 1
            beyond = window_sums(np.cumsum(ways), top - listed)[: high + 1 - listed]
            ways = np.convolve(ways, np.append(weights[:-1], 0))[: high + 1]
            ways[listed:] += weights[-1] * beyond
            if ways.max() > math.sqrt(HUGE):
                return HUGE
        return min(size * float(ways.sum()), HUGE)

    def _ways_by_busy(self, node: int) -> Floats:
        """The ways to put k servers into m phases, C(k + m − 1, k), as far as they differ."""
        phases = phase_count(self.network.service[node]) or 1
        most = min(self.network.servers[node], self.space.tops[node], self.space.high)
        busy = np.arange(1, 1 if phases == 1 else most + 1)
        log_ways = np.append(0, np.cumsum(np.log1p((phases - 1) / busy)))
        return np.asarray(np.round(np.exp(np.minimum(log_ways, 250))))

    def local_states(self, node: int) -> float:
        ways = self._ways_by_busy(node)
        return float(ways.sum() + ways[-1] * (self.space.tops[node] + 1 - len(ways)))

    @property
    def length(self) -> int:
        """The states along the longest queue."""
        return min(max(self.space.tops), self.space.high) + 1


def cut_for(problem: Problem, depth: float) -> Cut:
    """A cut that should change the answer by about exp(−depth) of itself."""
    network, counted = problem.network, problem.counted > 0
    backlog = problem.starts[0].max(axis=1)
    heights = _heights(problem)
    decay, servers = decay_rates(network), np.array(network.servers)
    # A queue that feeds a watched one may store a whole level of customers for it first.
    speeds = np.minimum(decay / decay[:, None], 1)
    stored = np.minimum(heights, servers[:, None] + heights * speeds) * network.reaches
    stored = stored.max(axis=1) * (1 + depth / 100) + backlog @ network.reaches
    margins = _margins(network, depth)
    rooms = _rooms(network, stored + margins)
    rooms = np.where(network.fed, rooms, np.minimum(rooms, backlog @ network.reaches))
    most = heights.max() * (1 + depth / 100) + backlog.sum() + _population(network, margins)
    if problem.question.is_long_run:
        return _cut(network, rooms, rooms, most, most)
    tops = np.where(counted, np.minimum(rooms, problem.level - 1), rooms)
    rooms = np.where(counted, np.inf, rooms)
    if counted.all():
        return _cut(network, tops, rooms, problem.level - 1, math.inf)
    return _cut(network, tops, rooms, most, most)


def everyday_cut(network: Network, depth: float) -> Cut:
    """A cut that the network reaches for about exp(−depth) of the time."""
    margins = _margins(network, depth)
    rooms = _rooms(network, margins) * network.fed
    most = _population(network, margins)
    return _cut(network, rooms, rooms, most, most)


def _heights(problem: Problem) -> Floats:
    """How far each watched node may have to fill for the event to happen."""
    if isinstance(problem.question, Loss):
        return np.asarray(np.nan_to_num(problem.network.capacity, posinf=0) * problem.counted)
    return np.asarray(problem.counted * float(problem.level))


def _rooms(network: Network, needed: Floats) -> Floats:
    """A capacity far past what is needed is cut too. Near it, one whole solve is quicker."""
    return np.where(2 * needed < network.capacity, np.ceil(needed), network.capacity)


def _cut(network: Network, tops: Floats, rooms: Floats, high: float, most: float) -> Cut:
    space = StateSpace(tuple(map(int, tops)), int(min(high, tops.sum())))
    is_binding = most < tops.sum()
    return Cut(network, space, tuple(rooms.tolist()), int(most) if is_binding else math.inf)


def _margins(network: Network, depth: float) -> Floats:
    """Bernstein's bound on the busy servers, or else all of them and a geometric queue."""
    offered = network.flows / network.service_rates
    busy = offered + np.sqrt(2 * offered * depth) + depth / 3
    queueing = np.array(network.servers) + depth / np.minimum(decay_rates(network), 4)
    return np.asarray(np.where(busy < network.servers, busy, queueing))


def _population(network: Network, margins: Floats) -> float:
    """Unlimited queues are seldom all long at once."""
    is_finite = np.isfinite(network.capacity)
    busy = np.minimum(network.servers, margins)
    unlimited = (margins - busy)[~is_finite]
    waiting = min(unlimited.sum(), 1.5 * unlimited.max(initial=0))
    return float(np.where(is_finite, network.capacity, busy).sum() + waiting + network.nodes)
