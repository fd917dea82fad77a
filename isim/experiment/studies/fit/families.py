"""The families that are fitted, by the parameters that a file gives them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from isim.experiment.studies.fit.laws import Law
from isim.experiment.studies.fit.sample import LEAST_HALF_WIDTH, Sample

Parameters = dict[str, Any]

# Within what a file may hold.
LIMITS = {
    ("gamma", "cv"): (1e-3, 10.0),
    ("lognormal", "cv"): (1e-3, 1e3),
    ("weibull", "shape"): (0.1, 100.0),
    ("pareto", "shape"): (1.01, 1e3),
}
ANY_SIZE = (1e-23, 1e23)
MOST_BRANCHES = 5
MOST_DISCRETE_VALUES = 30
# With fewer to a value, a discrete law would only repeat the measurements.
FEWEST_REPEATS = 5


@dataclass(frozen=True)
class Guess:
    """Where the search within a family starts."""

    family: str
    parameters: Parameters
    # Those that the search leaves as they are.
    fixed: tuple[str, ...] = ()


def _lognormal(mean: float, cv: float) -> Law:
    return Law(stats.lognorm, {"s": math.log1p(cv**2) ** 0.5, "scale": mean / math.hypot(1, cv)})


def _discrete(values: list[float], probabilities: list[float]) -> Law:
    """Each value is spread too thinly to be seen, so that it needs no code of its own."""
    widths = np.array(values) * LEAST_HALF_WIDTH / 100
    return Law(stats.uniform, {"loc": values - widths, "scale": widths}, probabilities)


LAWS: dict[str, Callable[..., Law]] = {
    "exponential": lambda mean: Law(stats.expon, {"scale": mean}),
    "deterministic": lambda value: _discrete([value], [1.0]),
    "erlang": lambda phases, mean: Law(stats.gamma, {"a": phases, "scale": mean / phases}),
    "gamma": lambda mean, cv: Law(stats.gamma, {"a": cv**-2, "scale": mean * cv**2}),
    "uniform": lambda low, high: Law(stats.uniform, {"loc": low, "scale": high - low}),
    "hyperexponential": lambda probabilities, rates: Law(
        stats.expon, {"scale": 1 / np.array(rates)}, np.divide(probabilities, sum(probabilities))
    ),
    "lognormal": _lognormal,
    "weibull": lambda shape, scale: Law(stats.weibull_min, {"c": shape, "scale": scale}),
    "pareto": lambda shape, scale: Law(stats.pareto, {"b": shape, "scale": scale}),
    "discrete": _discrete,
}


def first_guesses(sample: Sample) -> list[Guess]:
    """From the moments of the times, or of their logarithms."""
    if len(sample.values) == 1:
        return [Guess("deterministic", {"value": sample.mean}, ("value",))]
    lows, highs, counts = sample.intervals
    middles = (lows + highs) / 2
    centre = float(np.average(np.log(middles), weights=counts))
    spread = min(math.sqrt(np.average((np.log(middles) - centre) ** 2, weights=counts)), 3.5)
    least = float(lows[0] or middles[0])
    lognormal = {"mean": math.exp(centre + spread**2 / 2), "cv": math.expm1(spread**2) ** 0.5}
    guesses = [
        Guess("exponential", {"mean": sample.mean}),
        Guess("gamma", {"mean": sample.mean, "cv": sample.cv}),
        Guess("lognormal", lognormal),
        # The logarithm of a Weibull time has sd π/(√6·shape), and a mean 0.45 sd below log scale.
        Guess("weibull", {"shape": 1.28 / spread, "scale": math.exp(centre + 0.45 * spread)}),
        Guess("pareto", {"shape": 1 / (centre - math.log(least)), "scale": least}),
        Guess(
            "uniform", {"low": float(lows[0]), "high": float(highs[-1])}, ("low",) * (not lows[0])
        ),
    ]
    is_few = len(sample.values) <= min(MOST_DISCRETE_VALUES, sample.size / FEWEST_REPEATS)
    if is_few and sample.values[0]:
        shares = (sample.counts / sample.size).tolist()
        parameters = {"values": sample.values.tolist(), "probabilities": shares}
        guesses.insert(0, Guess("discrete", parameters, ("values", "probabilities")))
    return guesses


def erlang_guesses(mean: float, cv: float) -> list[Guess]:
    """The whole shapes on either side of the fitted gamma's."""
    shapes = {max(rounded(cv**-2), 2) for rounded in (math.floor, math.ceil)} if cv < 1 else set()
    return [Guess("erlang", {"phases": shape, "mean": mean}, ("phases",)) for shape in shapes]


def hyperexponential_guess(sample: Sample, branches: int) -> Guess:
    """Means that rise by equal factors from the short times to the longest."""
    short = max(sample.percentile(30), sample.bounds[1][0])
    long = max(sample.values[-1] / math.log(sample.size), 2 * short)
    means = np.geomspace(short, long, branches)
    shares = np.histogram(sample.values, [0, *2 * means[:-1], np.inf], weights=sample.counts)[0] + 1
    parameters = {"probabilities": (shares / shares.sum()).tolist(), "rates": (1 / means).tolist()}
    return Guess("hyperexponential", parameters)


def free_parameters(parameters: Parameters) -> int:
    """Probabilities add up to 1. Whole phases and the measured values themselves cost nothing."""
    sizes = [np.size(value) for key, value in parameters.items() if key not in ("phases", "values")]
    return sum(sizes) - ("probabilities" in parameters)
