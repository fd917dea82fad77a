"""Clocks that are set from tilted distributions, for which each path pays in weight."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.random import Generator

from isim.engine.events.clocks import Clocks
from isim.engine.events.paths import Paths
from isim.model.arrays import Floats, Ints
from isim.model.network import Network
from isim.model.times.base import Tiltable


class Tilting(Protocol):
    # The law of each clock: the arrivals, then the service at each node.
    laws: list[Tiltable]

    def at(self, queues: Ints) -> Callable[[int, Ints], Floats]:
        """Gives the parameters of a clock's distribution in some columns of these states."""


class TiltedClocks(Clocks):
    """For single servers. Each time is drawn from the measure of the state in which it begins."""

    # A tilted draw makes several times as many NumPy calls, so it takes more lanes to hide them.
    most_lanes = 24_576

    def __init__(self, network: Network, tilting: Tilting) -> None:
        super().__init__(network)
        self.tilting = tilting

    def wind(self, paths: Paths, rng: Generator) -> None:
        parameters_in, log_weights = self.tilting.at(paths.queues), paths.marks["log_weight"]
        for row, law in enumerate(self.tilting.laws):
            lanes = paths.due[row].nonzero()[0]
            times, log_ratios = law.draw(rng, parameters_in(row, lanes))
            paths.clocks[0, row][lanes] = times - self.leads[row]
            np.add.at(log_weights, lanes, log_ratios)
