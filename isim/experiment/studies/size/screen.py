"""Shows by plain simulation that a level is far below a mild target, without estimating it.

A tail can drop off a cliff, as past the longest of a few service times. An estimate down there
could take minutes, and the search only asks on which side of the target the level lies.
"""

import math
from collections.abc import Callable

from isim.experiment.cell import Cell
from isim.model.questions.base import Level

# Runs `mc` at a level: to a relative error if there is one, and with so many replications at most.
Simulate = Callable[[Level, float | None, int], Cell]

MILDEST_TARGET, MOST_STEPS = 1e-4, 1e7
ROUGH_RE, MOST_ROUGH_REPLICATIONS = 0.2, 10**6
# The independent hits that the run would have at the target, and how far below it is far.
HITS_AT_THE_TARGET, FAR_BELOW = 100, 8


def far_below(simulate: Simulate, too_low: Level, level: Level, target: float) -> Cell | None:
    """A cell with an upper bound alone. A run at the lower level tells how hits come in clumps."""
    rough = simulate(too_low, ROUGH_RE, MOST_ROUGH_REPLICATIONS)
    if not (rough.status == "ok" and rough.probability and rough.re_percent and rough.replications):
        return None
    clump = max(rough.replications * rough.probability * (rough.re_percent / 100) ** 2, 1)
    paths = max(math.ceil(HITS_AT_THE_TARGET * clump / target), rough.replications)
    if paths * (rough.steps or 0) / rough.replications > MOST_STEPS:
        return None
    cell = simulate(level, None, paths)
    if cell.replications != paths:
        return None
    clumps = (cell.probability or 0) * paths / clump
    # Poisson's upper limit at 95%, nearly.
    bound = (clumps + 2 * math.sqrt(clumps) + 3) * clump / paths
    if bound > target / FAR_BELOW:
        return None
    return Cell(
        level,
        cell.method,
        interval=(0.0, bound),
        log10_interval=(None, math.log10(bound)),
        replications=paths,
        hits=cell.hits,
        steps=cell.steps,
        seconds=cell.seconds,
        status="unreliable",
        notes=(f"It is below {bound:.2g} at 95% confidence, which is all that the search needs.",),
        total_seconds=cell.total_seconds,
    )
