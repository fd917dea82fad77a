"""Splitting as a method: learn the targets, freeze them, and estimate from fresh roots."""

import math
from dataclasses import dataclass, replace
from functools import partial

from isim.engine.sampler import Sampler, Setup
from isim.engine.tally import Tally
from isim.engine.trees.doubts import tree_doubt
from isim.engine.trees.plan import WARM_ROOTS, Plan
from isim.engine.trees.sampler import TreeSampler
from isim.methods.base import MORE_REPLICATIONS, Design, Estimator, Judge, Options, Pace
from isim.methods.split import forecast
from isim.methods.split.learning import learn
from isim.model.errors import LimitError, OutOfTimeError
from isim.model.problem import Problem

# The last trees of a chunk drain slowly, so chunks are long. Still, a short run makes two or more.
STEPS_PER_CHUNK, MOST_PATHS, SHARE_OF_A_RUN = 1.5e7, 2_000_000, 0.58
# A check by splitting goes for this error, if its budget allows.
CHECK_RE = 0.025


@dataclass
class TreeDesign(Design):
    plan: Plan
    # A run of the same plan or nearly, to size the chunks by.
    pilot: Tally | None = None
    is_bounded = True

    def sampler(self, setup: Setup) -> Sampler:
        return TreeSampler(self.plan)

    @property
    def judge(self) -> Judge:
        return partial(tree_doubt, self.plan.problem, bool(self.plan.depth))

    def pace(self, sampler: Sampler, setup: Setup) -> Pace:
        plan, pilot = self.plan, self.pilot
        steps = pilot.steps / pilot.paths if pilot else 2 * plan.steps_per_arrival
        fewest = WARM_ROOTS * plan.arrivals_per_root
        if plan.settling:
            steps += plan.settling.warm_up / plan.arrivals_per_root / 2
        fewest = max(fewest, pilot.paths if pilot else 0)
        full = max(min(STEPS_PER_CHUNK / steps, MOST_PATHS), 2 * fewest)
        needed = float(setup.paths)
        if pilot and setup.target_re:
            needed = pilot.paths * (pilot.relative_error / setup.target_re) ** 2
        size = math.ceil(min(max(SHARE_OF_A_RUN * needed, fewest), full))
        if not pilot:
            return Pace(sampler.step_cost * steps, (size, math.ceil(full)))
        # A small first chunk leaves something to show, should the clock stop the run.
        first = math.ceil(fewest) if math.isfinite(setup.limits.deadline) else size
        foreseen = int(needed) if setup.target_re else 0
        return Pace(sampler.step_cost * steps, (size if setup.target_re else first, size), foreseen)


class Split(Estimator):
    name, label = "split", "Split"
    remedy = MORE_REPLICATIONS

    def rough_seconds(self, problem: Problem, paths: int, target_re: float | None = None) -> float:
        return forecast.rough_seconds(problem, paths, target_re)

    def design(self, problem: Problem, options: Options, setup: Setup) -> TreeDesign:
        learned = learn(problem, setup)
        return TreeDesign(learned.plan, learned.tally)


def short_split(problem: Problem, budget: float, setup: Setup) -> Tally | None:
    """An independent estimate in about so many steps; None if they do not give a sound one."""
    if forecast.rough_steps(problem, 0, 0.07) > budget:
        return None
    limits = replace(setup.limits, budget=budget)
    try:
        learned = learn(problem, replace(setup, limits=replace(limits, budget=budget / 2)))
        pilot = learned.tally
        growth = min((pilot.relative_error / CHECK_RE) ** 2, (budget - learned.steps) / pilot.steps)
        paths = math.ceil(pilot.paths * max(growth, 1))
        tally = TreeSampler(learned.plan).sample(
            paths, setup.rng, replace(limits, budget=3 * budget)
        )
    except OutOfTimeError:
        raise
    except LimitError:
        return None
    return None if tree_doubt(problem, True, tally) else tally
