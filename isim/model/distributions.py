"""Distributions of times, and their exponential tilts f(x)·exp(θx) / M(θ).

A tilt stays in a family with a few parameters. `tilt` gives them as (parameters, batch), and
`draw` samples from any such parameters, so a method may blend either tilts or parameters.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Floats, Ints


class Distribution(ABC):
    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    def frequency(self) -> float:
        """How many such times fit in one unit of time."""
        return self.exponential_rate or 1 / self.mean

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def tilt_limit(self) -> float:
        """The moment generating function is finite below this θ."""
        return math.inf

    @property
    def exponential_rate(self) -> float | None:
        """The rate, if this is an exponential distribution under any name."""
        return None

    @abstractmethod
    def log_mgf(self, theta: float) -> float: ...

    @abstractmethod
    def tilt(self, theta: Floats) -> Floats: ...

    @abstractmethod
    def draw(self, rng: Generator, parameters: Floats) -> tuple[Floats, Floats]:
        """One time per column, and the log of its original density over its new one."""


@dataclass(frozen=True)
class Gamma(Distribution):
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


@dataclass(frozen=True)
class Uniform(Distribution):
    """Tilted, it is an exponential cut to the same interval, and θ is its parameter."""

    low: float
    high: float

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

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


@dataclass(frozen=True)
class Hyperexponential(Distribution):
    """Its parameters are the probabilities, then the rates."""

    probabilities: tuple[float, ...]
    rates: tuple[float, ...]

    @property
    def mean(self) -> float:
        return float(np.sum(np.divide(self.probabilities, self.rates)))

    @property
    def tilt_limit(self) -> float:
        return min(self.rates)

    @property
    def exponential_rate(self) -> float | None:
        return self.rates[0] if len(set(self.rates)) == 1 else None

    def log_mgf(self, theta: float) -> float:
        rates = np.array(self.rates)
        return math.log(np.dot(self.probabilities, rates / (rates - theta)))

    def tilt(self, theta: Floats) -> Floats:
        rates = _column(self.rates) - theta
        masses = _column(self.probabilities) * _column(self.rates) / rates
        return np.vstack([masses / masses.sum(axis=0), rates])

    def draw(self, rng: Generator, parameters: Floats) -> tuple[Floats, Floats]:
        probabilities, rates = parameters[: len(self.rates)], parameters[len(self.rates) :]
        times = rng.standard_exponential(rates.shape[1]) / pick(rates, choose(rng, probabilities))
        # A tilt shifts all rates alike, so both densities share these decays past the slowest.
        slowest = self.rates.index(self.tilt_limit)
        old = np.full(len(times), self.probabilities[slowest] * self.tilt_limit)
        new = probabilities[slowest] * rates[slowest]
        for branch, (chance, rate) in enumerate(zip(self.probabilities, self.rates, strict=True)):
            if branch != slowest:
                decay = np.exp((self.tilt_limit - rate) * times)
                old += chance * rate * decay
                new += probabilities[branch] * rates[branch] * decay
        return times, np.log(old / new) + (rates[slowest] - self.tilt_limit) * times


@dataclass(frozen=True)
class Discrete(Distribution):
    """A time is a value over the speed. Its parameters are the probabilities."""

    probabilities: tuple[float, ...]
    values: tuple[float, ...]
    speed: float = 1.0

    @property
    def times(self) -> Floats:
        return np.asarray(np.array(self.values) / self.speed)

    @property
    def mean(self) -> float:
        return float(np.dot(self.probabilities, self.times))

    @property
    def support(self) -> tuple[float, float]:
        return float(self.times.min()), float(self.times.max())

    def log_mgf(self, theta: float) -> float:
        return float(np.logaddexp.reduce(np.log(self.probabilities) + theta * self.times))

    def tilt(self, theta: Floats) -> Floats:
        exponents = self.times[:, None] * theta
        masses = _column(self.probabilities) * np.exp(exponents - exponents.max(axis=0))
        return np.asarray(masses / masses.sum(axis=0))

    def draw(self, rng: Generator, parameters: Floats) -> tuple[Floats, Floats]:
        chosen = choose(rng, parameters)
        ratios = np.take(self.probabilities, chosen, mode="clip") / pick(parameters, chosen)
        return self.times.take(chosen, mode="clip"), np.log(ratios)


def deterministic(value: float) -> Discrete:
    return Discrete((1.0,), (value,))


def choose(rng: Generator, weights: Floats) -> Ints:
    """A row for each column, in proportion to its weight."""
    if len(weights) <= 2:
        is_last = rng.random(weights.shape[1]) * (weights[0] + weights[-1]) >= weights[0]
        return np.asarray(is_last.astype(np.int64) * (len(weights) - 1))
    running = weights.copy()
    # Row by row: NumPy's cumsum is several times slower along this axis.
    for above, row in pairwise(running):
        row += above
    passed = running[:-1] <= rng.random(weights.shape[1]) * running[-1]
    counter = np.min_scalar_type(len(weights))
    return np.asarray(passed.view(np.uint8).sum(axis=0, dtype=counter), dtype=np.int64)


def pick(table: Floats, rows: Ints) -> Floats:
    """From each column, the entry in the given row."""
    return np.asarray(table.take(rows * table.shape[1] + np.arange(len(rows))))


def _column(values: tuple[float, ...]) -> Floats:
    return np.array(values)[:, None]
