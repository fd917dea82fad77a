"""Pauses in a service that can run long, so that a path can be split while the service grows old.

A path is split only at an event. Where customers seldom come, a service could pass from common to
very rare between two of them, and the few paths that did so would keep far too large a weight.
"""

import numpy as np

from isim.engine.events.clocks import Clocks
from isim.engine.events.paths import Paths
from isim.model.arrays import Floats
from isim.model.network import Network
from isim.model.times.base import Distribution
from isim.model.times.coxian import Coxian
from isim.model.times.hazards import ByHazard
from isim.model.times.hyperexponential import Hyperexponential

# The ages to pause at, as −log of the share of services that get so old.
RUNGS = np.arange(2.5, 600, 1.5)
# Pauses are needed where lasting to some age is this much rarer, as a logarithm, than seeing no
# arrival for as long.
RARER_THAN_SILENCE = 3.0
# An age that has reached a rung but for rounding is past it.
ROUNDING = 1 + 1e-9
# A phase that so few services reach, and that is this much slower than the rest, hides in the tail.
RARE_PHASE, SLOWER = 0.01, 1.25


def telling_ages(times: Distribution) -> Floats:
    """The age at each rung, for as long as growing older makes a long rest likelier."""
    if isinstance(times, ByHazard) and times.is_heavy_tailed:
        with np.errstate(over="ignore"):
            return times.time_at(RUNGS)
    if isinstance(times, Coxian | Hyperexponential):
        phases = times.phases()
        chance = float(phases.reached[phases.rates == times.tilt_limit].sum())
        usual = times.mean - chance / times.tilt_limit
        if 0 < chance < RARE_PHASE and SLOWER * usual * times.tilt_limit < 1:
            # By then a service is all but sure to be in the slow phase.
            last = (RARER_THAN_SILENCE - np.log(chance)) / (1 - usual * times.tilt_limit)
            return usual * RUNGS[: RUNGS.searchsorted(last)]
    return RUNGS[:0]


def ages_to_pause_at(network: Network, nodes: list[int]) -> dict[int, Floats]:
    """By node, for those of the given ones that need pauses."""
    ladders = {}
    for node in nodes:
        ages = telling_ages(network.service[node])
        if np.any(ages < (RUNGS[: len(ages)] - RARER_THAN_SILENCE) / network.arrival_rates.sum()):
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
