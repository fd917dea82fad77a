"""How well a fitted law follows the longest of the measured times."""

import numpy as np
from scipy.stats import poisson

from isim.experiment.spec import Document
from isim.experiment.studies.fit.laws import Law
from isim.experiment.studies.fit.sample import Sample

PERCENTILES = (50, 90, 99, 99.9, 99.99, 99.999)
# A percentile is shown if so many times lie beyond it.
FEWEST_BEYOND = 5
FEWEST_FOR_A_TAIL = 100
# A law misses the tail where it is off by more than this factor, and by more than chance.
TOLERANCE = 1.5
SIGNIFICANCE = 1e-3
CURVE_POINTS = 80


def shown_percentiles(sample: Sample) -> list[float]:
    """The median, and the three highest that were measured."""
    known = [each for each in PERCENTILES[1:] if sample.size * (100 - each) > 99 * FEWEST_BEYOND]
    return [PERCENTILES[0], *known[-3:]]


def verdict(law: Law, sample: Sample) -> str:
    """By the count of times from each high percentile on, from the largest on, and beyond it."""
    if sample.size < FEWEST_FOR_A_TAIL:
        return "unknown"
    positions = [*map(sample.position, PERCENTILES[1:]), -1]
    lows, highs = sample.bounds
    counts = np.append(sample.at_least[positions], 0)
    expected = sample.size * law.survival(np.append(lows[positions], highs[-1]))
    too_few = (counts > TOLERANCE * expected) & (poisson.sf(counts - 1, expected) < SIGNIFICANCE)
    too_many = (expected > TOLERANCE * counts) & (poisson.cdf(counts, expected) < SIGNIFICANCE)
    if not (missed := np.flatnonzero(too_few | too_many)).size:
        return "follows"
    return "too light" if too_few[missed[-1]] else "too heavy"


def measured_figures(sample: Sample) -> Document:
    return {
        "count": sample.size,
        "mean": sample.mean,
        "cv": sample.cv,
        "largest": float(sample.values[-1]),
        "percentiles": {f"{each:g}": sample.percentile(each) for each in shown_percentiles(sample)},
        "times": sample.bounds[0][_drawn(sample)].tolist(),
        "survival": (sample.at_least[_drawn(sample)] / sample.size).tolist(),
    }


def fitted_figures(law: Law, sample: Sample) -> Document:
    percentiles = shown_percentiles(sample)
    with np.errstate(all="ignore"):
        values = law.percentiles(percentiles).tolist()
        return {
            "mean": law.mean,
            "percentiles": {f"{q:g}": value for q, value in zip(percentiles, values, strict=True)},
            "tail": verdict(law, sample),
            "survival": law.survival(sample.bounds[0][_drawn(sample)]).tolist(),
        }


def _drawn(sample: Sample) -> list[int]:
    """A logarithmic axis has no place for 0."""
    return [int(each) for each in sample.spread_out(CURVE_POINTS) if sample.values[each]]
