"""Whether times depend on those before them."""

import numpy as np
from scipy.stats import chi2, rankdata

from isim.model.arrays import Floats

FEWEST_BLOCKS = 20
SIGNIFICANCE = 1e-4
# A million times show even a dependence too slight to matter to a queue.
LEAST_EXCESS = 1.15


def is_sorted(times: Floats) -> bool:
    steps = np.diff(times)
    return bool((steps >= 0).all() or (steps <= 0).all())


def is_correlated(times: Floats) -> bool:
    """By the variance of sums over blocks of 2, 8, 32, … neighbours, which is known without it.

    This is the index of dispersion for intervals (Cox and Lewis), on ranks, so that no
    heavy tail upsets its chi-squared law. Long blocks show a slow drift that no one lag does.
    """
    ranks = rankdata(times) - (len(times) + 1) / 2
    length = 2
    while ranks.any() and (blocks := len(ranks) // length) >= FEWEST_BLOCKS:
        sums = ranks[: blocks * length].reshape(blocks, length).sum(axis=1)
        index = float(np.mean(sums**2) / (length * np.mean(ranks**2)))
        # Times that are nearly all equal have ranks with a heavy tail of their own.
        excess = max(float(np.mean(ranks**4) / np.mean(ranks**2) ** 2) - 3, 0)
        degrees = blocks / (1 + excess / (2 * length))
        chance = min(chi2.sf(index * degrees, degrees), chi2.cdf(index * degrees, degrees))
        if chance < SIGNIFICANCE and not 1 / LEAST_EXCESS < index < LEAST_EXCESS:
            return True
        length *= 4
    return False
