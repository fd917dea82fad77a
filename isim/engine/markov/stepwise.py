"""The runner that serves any walk: the rates of all moves come from the state in each round."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isim.engine.markov.walk import Ends, Walk
from isim.model.arrays import Ints
from isim.model.choosing import choose
from isim.model.limits import Limits

# Rates of all moves in all lanes, sized to stay in cache.
ENTRIES_IN_FLIGHT = 80_000


@dataclass(frozen=True)
class StepRunner:
    walk: Walk

    @property
    def step_cost(self) -> float:
        return 1e-8 * (len(self.walk.shifts.T) + 5)

    def run(
        self, starts: Ints, rng: Generator, limits: Limits, steps: int = 0, ended_paths: int = 0
    ) -> Ends:
        """`steps` and `ended_paths` carry on the counts of a run that another runner began."""
        walk = self.walk
        lanes = max(ENTRIES_IN_FLIGHT // walk.shifts.shape[1], 256)
        shifts = walk.shifts.astype(np.int32)
        final_points = starts.astype(np.int32)
        final_gains = np.zeros(starts.shape[1])
        stopped = np.zeros(starts.shape[1], dtype=bool)
        waiting = np.flatnonzero(~walk.at_goal(starts))
        paths, points, gains = waiting[:0], final_points[:, :0], final_gains[:0]
        while len(paths) or len(waiting):
            if len(waiting) and len(paths) < 0.9 * lanes:
                fresh, waiting = np.split(waiting, [lanes - len(paths)])
                paths = np.concatenate([paths, fresh])
                points = np.hstack([points, final_points.take(fresh, axis=1)])
                gains = np.concatenate([gains, np.zeros(len(fresh))])
            choices = walk.choices(points)
            moves = choose(rng, choices.weights)
            gains += choices.gains(moves, np.arange(len(paths)))
            stops = walk.stops(points, moves)
            points += shifts.take(moves, axis=1)
            steps += len(paths)
            limits.check_steps(steps, ended_paths + len(stopped) - len(waiting))
            if (done := stops | walk.at_goal(points)).any():
                ended = paths[done]
                final_points[:, ended] = points[:, done]
                final_gains[ended], stopped[ended] = gains[done], stops[done]
                paths, points, gains = paths[~done], points.compress(~done, axis=1), gains[~done]
        return Ends(final_gains, stopped, steps, lambda: final_points.astype(np.int64))
