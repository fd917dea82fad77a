"""Lognormal, Weibull and Pareto times, by their cumulative hazard H(t) = −log P(T > t)."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from isim.model.arrays import Floats
from isim.model.times.base import Matchable


class ByHazard(Matchable):
    @abstractmethod
    def hazard(self, times: Floats) -> Floats: ...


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

    def hazard(self, times: Floats) -> Floats:
        return np.asarray((np.maximum(times, 0) / self.scale) ** self.shape)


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
