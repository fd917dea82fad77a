"""The clocks of a network: what each one times, and how they are set and drawn afresh.

The rows are the sources, an optional ticker, and then the nodes.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.random import Generator

from isim.engine.events.paths import Paths
from isim.engine.events.pools import with_services
from isim.model.arrays import Floats, Ints
from isim.model.network import Network
from isim.model.times.base import Distribution, Times
from isim.model.times.discrete import Discrete, deterministic
from isim.model.times.gamma import Gamma, exponential
from isim.model.times.mmpp import Mmpp

# Times closer than this share of the shortest mean are equal: 0.1 + 0.2 must tie with 0.3.
TIE = 1e-8


@dataclass(frozen=True)
class Group:
    """Clocks in adjacent rows whose times are multiples of one law, to be drawn in one call."""

    rows: slice
    law: Distribution


class Clocks:
    most_lanes = 12_288

    def __init__(self, network: Network, tick: float | None = None) -> None:
        """The ticker moves nobody. It only pauses a path at even times, once it is set going."""
        ticker = [deterministic(tick)] if tick else []
        self.laws: list[Times] = [*network.sources.values(), *ticker, *network.service]
        self.ticker, self.first_node = len(network.sources), len(self.laws) - network.nodes
        servers = np.minimum(network.servers, network.capacity)
        forget = np.array([_is_memoryless(times) for times in network.service])
        self.pool_rows = (self.first_node + np.flatnonzero((servers > 1) & ~forget)).tolist()
        # Exponential servers share one clock, which runs as many times as fast as they are busy.
        self.shared = (servers > 1) & forget
        self._sharers = np.append(np.ones(self.first_node), np.where(self.shared, servers, 1))
        self._has_shared = bool(self.shared.any())
        self.mmpps = {row: law for row, law in enumerate(self.laws) if isinstance(law, Mmpp)}
        self.have_memory = not all(
            map(_is_memoryless, (*network.sources.values(), *network.service))
        )
        self._forgetful = np.array([[_is_memoryless(law)] for law in self.laws])
        # Only discrete times can tie. Their clocks are set a little early, later rows more so.
        ranks = [row * isinstance(law, Discrete) for row, law in enumerate(self.laws, start=1)]
        self.leads = np.array(ranks) * TIE * min(law.mean for law in self.laws)
        self.leads[self.ticker : self.first_node] = 0
        self.scales = np.array([1 / e.rate if isinstance(e, Gamma) else 1.0 for e in self.laws])
        self.groups = self._grouped()
        self._ageing_groups = [
            each for each in self.groups if each.law.cv and not self._forgetful[each.rows.start]
        ]
        self._mmpp_means = [1 / (m.rates - m.generator.diagonal()) for m in self.mmpps.values()]

    def _grouped(self) -> list[Group]:
        def unit(row: int) -> tuple[Distribution, int]:
            law = self.laws[row]
            alone = row if row in self.pool_rows or row in self.mmpps else -1
            if not isinstance(law, Distribution):
                return exponential(1), alone
            return Gamma(law.shape, 1) if isinstance(law, Gamma) else law, alone

        runs = [(law, list(rows)) for (law, _), rows in groupby(range(len(self.laws)), unit)]
        return [Group(slice(rows[0], rows[-1] + 1), law) for law, rows in runs]

    def wind(self, paths: Paths, rng: Generator) -> None:
        """Set each clock that is due."""
        lanes, left = len(paths), paths.clocks[0].ravel()
        spots = paths.due.ravel().nonzero()[0]
        ends = spots.searchsorted(np.arange(0, left.size + 1, lanes))
        for group in self.groups:
            row, own = group.rows.start, spots[ends[group.rows.start] : ends[group.rows.stop]]
            times = self._draw(group, paths, own, ends, rng)
            if row in self.pool_rows:
                number = self.pool_rows.index(row)
                paths.pools[number] = with_services(paths.pools[number], own - row * lanes, times)
                paths.pools[number][0].min(axis=0, out=paths.clocks[0, row])
            else:
                left[own] = times
        if self._has_shared:
            nodes, own = slice(self.first_node, len(self.laws)), spots[ends[self.first_node] :]
            present = paths.queues.take(own - self.first_node * lanes)
            left[own] /= np.minimum(present, _by_row(self._sharers, nodes, ends))
        if len(paths.clocks) > 1:
            paths.clocks[1].ravel()[spots] = 0

    def _draw(self, group: Group, paths: Paths, spots: Ints, ends: Ints, rng: Generator) -> Floats:
        rows, times = group.rows, group.law.sample(rng, len(spots))
        if rows.start in self.mmpps:
            number = list(self.mmpps).index(rows.start)
            phases = paths.phases[number].take(spots - rows.start * len(paths))
            times *= self._mmpp_means[number].take(phases)
        elif isinstance(group.law, Gamma):
            times *= _by_row(self.scales, rows, ends)
        elif isinstance(group.law, Discrete):
            times -= _by_row(self.leads, rows, ends)
        return times

    def oldest_service(self, paths: Paths, node: int) -> Floats:
        """Its age, or 0 at an idle node."""
        row = self.first_node + node
        clocks = paths.clocks[:, row : row + 1]
        if row in self.pool_rows:
            clocks = paths.pools[self.pool_rows.index(row)]
        return np.asarray((clocks[1] * (clocks[0] < np.inf)).max(axis=0))

    def redraw(self, paths: Paths, first: int, rng: Generator) -> None:
        """Draw the running clocks afresh, given their ages, in the lanes from `first` on."""
        paths.due[:, first:] |= self._forgetful & (paths.clocks[0, :, first:] < np.inf)
        for group in self._ageing_groups:
            if (row := group.rows.start) in self.pool_rows:
                self._redraw(group, paths.pools[self.pool_rows.index(row)][..., first:], rng)
            else:
                self._redraw(group, paths.clocks[:, group.rows, first:], rng)

    def _redraw(self, group: Group, clocks: Floats, rng: Generator) -> None:
        left, law = clocks[0], group.law
        running = left < np.inf
        if isinstance(law, Discrete):
            leads = self.leads[group.rows, None]
            left[running] = law.redraw(rng, clocks[-1][running], (left + leads)[running])
            left -= leads
            return
        if isinstance(law, Gamma):
            clocks = clocks / self.scales[group.rows, None]
        left[running] = law.redraw(rng, clocks[-1][running], clocks[0][running])
        if isinstance(law, Gamma):
            left *= self.scales[group.rows, None]


def _is_memoryless(law: Times) -> bool:
    return isinstance(law, Mmpp) or (isinstance(law, Gamma) and law.shape == 1)


def _by_row(values: Floats, rows: slice, ends: Ints) -> Floats:
    """The value of each due clock's row."""
    if rows.stop == rows.start + 1:
        return values[rows]
    return values[rows].repeat(ends[rows.start + 1 : rows.stop + 1] - ends[rows])
