"""Runners that move their paths a block of rounds at a time, and replace ended ones in between."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isim.engine.markov.stepwise import StepRunner
from isim.engine.markov.walk import Ends, Walk
from isim.model.arrays import Flags, Floats, Ints
from isim.model.limits import Limits

# The NumPy calls of a round cost about as much as this many lanes, in any runner.
OVERHEAD_LANES = 300


@dataclass(frozen=True)
class Block:
    """What a block of rounds did to each path in flight. An ended path stays at its end."""

    points: Ints
    gains: Floats
    ended: Flags
    stopped: Flags
    steps: int
    # The draws that paths made before they ended, whether or not these moved anyone.
    tries: int


class BlockRunner(ABC):
    walk: Walk
    lanes: int
    # The narrowest type that holds a point, as most of the time goes on moving memory.
    integer: np.dtype[np.signedinteger]

    @property
    @abstractmethod
    def step_cost(self) -> float:
        """Rough seconds per step."""

    @abstractmethod
    def advance(self, points: Ints, rng: Generator) -> Block: ...

    def gives_up(self, tries: float, steps: float) -> bool:
        """Whether the run has gone so badly that single steps would have been quicker."""
        return False

    def run(self, starts: Ints, rng: Generator, limits: Limits) -> Ends:
        final_points, final_gains = starts.astype(self.integer), np.zeros(starts.shape[1])
        stopped = np.zeros(starts.shape[1], dtype=bool)
        waiting = np.flatnonzero(~self.walk.at_goal(starts))
        # Paths of similar length end in waves, and a thin last wave would be slow.
        waves = max(round(len(waiting) / self.lanes), 1)
        paths, waiting = np.split(waiting, [math.ceil(len(waiting) / waves)])
        points, gains = final_points.take(paths, axis=1), np.zeros(len(paths))
        steps, work = 0, np.zeros(2)
        while len(paths) and not self.gives_up(*work):
            block = self.advance(points, rng)
            points, steps = block.points, steps + block.steps
            work += np.array([block.tries, block.steps]) * (1 + OVERHEAD_LANES / len(paths))
            gains += block.gains
            limits.check_steps(steps, len(stopped) - len(waiting))
            if len(done := block.ended.nonzero()[0]):
                ended, fresh, waiting = paths[done], waiting[: len(done)], waiting[len(done) :]
                final_points[:, ended], final_gains[ended] = points[:, done], gains[done]
                stopped[ended] = block.stopped[done]
                refilled = done[: len(fresh)]
                paths[refilled], gains[refilled] = fresh, 0
                points[:, refilled] = final_points[:, fresh]
                if len(fresh) < len(done):
                    live = np.delete(np.arange(len(paths)), done[len(fresh) :])
                    paths, gains, points = paths[live], gains[live], points[:, live]
        if len(paths):
            # The walk is a Markov chain, so another runner may take over at any point.
            final_points[:, paths], final_gains[paths] = points, gains
            left = np.concatenate([paths, waiting])
            earlier = steps, len(stopped) - len(left)
            rest = StepRunner(self.walk).run(final_points[:, left], rng, limits, *earlier)
            final_points[:, left], stopped[left] = rest.points(), rest.stopped
            final_gains[left] += rest.gains
            steps = rest.steps
        return Ends(final_gains, stopped, steps, lambda: final_points.astype(np.int64))


def integer_for(largest: float) -> np.dtype[np.signedinteger]:
    fitting = (kind for kind in (np.int8, np.int16, np.int32) if largest <= np.iinfo(kind).max)
    return np.dtype(next(fitting, np.int64))
