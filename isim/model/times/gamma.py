"""Gamma times, among them the exponential and Erlang ones."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Floats
from isim.model.times.base import Matchable, Phases, Tiltable


@dataclass(frozen=True)
class Gamma(Tiltable, Matchable):
    shape: float
    rate: float

    @property
    def mean(self) -> float:
        return self.shape / self.rate

    @property
    def tilt_limit(self) -> float:
        return self.rate

    @property
    def exponential_rate(self) -> float | None:
        return self.rate if self.shape == 1 else None

    @property
    def cv(self) -> float:
        return 1 / math.sqrt(self.shape)

    @property
    def phase_count(self) -> int | None:
        return int(self.shape) if self.shape == int(self.shape) else None

    def phases(self) -> Phases:
        count = int(self.shape)
        return Phases(np.eye(1, count)[0], np.full(count, self.rate), np.arange(count, 0, -1) > 1)

    def log_mgf(self, theta: float) -> float:
        return -self.shape * math.log1p(-theta / self.rate)

    def tilt(self, theta: Floats) -> Floats:
        return (self.rate - theta)[None]

    def draw(self, rng: Generator, parameters: Floats) -> tuple[Floats, Floats]:
        rates = parameters[0]
        times = rng.standard_gamma(self.shape, len(rates)) / rates
        return times, self.shape * np.log(self.rate / rates) + (rates - self.rate) * times


def exponential(rate: float) -> Gamma:
    return Gamma(1, rate)


def erlang(phases: int, rate: float) -> Gamma:
    return Gamma(phases, rate)
