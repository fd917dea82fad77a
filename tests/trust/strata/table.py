"""The strata, which the seeds take in turn, and the level at which a draw is asked."""

import math

import numpy as np

from tests.trust.strata import first_come, serving, timing

# Each with the most decades below 1 that its answers are aimed at.
STRATA = {
    "small": (first_come.small, 15),
    "many-servers": (first_come.many_servers, 7),
    "heavy-load": (first_come.heavy_load, 5),
    "long-spells": (first_come.long_spells, 9),
    "heavy-tails": (first_come.heavy_tails, 6),
    "measured": (first_come.measured, 9),
    **{each.__name__: (each, 9) for each in (serving.priority, serving.preemptive, serving.shared)},
    **{each.__name__: (each, 9) for each in (serving.patience, serving.blocking, serving.replicas)},
    "fan-out": (serving.fan_out, 9),
    **{each.__name__: (each, 9) for each in (timing.breakdowns, timing.batches, timing.users)},
    **{each.__name__: (each, 9) for each in (timing.schedule, timing.shifts, timing.within)},
}
FEWEST_DECADES, TARGET_RE = 2, 0.1


def stratum_of(seed):
    return list(STRATA)[seed % len(STRATA)]


def draw_from_stratum(seed):
    """An experiment file with its right answer, as plain data."""
    rng, (draw, most_decades) = np.random.default_rng(seed), STRATA[stratum_of(seed)]
    family = draw(rng)
    level = _level(family, 10 ** -rng.uniform(FEWEST_DECADES, most_decades))
    file = {"network": family.network, "event": family.event, "levels": level, "seed": seed}
    return {
        "kind": stratum_of(seed),
        "method": "auto",
        "experiment": file | {"methods": "auto", "target_re": TARGET_RE},
        "log10_truth": math.log10(family.truth(level)),
        "known_by": family.known_by,
    }


def _level(family, aim):
    """The highest whose answer is above the aim, to within a tenth for a time."""
    if family.least is None:
        return None
    low = high = 0.01 if family.is_timed else family.least
    while family.truth(high) > aim:
        low, high = high, high * 2 if family.is_timed else math.ceil(high * 1.5)
    while high - low > (low / 10 if family.is_timed else 1):
        middle = float(f"{(low + high) / 2:.3g}") if family.is_timed else (low + high) // 2
        low, high = (middle, high) if family.truth(middle) > aim else (low, middle)
    return low
