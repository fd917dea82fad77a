"""Lognormal, Weibull and Pareto times, by their cumulative hazard H(t) = −log P(T > t)."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Floats
from isim.model.times.base import Distribution


class ByHazard(Distribution):
    """H(T) is a standard exponential time, and so is H(T) − H(age) given that T is past the age."""

    @abstractmethod
    def hazard(self, times: Floats) -> Floats: ...

    @abstractmethod
    def time_at(self, hazards: Floats) -> Floats:
        """The inverse of `hazard`."""

    @property
    def is_heavy_tailed(self) -> bool:
        """Its tail falls more slowly than any exponential one, so it has no tilt θ > 0."""
        return True

    def sample(self, rng: Generator, count: int) -> Floats:
        return self.time_at(rng.standard_exponential(count))

    def redraw(self, rng: Generator, ages: Floats, left: Floats) -> Floats:
        hazards = self.hazard(ages) + rng.standard_exponential(len(ages))
        return np.maximum(self.time_at(hazards) - ages, 0)


@dataclass(frozen=True)
class Lognormal(ByHazard):
    """`mu` and `sigma` are the mean and the standard deviation of the logarithm."""

    mu: float
    sigma: float

    @property
    def mean(self) -> float:
        return math.exp(self.mu + self.sigma**2 / 2)

    @property
    def cv(self) -> float:
        return math.sqrt(math.expm1(self.sigma**2))

    def hazard(self, times: Floats) -> Floats:
        from scipy.special import log_ndtr

        return np.asarray(-log_ndtr((self.mu - np.log(np.maximum(times, 1e-300))) / self.sigma))

    def time_at(self, hazards: Floats) -> Floats:
        from scipy.special import ndtri_exp

        return np.asarray(np.exp(self.mu - self.sigma * ndtri_exp(-hazards)))

    def sample(self, rng: Generator, count: int) -> Floats:
        return np.exp(self.mu + self.sigma * rng.standard_normal(count))

    def sample_in_progress(self, rng: Generator, count: int) -> Floats:
        return self.sample(rng, count) * math.exp(self.sigma**2)

    def redraw(self, rng: Generator, ages: Floats, left: Floats) -> Floats:
        from scipy.special import ndtr, ndtri

        # S⁻¹(U·S(age)) is several times as fast as the way through the hazard.
        survivals = ndtr((self.mu - np.log(np.maximum(ages, 1e-300))) / self.sigma)
        if survivals.min(initial=1) < 1e-250:
            return super().redraw(rng, ages, left)
        survivals *= 1 - rng.random(len(ages))
        return np.asarray(np.maximum(np.exp(self.mu - self.sigma * ndtri(survivals)) - ages, 0))


def lognormal_by_moments(mean: float, cv: float) -> Lognormal:
    variance = math.log1p(cv**2)
    return Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))


@dataclass(frozen=True)
class Weibull(ByHazard):
    """P(T > t) = exp(−(t / scale)^shape)."""

    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    @property
    def cv(self) -> float:
        log_ratio = math.lgamma(1 + 2 / self.shape) - 2 * math.lgamma(1 + 1 / self.shape)
        return math.sqrt(math.expm1(log_ratio))

    @property
    def is_heavy_tailed(self) -> bool:
        return self.shape < 1

    def hazard(self, times: Floats) -> Floats:
        return np.asarray((np.maximum(times, 0) / self.scale) ** self.shape)

    def time_at(self, hazards: Floats) -> Floats:
        return np.asarray(self.scale * hazards ** (1 / self.shape))

    def sample_in_progress(self, rng: Generator, count: int) -> Floats:
        return self.time_at(rng.standard_gamma(1 + 1 / self.shape, count))


@dataclass(frozen=True)
class Pareto(ByHazard):
    """P(T > t) = (scale / t)^shape, from t = scale on."""

    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale * self.shape / (self.shape - 1)

    @property
    def cv(self) -> float:
        return 1 / math.sqrt(self.shape * (self.shape - 2)) if self.shape > 2 else math.inf

    @property
    def support(self) -> tuple[float, float]:
        return self.scale, math.inf

    def hazard(self, times: Floats) -> Floats:
        return np.asarray(self.shape * np.log(np.maximum(times / self.scale, 1)))

    def time_at(self, hazards: Floats) -> Floats:
        return np.asarray(self.scale * np.exp(hazards / self.shape))

    def sample_in_progress(self, rng: Generator, count: int) -> Floats:
        # A shape near 1 would else overflow.
        return self.scale * np.exp(
            np.minimum(rng.standard_exponential(count) / (self.shape - 1), 200)
        )
