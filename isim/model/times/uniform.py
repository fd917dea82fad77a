"""Uniform times."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Floats
from isim.model.times.base import Tiltable


@dataclass(frozen=True)
class Uniform(Tiltable):
    """Tilted, it is an exponential cut to the same interval, and θ is its parameter."""

    low: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def cv(self) -> float:
        return (self.high - self.low) / math.sqrt(12) / self.mean

    def log_mgf(self, theta: float) -> float:
        return float(self._log_mgf(np.array([theta]))[0])

    def _log_mgf(self, theta: Floats) -> Floats:
        steepness = self._steepness(theta)
        peak = np.where(theta > 0, self.high, self.low)
        return np.asarray(theta * peak + np.log(-np.expm1(-steepness) / steepness))

    def _steepness(self, theta: Floats) -> Floats:
        return np.maximum(np.abs(theta) * (self.high - self.low), 1e-100)

    def tilt(self, theta: Floats) -> Floats:
        return theta[None]

    def draw(self, rng: Generator, parameters: Floats) -> tuple[Floats, Floats]:
        theta = parameters[0]
        steepness = self._steepness(theta)
        share = -np.log1p(rng.random(len(theta)) * np.expm1(-steepness)) / steepness
        times = self.low + (self.high - self.low) * np.where(theta > 0, 1 - share, share)
        return times, self._log_mgf(theta) - theta * times
