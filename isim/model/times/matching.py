"""The law of a family that has two given percentiles, or a given mean and cv.

Each raises InputError where the family has no such law within its limits.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from isim.model.errors import InputError
from isim.model.times.gamma import Gamma
from isim.model.times.hazards import Lognormal, Pareto, Weibull

GAMMA_SHAPES, WEIBULL_SHAPES, SIGMAS, MOST_PARETO_SHAPE = (0.01, 1e6), (0.1, 100), (1e-4, 4), 1000


@dataclass(frozen=True)
class Percentiles:
    """Two times, the shorter first, and the share of all times that is longer than each."""

    times: tuple[float, float]
    tails: tuple[float, float]

    @property
    def log_ratio(self) -> float:
        return math.log(self.times[1] / self.times[0])


def lognormal_by_percentiles(given: Percentiles) -> Lognormal:
    from scipy.special import ndtri

    low, high = (-float(ndtri(tail)) for tail in given.tails)
    sigma = given.log_ratio / (high - low)
    _check("lognormal", sigma > SIGMAS[1], sigma < SIGMAS[0])
    return Lognormal(math.log(given.times[0]) - sigma * low, sigma, last_tail=given.tails[1])


def weibull_by_percentiles(given: Percentiles) -> Weibull:
    low, high = (-math.log(tail) for tail in given.tails)
    shape = math.log(high / low) / given.log_ratio
    _check("weibull", shape < WEIBULL_SHAPES[0], shape > WEIBULL_SHAPES[1])
    return Weibull(shape, given.times[0] / low ** (1 / shape), last_tail=given.tails[1])


def pareto_by_percentiles(given: Percentiles) -> Pareto:
    shape = math.log(given.tails[0] / given.tails[1]) / given.log_ratio
    _check("pareto with a finite mean", shape <= 1, shape > MOST_PARETO_SHAPE)
    return Pareto(shape, given.times[0] * given.tails[0] ** (1 / shape), last_tail=given.tails[1])


def gamma_by_percentiles(given: Percentiles) -> Gamma:
    from scipy.special import gammainccinv

    def excess(shape: float) -> float:
        low, high = gammainccinv(shape, given.tails)
        return math.log(high) - math.log(low) - given.log_ratio if low else math.inf

    _check("gamma", excess(GAMMA_SHAPES[0]) < 0, excess(GAMMA_SHAPES[1]) > 0)
    shape = _root(excess, *GAMMA_SHAPES)
    rate = float(gammainccinv(shape, given.tails[1])) / given.times[1]
    return Gamma(shape, rate, last_tail=given.tails[1])


def gamma_by_moments(mean: float, cv: float) -> Gamma:
    shape = 1 / cv**2
    # So that a cv of 1/√3, typed to ten digits, has three phases.
    if math.isclose(shape, round(shape), rel_tol=1e-9):
        shape = round(shape)
    return Gamma(shape, shape / mean)


def weibull_by_moments(mean: float, cv: float) -> Weibull | Gamma:
    if cv == 1:
        return Gamma(1, 1 / mean)
    shape = _root(lambda shape: Weibull(shape, 1).cv - cv, *WEIBULL_SHAPES)
    return Weibull(shape, mean / Weibull(shape, 1).mean)


def pareto_by_moments(mean: float, cv: float) -> Pareto:
    shape = 1 + math.sqrt(1 + 1 / cv**2)
    return Pareto(shape, mean * (shape - 1) / shape)


def _check(family: str, is_too_wide: bool, is_too_narrow: bool) -> None:
    if is_too_wide:
        cause = f"they are too far apart for a {family}. Check them, or try another family."
        raise InputError.at("percentiles", cause)
    if is_too_narrow:
        cause = f"they are too close for a {family}. For a fixed time, write deterministic."
        raise InputError.at("percentiles", cause)


def _root(falling: Callable[[float], float], low: float, high: float) -> float:
    """By bisection on a log scale, which an infinite value at one end does not upset."""
    for _ in range(60):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if falling(middle) > 0 else (low, middle)
    return high
