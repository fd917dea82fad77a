"""Breakdowns and bursts so rare that no root would meet enough of them.

The queues settle between two such *episodes*, and any further calm changes nothing. So a *paced*
network, whose calm spells are just that long, has the true episodes and stands for a small share
of the time. The calm network stands for the rest. Episodes close together are left out.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from isim.engine.events.outlook import Outlook, time_left
from isim.engine.events.plan import Plan, Regime
from isim.engine.events.starts import is_clockwork
from isim.model.limits import Limits
from isim.model.network import Network
from isim.model.problem import Problem
from isim.model.records import Breakdowns
from isim.model.times.base import Times
from isim.model.times.gamma import exponential
from isim.model.times.mmpp import Mmpp
from isim.model.times.uniform import Uniform
from isim.model.traffic import as_matrix

# A calm spell is rare from so many of the longest mean services on.
RARE = 1e4
# A paced calm spell drains so many times the level, and the backlog of so many mean episodes.
LEVELS, EPISODES = 3, 10
# That of a source is so many phases in a row, so that it is hardly ever short.
CALM_PHASES = 8
FOR_EVER = 1e300


@dataclass(frozen=True)
class Outage:
    node: int
    breakdowns: Breakdowns

    @property
    def means(self) -> tuple[float, float]:
        """Of a calm spell and of an episode."""
        return self.breakdowns.up.mean, self.breakdowns.down.mean

    def backlog(self, network: Network) -> float:
        return float(network.flows[self.node]) * time_left(self.breakdowns.down)

    def calm(self, network: Network) -> Network:
        return network.with_stations([self.node], breakdowns=None)

    def paced(self, network: Network, calm: float) -> Network:
        breakdowns = replace(self.breakdowns, up=_about(calm))
        return network.with_stations([self.node], breakdowns=breakdowns)


@dataclass(frozen=True)
class Burst:
    stream: int
    source: Mmpp
    phase: int

    @property
    def means(self) -> tuple[float, float]:
        calm, shares = 1 / sum(self.source.switching[self.phase]), self.source.shares
        return calm, calm * float(np.delete(shares, self.phase).sum() / shares[self.phase])

    def backlog(self, network: Network) -> float:
        return max(self.source.rates) * self.means[1] * network.streams[self.stream].batch.mean

    def calm(self, network: Network) -> Network:
        return self._with(network, exponential(self.source.rates[self.phase]))

    def paced(self, network: Network, calm: float) -> Network:
        count, pace = len(self.source.rates), CALM_PHASES / calm
        switching = np.pad(self.source.switching, (0, CALM_PHASES - 1))
        row = [self.phase, *range(count, len(switching))]
        switching[row[-1]] = switching[self.phase] * self.means[0] * pace
        switching[self.phase] = 0
        switching[row[:-1], row[1:]] = pace
        rates = self.source.rates + (self.source.rates[self.phase],) * (CALM_PHASES - 1)
        return self._with(network, Mmpp(rates, as_matrix(switching)))

    def _with(self, network: Network, times: Times) -> Network:
        streams = list(network.streams)
        streams[self.stream] = replace(streams[self.stream], times=times)
        return replace(network, streams=tuple(streams))


def _about(mean: float) -> Uniform:
    return Uniform(mean / 2, 3 * mean / 2)


def _rare_episodes(network: Network) -> Iterator[Outage | Burst]:
    long = RARE / float(network.service_rates[network.fed].min())
    for node, station in enumerate(network.stations):
        breakdowns, is_single = station.breakdowns, network.fed[node] and station.replicas == 1
        if is_single and breakdowns and breakdowns.up.mean > long and not is_clockwork(breakdowns):
            yield Outage(node, breakdowns)
    for row, stream in enumerate(network.streams):
        if isinstance(source := stream.times, Mmpp) and len(source.rates) > 1:
            slow = np.flatnonzero(-source.generator.diagonal() * long < 1)
            if len(slow) == 1 and source.rates[slow[0]]:
                yield Burst(row, source, int(slow[0]))


def episode_regimes(problem: Problem, tolerance: float, limits: Limits) -> list[Regime]:
    """Empty unless what they leave out is within the tolerance. The calm one is last."""
    network = problem.network
    if not (episodes := list(_rare_episodes(network))):
        return []
    for each in episodes:
        network = each.calm(network)
    calm, regimes = Plan.long_run(replace(problem, network=network), limits), []
    for each in episodes:
        pause = 2 * (calm.warm_up + _time_to_drain(calm.problem, each.backlog(network)))
        regimes += _regimes_of(each, calm.problem, pause, tolerance, limits)
    rest = 1 - math.fsum(regime.share for regime in regimes)
    if rest <= 0 or max(regime.unsettled for regime in regimes) > tolerance:
        return []
    # One long episode of one kind is likelier than two short ones, unless its length is regular.
    is_regular = any(isinstance(e, Outage) and e.breakdowns.down.cv < 1 for e in episodes)
    overlap = (1 - rest) * math.fsum(regime.unsettled for regime in regimes)
    return [*regimes, Regime(rest, calm, 0.0, overlap * (is_regular or len(episodes) > 1))]


def _time_to_drain(calm: Problem, backlog: float) -> float:
    network = calm.network
    most = np.minimum(LEVELS * calm.size + EPISODES * backlog, LEVELS * Outlook(network).room)
    # A node that sheds its load settles as fast as it would fill.
    spare = np.abs(network.top_rates - network.flows).clip(min=0.05 * network.flows)
    return float((most[network.fed] / spare[network.fed]).max())


def _regimes_of(
    episode: Outage | Burst, calm: Problem, pause: float, tolerance: float, limits: Limits
) -> list[Regime]:
    (between, length), network = episode.means, episode.paced(calm.network, pause)
    cycle, close = between + length, 2 * pause / between
    if close > tolerance:
        return [Regime(0.0, None, close)]
    short = _time_to_fill(episode, calm, pause) if isinstance(episode, Outage) else math.inf
    if isinstance(episode, Burst) or 2 * short / length > tolerance:
        paced = Plan.long_run(replace(calm, network=network), limits)
        return [Regime((pause + length) / cycle, paced, close)]
    # The rest of a long outage is spent full, and turns everybody away.
    breakdowns = Breakdowns(_about(pause), _about(short))
    network = network.with_stations([episode.node], breakdowns=breakdowns)
    paced = Plan.long_run(replace(calm, network=network), limits)
    down = _never_repaired(paced, episode.node, 2 * (pause + short))
    return [Regime((length - short) / cycle, down), Regime((pause + short) / cycle, paced, close)]


def _time_to_fill(outage: Outage, calm: Problem, pause: float) -> float:
    """Amply. Infinite unless the question then counts those whom the node turns away."""
    network, node = calm.network, outage.node
    station, is_counted = network.stations[node], calm.question.visited(network)[:, node].any()
    loses = math.isfinite(station.capacity) and not (station.blocks or station.has_patience)
    if not (loses and is_counted and calm.question.counts_the_lost):
        return math.inf
    return pause + 2 * LEVELS * (station.capacity + 3) / float(network.flows[node])


def _never_repaired(paced: Plan, node: int, warm_up: float) -> Plan:
    laws = paced.layout["laws"].copy()
    repair = laws[paced.layout["nodes"]["down_law"][node]]
    repair["mean"], repair["is_fixed"] = FOR_EVER, True
    return Plan(paced.problem, paced.layout | {"laws": laws}, warm_up)
