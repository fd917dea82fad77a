"""Poisson arrivals whose rate follows a timetable."""

import math
from dataclasses import dataclass

import numpy as np

from isim.model.times.base import Times


@dataclass(frozen=True)
class Schedule(Times):
    """Each rate holds for `every`, in turn and for ever from time 0."""

    rates: tuple[float, ...]
    every: float

    @property
    def mean(self) -> float:
        return len(self.rates) / math.fsum(self.rates)

    @property
    def cv(self) -> float:
        """Of the times between arrivals, leaving out those that span two periods."""
        return math.sqrt(max(2 * np.mean([1 / r for r in self.rates if r]) / self.mean - 1, 1))
