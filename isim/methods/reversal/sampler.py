"""Scores the chance that the reversed network drains, with roulette to cut the way down short."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isim.engine.markov.pilot import tuned_runner
from isim.engine.markov.untabled import runner_like
from isim.engine.markov.walk import Runner
from isim.engine.sampler import Setup
from isim.engine.tally import Tally
from isim.methods.reversal.boundary import Boundary
from isim.methods.reversal.walk import ReversedWalk
from isim.model.arrays import Ints
from isim.model.limits import Limits
from isim.model.problem import Problem

# After each stage one path in this many goes on, and what it then loses counts this many times.
ROULETTE = 4
# Under heavier loads most paths climb back at once, and following them all costs more.
HEAVIEST_LOAD_TO_BAR = 0.72
# The length of a stage once there are no more levels to go down.
STEPS_PER_LATE_STAGE = 1000


@dataclass(frozen=True)
class _Stage:
    walk: ReversedWalk
    runner: Runner


class ReversalSampler:
    def __init__(
        self, problem: Problem, boundary: Boundary, depth: int | None, setup: Setup
    ) -> None:
        """`depth` is the number of levels in a stage; None runs every path to its end."""
        self.problem, self.boundary, self.depth = problem, boundary, depth
        bars_climb = boundary.log_decay <= math.log(HEAVIEST_LOAD_TO_BAR)
        walk = ReversedWalk(problem, bars_climb, depth)

        def starts(rng: Generator, paths: int) -> Ints:
            states = boundary.draw(rng, paths)
            points = walk.points(states[:, states.any(axis=0)])
            if depth and problem.level > 2 * depth:
                # These are for tuning alone: some stand in for the later stages, further down.
                points[walk.height_axis, ::ROULETTE] -= depth
            return points

        self.early = _Stage(walk, tuned_runner(walk, starts, setup.paths, setup.rng, setup.limits))
        self.step_cost = 3 * self.early.runner.step_cost
        late = ReversedWalk(problem, bars_climb, STEPS_PER_LATE_STAGE, counts_steps=True)
        self.late = _Stage(late, runner_like(self.early.runner, late))

    def sample(self, paths: int, rng: Generator, limits: Limits) -> Tally:
        states = self.boundary.draw(rng, paths)
        scores = np.ones(paths)
        live = np.flatnonzero(states.any(axis=0))
        states, weights = states.take(live, axis=1), np.ones(len(live))
        height, steps = self.problem.level - 1, 0
        while len(live):
            stage = self.early if height >= (self.depth or 0) else self.late
            # Few paths reach the later stages, so each of them may take longer.
            allowance = Limits(limits.max_steps * paths / len(live), deadline=limits.deadline)
            ends = stage.runner.run(
                stage.walk.points(states), rng, limits if len(live) == paths else allowance
            )
            points = ends.points()
            kept = (
                weights * np.exp(ends.gains) * (points[stage.walk.height_axis] < self.problem.level)
            )
            scores[live] -= weights - kept
            steps, height = steps + ends.steps, height - (self.depth or 0)
            goes_on = np.flatnonzero(~ends.stopped & (rng.random(len(live)) < 1 / ROULETTE))
            live, weights = live.take(goes_on), ROULETTE * kept.take(goes_on)
            states = points[: len(states)].take(goes_on, axis=1)
        return Tally.of_scaled(scores.compress(scores != 0), self.boundary.log_weight, paths, steps)
