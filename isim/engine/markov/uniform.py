"""Uniformisation: tries come from one fixed table, so a round never looks at all the rates.

The tries that move someone are the steps of the jump chain. A block keeps every point on the
way, so that ends and gains are found afterwards, for all its rounds at once.
"""

import math

import numpy as np
from numpy.random import Generator

from isim.engine.markov.blocks import Block, BlockRunner, integer_for
from isim.engine.markov.stepwise import StepRunner
from isim.engine.markov.tries import Tries
from isim.engine.markov.walk import FixedRates, Walk
from isim.model.arrays import Flags, Floats, Ints

LANES, ROUNDS = 4096, 16
# Bounds on the coordinates of all lanes, and on those whose gains are worked out together.
ENTRIES_IN_FLIGHT, ENTRIES_IN_CACHE = 100_000, 80_000
# The last few paths of a run get longer blocks, which hide the cost of a NumPy call.
MOST_ROUNDS = 256
# A run is not judged on fewer tries than this, since a network that is filling up wastes many.
TRIES_BEFORE_GIVING_UP = 4_000_000


class UniformRunner(BlockRunner):
    def __init__(self, walk: Walk, fixed: FixedRates, tries_per_step: float = 1) -> None:
        self.walk, self.fixed, self.tries_per_step = walk, fixed, tries_per_step
        self.lanes = min(ENTRIES_IN_FLIGHT // len(walk.axes) + 1, LANES)
        # Paths run on past their ends until the block is over.
        highest = max(2**30 if axis.top is None else axis.top for axis in walk.axes)
        self.integer = integer_for(highest + MOST_ROUNDS + 1)
        self.tries = tries = Tries(walk, fixed, self.integer)
        nears_goal = tries.shifts[:, [axis.goal is not None for axis in walk.axes]].any(axis=1)
        self.may_end = nears_goal | (tries.is_step & fixed.may_stop[tries.moves])
        self.try_cost = 1.5e-8 + 4e-10 * len(walk.axes)
        self.gain_cost = 1e-8 + 1e-9 * len(walk.axes) if fixed.gains and not fixed.edge else 0.0

    @property
    def step_cost(self) -> float:
        return self.try_cost * self.tries_per_step + self.gain_cost

    def gives_up(self, tries: float, steps: float) -> bool:
        wasted = tries - TRIES_BEFORE_GIVING_UP
        return wasted * self.try_cost > steps * StepRunner(self.walk).step_cost

    def advance(self, points: Ints, rng: Generator) -> Block:
        lanes = points.shape[1]
        rounds = min(math.ceil(ROUNDS * self.lanes / lanes), MOST_ROUNDS)
        outcomes = self.tries.lottery.draw(rng, rounds * lanes)
        # Both run by round and then by lane. The trail has the point before each try, and the last.
        trail = self.tries.follow(points, outcomes.reshape(rounds, lanes)).reshape(-1, len(points))
        last_round, stopped = self._first_ends(trail, outcomes, lanes)
        used = np.minimum(last_round + 1, rounds)
        is_step = self.tries.is_step.take(outcomes, mode="clip")
        is_step &= (np.arange(rounds, dtype=np.int16)[:, None] < used.astype(np.int16)).ravel()
        return Block(
            points=trail.take(used * lanes + np.arange(lanes), axis=0).T,
            gains=self._gains(trail, outcomes, is_step, lanes),
            ended=last_round < rounds,
            stopped=stopped,
            steps=int(np.count_nonzero(is_step)),
            tries=int(used.sum()),
        )

    def _first_ends(self, trail: Ints, outcomes: Ints, lanes: int) -> tuple[Ints, Flags]:
        """The round in which each path ended, or one past the last, and whether it was stopped."""
        suspects = self.may_end.take(outcomes, mode="clip").nonzero()[0]
        moves = self.tries.moves.take(outcomes.take(suspects))
        stops = self.walk.stops(trail.take(suspects, axis=0).T, moves)
        ends = stops | self.walk.at_goal(trail.take(suspects + lanes, axis=0).T)
        ending_rounds, ending_lanes = np.divmod(suspects[ends], lanes)
        # The lowest bit carries the stop along.
        first = np.full(lanes, 2 * len(outcomes) // lanes)
        np.minimum.at(first, ending_lanes, 2 * ending_rounds + stops[ends])
        return first >> 1, first & 1 == 1

    def _gains(self, trail: Ints, outcomes: Ints, is_step: Flags, lanes: int) -> Floats:
        fixed = self.fixed
        if fixed.gains is None:
            return np.zeros(lanes)
        if fixed.edge:
            is_step = is_step & (trail[:-lanes, fixed.edge_axis] >= fixed.edge)
        gaining, gains = is_step.nonzero()[0], np.zeros(len(outcomes))
        batch = ENTRIES_IN_CACHE // trail.shape[1] + 1
        for first in range(0, len(gaining), batch):
            some = gaining[first : first + batch]
            moves = self.tries.moves.take(outcomes.take(some))
            gains[some] = fixed.gains(trail.take(some, axis=0).T, moves)
        return np.asarray(gains.reshape(-1, lanes).sum(axis=0))
