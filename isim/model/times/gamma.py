"""Gamma times, among them the exponential and Erlang ones."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Floats
from isim.model.times.base import Phases, Tiltable


@dataclass(frozen=True)
class Gamma(Tiltable):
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

    def sample(self, rng: Generator, count: int) -> Floats:
        if self.shape == 1:
            return rng.standard_exponential(count) / self.rate
        if self.shape in (2, 3, 4):
            # One logarithm of a product is several times as fast as the general sampler.
            product = 1 - rng.random(count)
            for _ in range(int(self.shape) - 1):
                product *= 1 - rng.random(count)
            return np.log(product) / -self.rate
        return rng.standard_gamma(self.shape, count) / self.rate

    def sample_in_progress(self, rng: Generator, count: int) -> Floats:
        return rng.standard_gamma(self.shape + 1, count) / self.rate

    def redraw(self, rng: Generator, ages: Floats, left: Floats) -> Floats:
        """A new time where it is above the age, and elsewhere one Metropolis step."""
        if self.shape == 1:
            return self.sample(rng, len(ages))
        fresh = self.sample(rng, len(ages)) - ages
        old = np.flatnonzero(fresh <= 0)
        ages, left = ages[old], np.maximum(left[old], 0)
        # The proposal falls off as the density does a little past the age.
        slowing = (self.shape - 1) / (
            ages + self.mean * self.cv + max(self.shape - 1, 0) / self.rate
        )
        proposed = rng.standard_exponential(len(old)) / (self.rate - slowing)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_odds = (self.shape - 1) * np.log((ages + proposed) / (ages + left))
        log_odds -= slowing * (proposed - left)
        fresh[old] = np.where(rng.standard_exponential(len(old)) > -log_odds, proposed, left)
        return fresh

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
