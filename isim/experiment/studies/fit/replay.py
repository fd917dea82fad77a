"""Judges a source by the waits that it causes at one server with a fixed service time."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Floats

# Gives so many gaps between arrivals.
Draw = Callable[[Generator, int], Floats]

LOADS = (0.5, 0.8, 0.9)
PERCENTILE = 99
# A source is near the trace if no wait is off by more than this factor.
NEAR = 2.0
# One misfit is clearly greater than another if by this factor, as a replay has its noise.
CLEARLY = 1.3
LONGEST_RUN = 200_000
FEWEST_RUNS, MOST_RUNS = 3, 15


def waits(gaps: Floats, mean_gap: float) -> list[float]:
    """The high percentile at each load. Lindley's recursion is a walk less its least so far."""
    found = []
    for load in LOADS:
        walk = np.cumsum(np.append(0, load * mean_gap - gaps))
        found.append(float(np.percentile(walk - np.minimum.accumulate(walk), PERCENTILE)))
    return found


def typical_waits(draw: Draw, trace: Floats) -> list[float]:
    """The median over runs as long as the trace, since a short run has shorter waits."""
    rng, length, mean = np.random.default_rng(0), min(len(trace), LONGEST_RUN), float(trace.mean())
    count = min(max(2 * LONGEST_RUN // length, FEWEST_RUNS), MOST_RUNS)
    runs = [waits(draw(rng, length), mean) for _ in range(count)]
    return [float(each) for each in np.median(runs, axis=0)]


def shuffled_waits(trace: Floats) -> list[float]:
    return typical_waits(lambda rng, count: rng.permutation(trace)[:count], trace)


def misfit(fitted: list[float], measured: list[float], mean_gap: float) -> float:
    """The largest factor between the two. Each has its service added, as a wait may be 0."""
    services = np.array(LOADS) * mean_gap
    return float(np.exp(np.abs(np.log((fitted + services) / (measured + services))).max()))


def poisson_gaps(rng: Generator, count: int, rates: Floats, lengths: Floats) -> Floats:
    """At most so many, while each rate holds for its length, by a change of time."""
    expected = np.cumsum(np.append(0, rates * lengths))
    points = np.cumsum(rng.standard_exponential(count + 1))
    clock = np.cumsum(np.append(0, lengths))
    return np.asarray(np.diff(np.interp(points[points < expected[-1]], expected, clock)))
