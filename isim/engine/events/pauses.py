"""Pauses in a heavy-tailed service, so that a path can be split while the service grows old.

A path is split only at an event. Where customers seldom come, a service could pass from common to
very rare between two of them, and the few paths that did so would keep far too large a weight.
"""

import numpy as np

from isim.engine.events.clocks import Clocks
from isim.engine.events.paths import Paths
from isim.model.arrays import Floats
from isim.model.network import Network
from isim.model.times.hazards import ByHazard

# The ages to pause at, as −log of the share of services that get so old.
RUNGS = np.arange(2.5, 600, 1.5)
# Pauses are needed where lasting to some age is this much rarer, as a logarithm, than seeing no
# arrival for as long.
RARER_THAN_SILENCE = 3.0
# An age that has reached a rung but for rounding is past it.
ROUNDING = 1 + 1e-9


def ages_to_pause_at(network: Network, nodes: list[int]) -> dict[int, Floats]:
    """By node, for those of the given ones that need pauses."""
    ladders = {}
    for node in nodes:
        times = network.service[node]
        if isinstance(times, ByHazard) and times.is_heavy_tailed:
            with np.errstate(over="ignore"):
                ages = times.time_at(RUNGS)
                silences = network.arrival_rates.sum() * ages
            if np.any(silences + RARER_THAN_SILENCE < RUNGS):
                ladders[node] = np.append(ages, np.inf)
    return ladders


class Pauses:
    def __init__(self, clocks: Clocks, ladders: dict[int, Floats]) -> None:
        self.clocks, self.ladders = clocks, ladders

    def set_ticker(self, paths: Paths) -> None:
        """To ring when the oldest service of a node reaches its next rung."""
        ticker = paths.clocks[0, self.clocks.ticker]
        # Only a tagged path has even ticks to keep.
        if "time" not in paths.marks:
            ticker[:] = np.inf
        for node, ladder in self.ladders.items():
            ages = self.clocks.oldest_service(paths, node)
            waits = ladder.take(ladder.searchsorted(ages * ROUNDING)) - ages
            np.minimum(ticker, waits, out=ticker, where=paths.queues[node] > 0)
