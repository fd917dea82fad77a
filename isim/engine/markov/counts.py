"""Weighted counts of the moves that overflowing paths make: what cross-entropy learns from."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from isim.engine.markov.cycles import OverflowWalk
from isim.engine.markov.lanes import JumpRunner
from isim.engine.markov.zones import ZoneSteps
from isim.engine.tally import Tally
from isim.model.arrays import Floats, Ints
from isim.model.limits import Limits

# A path's weight is known only at its end, so its steps are kept until then, a batch at a time.
STEPS_PER_BATCH = 3_000_000
FIRST_BATCH = 256


@dataclass(frozen=True)
class MoveCounts:
    """For each pair of a state and a move: ΣW and ΣW² over the times it was made, on one scale."""

    states: Ints
    moves: Ints
    weights: Floats
    squares: Floats
    tally: Tally


def count_moves(walk: OverflowWalk, paths: int, rng: Generator, limits: Limits) -> MoveCounts:
    zones = ZoneSteps(walk)
    runner = JumpRunner.of_single_steps(zones)
    sums, tally = np.zeros((2, len(zones.moves))), Tally()
    while tally.paths < paths:
        batch = STEPS_PER_BATCH * tally.paths // (tally.steps + 1) or FIRST_BATCH
        starts = walk.starts(rng, min(batch, paths - tally.paths))
        # Each batch gets its share of the budget, so the first one shows that paths are too long.
        share = (limits.budget - tally.steps) * starts.shape[1] / (paths - tally.paths)
        batch_sums, batch_tally = _count_batch(runner, starts, rng, replace(limits, budget=share))
        merged = tally + batch_tally
        sums = _on_scale(sums, tally, merged) + _on_scale(batch_sums, batch_tally, merged)
        tally = merged
    states = zones.points[: walk.nodes, zones.outcomes.tables]
    return MoveCounts(states, zones.moves, sums[0], sums[1], tally)


def _on_scale(sums: Floats, own: Tally, target: Tally) -> Floats:
    factor = np.exp(own.log_scale - target.log_scale) if own.hits else 0.0
    return np.asarray(sums * np.array([[factor], [factor**2]]))


def _count_batch(
    runner: JumpRunner, starts: Ints, rng: Generator, limits: Limits
) -> tuple[Floats, Tally]:
    trace: list[tuple[Ints, Ints]] = []
    kept = 0

    def observe(paths: Ints, words: Ints, outcomes: Ints) -> None:
        nonlocal kept
        trace.append((paths.copy(), outcomes))
        kept += len(paths)
        limits.check_memory(16 * kept, "Keeping paths this long to learn from")

    ends = runner.run(starts, rng, limits, observe)
    tally = Tally.of_logs(ends.gains[~ends.stopped], len(ends.gains), ends.steps)
    weights = np.exp(np.where(ends.stopped, -np.inf, ends.gains - tally.log_scale))
    # Both sums in one pass, as the parts of a complex number.
    pairs, sums = weights + 1j * weights**2, np.zeros(len(runner.rows), dtype=complex)
    for paths, outcomes in trace:
        np.add.at(sums, outcomes, pairs.take(paths))
    return np.array([sums.real, sums.imag]), tally
