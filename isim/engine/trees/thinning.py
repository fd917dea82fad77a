"""Bounds the work of a tree whose targets are far too low somewhere that no pilot had seen.

Such a tree has its targets raised, more and more as it goes on. Any target is unbiased. The tree
has by then had a large part of the run's work, so if it matters to the answer, that shows.
"""

import math

import numpy as np

from isim.model.arrays import Floats, Ints

# Of the steps that a run is expected to take: what one root's trees may, and what all may.
ROOT_SHARE, RUN_SHARE = 0.15, 4.0
# The targets rise by this much, as a logarithm, each time that an allowance is used up again.
LOG_RISE = 2.0


class Thinning:
    def __init__(self, roots: int, expected_steps: float = math.inf) -> None:
        self._expected, self._by_root = expected_steps, np.zeros(roots)
        self._steps, self._has_overgrown = 0, False

    def count(self, roots: Ints) -> None:
        """One step each by paths of these roots."""
        self._steps += len(roots)
        np.add.at(self._by_root, roots, 1.0)
        # A tree that is this large has paths all over the batch.
        largest = self._by_root.take(roots[::16]).max()
        self._has_overgrown |= bool(largest > ROOT_SHARE * self._expected)

    def raised(self, log_targets: Floats, roots: Ints, log_ceiling: float) -> Floats:
        used = self._steps / (RUN_SHARE * self._expected)
        if used < 1 and not self._has_overgrown:
            return log_targets
        excess = np.maximum(self._by_root.take(roots) / (ROOT_SHARE * self._expected), used) - 1
        return np.asarray(np.minimum(log_targets + LOG_RISE * excess.clip(0), log_ceiling))
