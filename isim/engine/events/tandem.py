"""The event-driven engine, for tandems whose times have any distribution.

Each lane has one clock for the next arrival and one per server. Source 0 is the arrivals, and
source k the server of node k, counted from 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from isim.engine.tally import Tally
from isim.model.arrays import Flags, Floats, Ints
from isim.model.limits import Limits
from isim.model.network import Network
from isim.model.times.discrete import Discrete

LANES = 16384
# Times closer than this share of the shortest mean are equal: 0.1 + 0.2 must tie with 0.3.
TIE = 1e-8


class Tilting(Protocol):
    def at(self, queues: Ints) -> Callable[[int, Ints], Floats]:
        """Gives the parameters of a source's distribution in some columns of these states."""


@dataclass
class _Lanes:
    queues: Ints
    # The time left on each, since a very short time would be lost when added to the time of day.
    clocks: Floats
    log_weights: Floats
    # The source whose clock has just rung.
    rang: Ints

    @classmethod
    def at_first_arrival(cls, nodes: int, count: int) -> "_Lanes":
        lanes = cls(
            np.empty((nodes, count), dtype=np.int32),
            np.empty((nodes + 1, count)),
            np.empty(count),
            np.empty(count, dtype=np.int16),
        )
        lanes.restart(np.arange(count))
        return lanes

    def restart(self, lanes: Ints) -> None:
        self.queues[:, lanes], self.clocks[:, lanes] = 0, np.inf
        self.queues[0, lanes] = 1
        self.log_weights[lanes] = self.rang[lanes] = 0

    def only(self, kept: Flags) -> "_Lanes":
        return _Lanes(*(part.compress(kept, axis=-1) for part in vars(self).values()))


class EventSampler:
    def __init__(self, tandem: Network, node: int | None, level: int, tilting: Tilting) -> None:
        self.sources: Any = (*tandem.sources.values(), *tandem.service)
        self.node, self.level, self.tilting = node, level, tilting
        self.step_cost = 4e-8 * len(self.sources)
        # Only discrete times can tie. Their clocks are set a little early, the more so downstream.
        ranks = [k * isinstance(each, Discrete) for k, each in enumerate(self.sources, start=1)]
        self.leads = np.array(ranks) * TIE * min(each.mean for each in self.sources)

    def sample(self, paths: int, rng: Generator, limits: Limits) -> Tally:
        started = min(paths, LANES)
        lanes = _Lanes.at_first_arrival(len(self.sources) - 1, started)
        scores, steps = [], 0
        while len(lanes.rang):
            self._schedule(lanes, rng)
            self._advance(lanes)
            steps += len(lanes.rang)
            limits.check_steps(steps, started)
            population = lanes.queues.sum(axis=0, dtype=np.int32)
            hit = (population if self.node is None else lanes.queues[self.node]) >= self.level
            over = hit | (population == 0)
            if len(done := over.nonzero()[0]):
                scores.append(lanes.log_weights[done[hit[done]]])
                fresh = done[: paths - started]
                lanes.restart(fresh)
                started += len(fresh)
                if len(fresh) < len(done):
                    over[fresh] = False
                    lanes = lanes.only(~over)
        return Tally.of_logs(np.concatenate(scores), paths, steps)

    def _schedule(self, lanes: _Lanes, rng: Generator) -> None:
        """Draw each time that begins now, from the measure of the state just after the event."""
        parameters_in = self.tilting.at(lanes.queues)
        for source, distribution in enumerate(self.sources):
            due = lanes.rang == source
            if source:
                queue, clock = lanes.queues[source - 1], lanes.clocks[source]
                clock[(due & (queue == 0)).nonzero()[0]] = np.inf
                due = (due & (queue > 0)) | ((lanes.rang == source - 1) & (queue == 1))
            where = due.nonzero()[0]
            parameters = parameters_in(source, where)
            times, log_ratios = distribution.draw(rng, parameters)
            lanes.clocks[source][where] = times - self.leads[source]
            np.add.at(lanes.log_weights, where, log_ratios)

    def _advance(self, lanes: _Lanes) -> None:
        earliest = lanes.clocks.min(axis=0)
        lanes.rang.fill(0)
        for source in range(1, len(self.sources)):
            np.maximum(
                lanes.rang, (lanes.clocks[source] == earliest) * np.int16(source), out=lanes.rang
            )
        lanes.clocks -= earliest + self.leads.take(lanes.rang, mode="clip")
        for node, queue in enumerate(lanes.queues):
            queue += lanes.rang == node
            queue -= lanes.rang == node + 1
