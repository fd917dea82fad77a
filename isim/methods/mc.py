"""Plain Monte Carlo: no change of measure."""

import math
from dataclasses import dataclass

from isim.engine.events.clocks import Clocks
from isim.engine.events.cycles import CycleSampler
from isim.engine.events.engine import Engine
from isim.engine.events.renewal import has_independent_cycles
from isim.engine.sampler import Sampler, Setup
from isim.engine.trees.growth import Growth
from isim.engine.trees.plan import plain_plan
from isim.engine.trees.sampler import run_pilot
from isim.exact.product_form import log_cycle_steps
from isim.methods import needs
from isim.methods.base import Design, Estimator, MarkovDesign, Options
from isim.methods.split.design import TreeDesign
from isim.model.features import SIMULATED
from isim.model.measure import Unchanged
from isim.model.problem import Problem

# With longer cycles, a share of time is sampled from warmed paths.
LONGEST_CYCLE = 3000
PILOT_STEPS, PILOT_ROOTS = 100_000, 200


@dataclass
class PlainCycles(Design):
    problem: Problem
    unweighted = is_bounded = True

    def sampler(self, setup: Setup) -> Sampler:
        network = self.problem.network
        return CycleSampler(Engine(network, Clocks(network)), self.problem)


def _runs_as_a_chain(problem: Problem) -> bool:
    if needs.overflow(problem) or not (jackson := problem.network.jackson):
        return False
    return not problem.question.is_long_run or log_cycle_steps(jackson) < math.log(LONGEST_CYCLE)


class MonteCarlo(Estimator):
    name, label = "mc", "MC"
    understands = SIMULATED

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        if _runs_as_a_chain(problem):
            per_cycle = not problem.question.is_long_run
            return MarkovDesign(problem, Unchanged(), unweighted=per_cycle, is_bounded=True)
        if has_independent_cycles(problem):
            return PlainCycles(problem)
        plan = plain_plan(problem, setup.limits, splits=False)
        paths = max(PILOT_STEPS / plan.steps_per_arrival, PILOT_ROOTS * plan.arrivals_per_root)
        growth = Growth(plan, math.ceil(paths), setup.rng, setup.limits, is_hasty=True)
        return TreeDesign(problem, plan, run_pilot(growth), growth.rounds)
