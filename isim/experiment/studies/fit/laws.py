"""A fitted distribution: a mixture of members of one of SciPy's families, most often of one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from isim.experiment.studies.fit.sample import Sample
from isim.model.arrays import Floats

# The log likelihood of a time that cannot occur. Finite, so that a search can leave it.
IMPOSSIBLE = -1e9


@dataclass(frozen=True)
class Law:
    family: Any
    # SciPy's keywords, each with one number or with one for each branch.
    keywords: dict[str, ArrayLike]
    weights: ArrayLike = (1.0,)

    def _mixed(self, function: str, times: Floats) -> Floats:
        branches = getattr(self.family, function)(times[:, None], **self.keywords)
        return np.asarray(branches @ np.asarray(self.weights))

    def survival(self, times: Floats) -> Floats:
        return self._mixed("sf", times)

    @property
    def mean(self) -> float:
        return float(np.sum(self.family.mean(**self.keywords) * np.asarray(self.weights)))

    def percentiles(self, percentiles: list[float]) -> Floats:
        """By bisection, between the least and the greatest of the branches' own."""
        shares = 1 - np.array(percentiles) / 100
        own = self.family.isf(shares[:, None], **self.keywords)
        low, high = own.min(axis=1), own.max(axis=1)
        while (high > low * (1 + 1e-9)).any():
            middle = np.sqrt(low * high)
            is_short = self.survival(middle) > shares
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.asarray(high)

    def draw(self, rng: Generator, count: int) -> Floats:
        keywords = self.keywords
        if (branches := np.size(self.weights)) > 1:
            taken = rng.choice(branches, count, p=np.asarray(self.weights))
            keywords = {key: np.asarray(value)[taken] for key, value in keywords.items()}
        return np.asarray(self.family.rvs(size=count, random_state=rng, **keywords))

    def log_likelihood(self, sample: Sample) -> float:
        """Of interval-censored times: the sum of count × log P(low < time ≤ high)."""
        lows, highs, counts = sample.intervals
        # Each half takes the function that is small there, whose differences are accurate.
        half = int(np.searchsorted(np.cumsum(counts), sample.size / 2))
        below = self._mixed("cdf", np.append(lows[:half], highs[:half])).reshape(2, -1)
        above = self._mixed("sf", np.append(highs[half:], lows[half:])).reshape(2, -1)
        chances = np.diff(np.hstack([below, above]), axis=0)[0]
        logs = np.log(np.maximum(chances, 1e-300))
        if (far := chances <= 1e-300).any():
            middles = (lows[far, None] + highs[far, None]) / 2
            densities = self.family.logpdf(middles, **self.keywords)
            logs[far] = logsumexp(densities, 1, self.weights) + np.log(highs - lows)[far]
        return float(counts @ np.fmax(logs, IMPOSSIBLE))
