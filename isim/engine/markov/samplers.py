"""The samplers of a Jackson network under a change of measure."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from isim.engine.markov.cycles import DrainWalk, OverflowWalk
from isim.engine.markov.pilot import tuned_runner
from isim.engine.sampler import Sampler, Setup
from isim.engine.tally import Tally
from isim.exact.product_form import log_cycle_steps
from isim.model.arrays import Ints
from isim.model.errors import LimitError
from isim.model.limits import Limits
from isim.model.measure import Measure
from isim.model.problem import Problem

# A load above this has a capacity to hold it back, or cycles too long to sample.
BUSIEST = 0.99


def markov_sampler(problem: Problem, measure: Measure, setup: Setup) -> Sampler:
    kind = SteadyStateSampler if problem.question.is_long_run else OverflowSampler
    return kind(problem, measure, setup)


def check_cycles_end(problem: Problem, limits: Limits) -> None:
    """Steady state is sampled in whole cycles. Their mean length is known beforehand."""
    if not problem.question.is_long_run:
        return
    log_steps = log_cycle_steps(problem.jackson)
    margin = 1000 if problem.jackson.has_capacities else 1
    if log_steps > math.log(margin * limits.max_steps):
        raise LimitError(
            f"The network takes about 1e{log_steps / math.log(10):.0f} steps to empty, past "
            "max_steps, so its cycles cannot be sampled. Use auto instead."
        )


def squared_cycle_spread(problem: Problem) -> float:
    """1 + cv² of the busiest node's busy period, were it M/M/1.

    The time that a cycle spends above the level varies about as much, and so does its length.
    """
    return 2 / (1 - min(float(problem.jackson.loads.max()), BUSIEST))


class OverflowSampler:
    """Scores the weight of each path that overflows."""

    def __init__(self, problem: Problem, measure: Measure, setup: Setup) -> None:
        self.walk = OverflowWalk(problem, measure)
        self.runner = tuned_runner(
            self.walk, self.walk.starts, setup.paths, setup.rng, setup.limits
        )
        self.step_cost = self.runner.step_cost

    def sample(self, paths: int, rng: Generator, limits: Limits) -> Tally:
        ends = self.runner.run(self.walk.starts(rng, paths), rng, limits)
        return Tally.of_logs(ends.gains.compress(~ends.stopped), paths, ends.steps)


class SteadyStateSampler(OverflowSampler):
    """The regenerative ratio: time at or above the level in a cycle, over a cycle's length."""

    def __init__(self, problem: Problem, measure: Measure, setup: Setup) -> None:
        if setup.target_re:
            paths = min(setup.paths * squared_cycle_spread(problem), setup.most_paths)
            setup = replace(setup, paths=math.ceil(paths))
        super().__init__(problem, measure, setup)
        self.idle_time = 1 / sum(problem.jackson.arrival)

        def overflow_points(rng: Generator, paths: int) -> Ints:
            ends = self.runner.run(self.walk.starts(rng, paths), rng, setup.limits)
            return ends.points()[:, ~ends.stopped]

        tuning = setup.paths, setup.rng, setup.limits
        self.drain = tuned_runner(DrainWalk(problem, problem.level), overflow_points, *tuning)
        self.plain = tuned_runner(DrainWalk(problem, 0), self.walk.starts, *tuning)

    def sample(self, paths: int, rng: Generator, limits: Limits) -> Tally:
        rise = self.runner.run(self.walk.starts(rng, paths), rng, limits)
        fall = self.drain.run(rise.points()[:, ~rise.stopped], rng, limits)
        cycles = self.plain.run(self.walk.starts(rng, paths), rng, limits)
        steps = rise.steps + fall.steps + cycles.steps
        above = Tally.of_logs(rise.gains[~rise.stopped] + np.log(fall.gains), paths, steps)
        return replace(
            above, divisor=Tally.of_logs(np.log(cycles.gains + self.idle_time), paths, 0)
        )
