"""A plan as a design: how its run is cut into chunks, and what judges it."""

import math
from dataclasses import dataclass
from functools import partial

from isim.engine.sampler import Sampler, Setup
from isim.engine.tally import Tally
from isim.engine.trees.doubts import tree_doubt
from isim.engine.trees.plan import FEWEST_ROOTS, STEPS_PER_ROUND, Plan
from isim.engine.trees.sampler import TreeSampler
from isim.methods.base import Design, Judge, Pace
from isim.model.problem import Problem

STEPS_PER_CHUNK, MOST_PATHS = 1.5e7, 2_000_000
# A chunk's share of what the target is forecast to take: for two workers, or to be done in one.
HALF_A_RUN, WHOLE_RUN = 0.58, 1.4
HITS_FOR_A_FORECAST = 10
# A chunk may take this many times as long as the rule of thumb says.
SLOWEST_MACHINE = 10


@dataclass
class TreeDesign(Design):
    problem: Problem
    plan: Plan
    # A run of the same plan or nearly, and how often it called the engine.
    pilot: Tally
    rounds: int
    is_bounded = True

    def sampler(self, setup: Setup) -> Sampler:
        return TreeSampler(self.plan, self.pilot.steps / self.pilot.paths)

    @property
    def judge(self) -> Judge:
        return partial(tree_doubt, self.problem, bool(self.plan.depth))

    def pace(self, sampler: Sampler, setup: Setup) -> Pace:
        plan, pilot = self.plan, self.pilot
        warm_up = plan.settling.warm_up if plan.settling else 0
        steps = pilot.steps / pilot.paths
        fewest = max(FEWEST_ROOTS * plan.arrivals_per_root, pilot.paths / 2)
        # The last trees of a chunk drain slowly, so a shorter chunk would take nearly as long.
        efficient = min(2 * STEPS_PER_ROUND * (self.rounds + warm_up) / steps, MOST_PATHS)
        full = max(min(STEPS_PER_CHUNK / steps, MOST_PATHS), efficient, fewest)
        needed, foreseen = float(setup.paths), 0
        if setup.target_re and pilot.effective_hits >= HITS_FOR_A_FORECAST:
            needed = foreseen = int(pilot.paths * (pilot.relative_error / setup.target_re) ** 2)
        elif setup.target_re:
            needed = math.inf
        size = max(HALF_A_RUN * needed, min(efficient, WHOLE_RUN * needed), fewest)
        size = math.ceil(min(size, full))
        seconds = sampler.step_cost * (steps + warm_up / plan.arrivals_per_root / 4)
        # Against the clock, a small first chunk leaves something to show.
        is_timed = setup.time_limit < (
            SLOWEST_MACHINE * seconds * size if setup.target_re else math.inf
        )
        return Pace(seconds, (min(math.ceil(fewest), size) if is_timed else size, size), foreseen)
