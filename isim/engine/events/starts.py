"""The states that roots start from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from isim.engine.events.knots import scaled_knots
from isim.engine.events.records import Rows, rows
from isim.engine.events.state import Starter
from isim.model.arrays import Floats, Ints
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.times.mmpp import Mmpp

# A high start lies this many mean queues, and standard deviations of the busy servers, higher.
HIGH = 3.0
# A larger cv comes from times too rare to show in the usual queues.
LARGEST_CV = 10

Start = tuple[Ints, Rows]


def has_independent_cycles(problem: Problem) -> bool:
    """Whether every cycle starts alike. If not, one busy period bears on the next."""
    if problem.question.is_long_run:
        return False
    first, *others = problem.network.sources.values()
    if problem.backlog or all(source.exponential_rate for source in (first, *others)):
        return True
    return not others and (not isinstance(first, Mmpp) or np.count_nonzero(first.rates) == 1)


def cycle_start(problem: Problem) -> Start:
    """A backlog with each mmpp in its first phase, or the phase of the arrival that is to come."""
    network, backlog = problem.network, problem.backlog or ()
    phases = [
        int(np.argmax(source.rates)) if isinstance(source, Mmpp) and not backlog else 0
        for source in network.sources.values()
    ]
    starters = rows(Starter, len(backlog), node=range(len(backlog)), count=backlog)
    return _phase_rows(network) + phases, starters


def _phase_rows(network: Network) -> Ints:
    counts = [len(s.rates) if isinstance(s, Mmpp) else 1 for s in network.sources.values()]
    return np.cumsum([0, *counts[:-1]])


def variability(network: Network) -> Floats:
    """(ca² + cs²)/2 at each node as in Kingman's formula, by the largest ca² that reaches it."""
    spreads = np.array([min(law.cv, LARGEST_CV) ** 2 for law in network.service])
    bursts = spreads * (np.array(network.servers) == 1)
    arriving = np.max((network.reaches.T & ~np.eye(network.nodes, dtype=bool)) * bursts, axis=1)
    for node, source in network.sources.items():
        own = source.dispersion if isinstance(source, Mmpp) else min(source.cv, LARGEST_CV) ** 2
        arriving = np.maximum(arriving, network.reaches[node] * own)
    return np.asarray((arriving + spreads) / 2)


@dataclass(frozen=True)
class LongRunStarts:
    """Below and above the steady state. What does not depend on the queues has its long-run law."""

    network: Network

    @cached_property
    def offered(self) -> Floats:
        """The mean number in service."""
        network = self.network
        return np.asarray(np.minimum(network.flows, network.top_rates) / network.service_rates)

    @cached_property
    def high(self) -> Ints:
        """Some times the mean queue by Kingman's and Sakasegawa's formulas, or a full node."""
        network = self.network
        loads, servers = network.loads.clip(max=1), np.minimum(network.servers, 1e12)
        waiting = variability(network) * loads ** np.sqrt(2 * servers + 2) / (1 - loads + 1e-12)
        spread = np.sqrt(self.offered * variability(network).clip(max=1))
        high = np.where(network.loads > 1 + 1e-9, np.inf, self.offered + HIGH * (spread + waiting))
        return np.asarray(np.minimum(high, network.capacity).clip(max=2e9).astype(np.int64))

    def draw(self, rng: Generator, is_high: bool) -> Start:
        network = self.network
        phases = [
            rng.choice(len(source.rates), p=source.shares) if isinstance(source, Mmpp) else 0
            for source in network.sources.values()
        ]
        serving = [self._in_progress(rng, node) for node in self._pools]
        present = np.zeros(network.nodes, dtype=np.int64)
        present[self._pools] = list(map(len, serving))
        more = np.maximum(self.high - present, 0) * is_high
        fresh = rows(Starter, network.nodes, node=range(network.nodes), count=more)
        return _phase_rows(network) + phases, np.concatenate([*serving, fresh])

    @cached_property
    def _pools(self) -> list[int]:
        """Where arrivals are clockwork, a random start could be a state that they never reach."""
        is_random = any(source.cv for source in self.network.sources.values())
        return np.flatnonzero((np.array(self.network.servers) > 1) & is_random).tolist()

    def _in_progress(self, rng: Generator, node: int) -> Rows:
        """The services that M/G/∞ would have.

        A few very old ones hold some of the load, and no warm-up is long enough to gather them. Far
        in the tail of many servers, 0.1% too little load makes the answer 3% too low.
        """
        network = self.network
        most = min(network.servers[node], network.capacity[node])
        count = int(min(rng.poisson(self.offered[node]), most))
        knots, scale = scaled_knots(network.service[node])
        ages = scale * knots.ages_in_progress(rng, count)
        return rows(Starter, count, node=node, count=1, age=ages)
