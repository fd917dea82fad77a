"""Chooses and tunes the runner for a walk, from a few paths that score nothing."""

from contextlib import suppress

import numpy as np
from numpy.random import Generator

from isim.engine.markov.jumps import build_jump_runner
from isim.engine.markov.lanes import JumpRunner
from isim.engine.markov.untabled import untabled_runner
from isim.engine.markov.walk import Runner, Starts, Walk
from isim.engine.markov.zones import ZoneSteps, fits_in_tables
from isim.model.arrays import Floats, Ints
from isim.model.limits import Limits

PILOT_PATHS = 256
PILOT_ROUNDS = 1000
# Short paths are watched in larger numbers, up to about this many steps.
PILOT_STEPS = 100_000
# Tables stop growing at this many paths, so that memory does not grow with replications.
MOST_PATHS_TUNED_FOR = 4_000_000


class _EnoughSeenError(Exception):
    pass


def tuned_runner(walk: Walk, starts: Starts, paths: int, rng: Generator, limits: Limits) -> Runner:
    """The fastest runner for about this many paths."""
    if not fits_in_tables(walk):
        return untabled_runner(walk, starts, rng, limits)
    zones = ZoneSteps(walk)
    runner = JumpRunner.of_single_steps(zones)
    if paths < 8 * PILOT_PATHS:
        return runner
    tuned_for = min(paths, MOST_PATHS_TUNED_FOR)

    def forecast(runner: JumpRunner, watched: int, rounds: int) -> tuple[Ints, Floats, bool]:
        visited, steps, finished = _watch(runner, starts(rng, watched), rounds, rng, limits)
        return visited, steps * tuned_for / watched, finished

    visited, steps, finished = forecast(runner, PILOT_PATHS, PILOT_ROUNDS)
    affordable = min(int(PILOT_PATHS * PILOT_STEPS / (len(steps) + 1)), paths // 64)
    if not finished:
        # Long paths outlast the first pilot; the jumps that it gives carry a second one further.
        runner = build_jump_runner(zones, visited, steps)
    if not finished or affordable > 2 * PILOT_PATHS:
        visited, steps, _ = forecast(runner, max(affordable, PILOT_PATHS), 8 * PILOT_ROUNDS)
    return build_jump_runner(zones, visited, steps)


def _watch(
    runner: JumpRunner, starts: Ints, rounds: int, rng: Generator, limits: Limits
) -> tuple[Ints, Floats, bool]:
    """Where jumps began, how many steps each took, and whether nearly all the paths ended."""
    visited, drawn = [np.zeros((runner.packing.words, 0), dtype=np.int64)], [np.arange(0)]

    def observe(paths: Ints, words: Ints, outcomes: Ints) -> None:
        visited.append(words.copy())
        drawn.append(outcomes)
        if len(drawn) > rounds or (len(drawn) > 200 and len(paths) < PILOT_PATHS // 50):
            raise _EnoughSeenError

    with suppress(_EnoughSeenError):
        runner.run(starts, rng, limits, observe)
    # Half the counter is added so that a borrow by a negative displacement can be rounded off.
    counter = runner.packing.steps
    steps = counter.read(runner.rows[np.concatenate(drawn)].T + counter.unit // 2)
    return np.hstack(visited), steps.astype(float), len(drawn) <= rounds
