"""Weight windows: a path far above its target weight is split, and one far below plays roulette."""

import math

import numpy as np
from numpy.random import Generator

from isim.model.arrays import Floats, Ints

LOG_WINDOW = math.log(2)


def apply_windows(
    log_weights: Floats, log_targets: Floats, most_copies: int, rng: Generator
) -> tuple[Ints, Ints]:
    """The lanes that go on, and those of their further copies. Weights change in place.

    Each path keeps its weight on average, whatever the targets are. Weight 0 ends it.
    """
    excess = log_weights - log_targets
    is_kept = excess >= -LOG_WINDOW
    light = (~is_kept).nonzero()[0]
    if len(light):
        lucky = light.compress(rng.standard_exponential(len(light)) > -excess.take(light))
        is_kept[lucky], log_weights[lucky] = True, log_targets.take(lucky)
    if not len(heavy := (excess > LOG_WINDOW).nonzero()[0]):
        return is_kept.nonzero()[0], heavy
    # What is left over is split in a later round.
    log_most = math.log(2 + most_copies // len(heavy))
    counts = np.rint(np.exp(np.minimum(excess.take(heavy), log_most)))
    log_weights[heavy] -= np.log(counts)
    return is_kept.nonzero()[0], heavy.repeat(counts.astype(np.int64) - 1)
