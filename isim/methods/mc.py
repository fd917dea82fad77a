"""Plain Monte Carlo: no change of measure."""

import math

from isim.engine.events.pilots import run_pilot
from isim.engine.sampler import Setup
from isim.exact.product_form import log_cycle_steps
from isim.methods.base import Design, Estimator, MarkovDesign, Options
from isim.methods.split.design import RootDesign, plain_regimes
from isim.model.features import ANY_PLACE, JACKSON_NETWORKS, OVERFLOWS, SIMULATED
from isim.model.measure import Unchanged
from isim.model.problem import Problem

# With longer cycles, a share of time is sampled from warmed paths.
LONGEST_CYCLE = 3000
PILOT_WORK, PILOT_ROOTS = 300_000, 100


def runs_as_a_chain(problem: Problem) -> bool:
    if problem.refusal(JACKSON_NETWORKS | OVERFLOWS | ANY_PLACE):
        return False
    is_short = log_cycle_steps(problem.jackson) < math.log(LONGEST_CYCLE)
    return is_short or not problem.question.is_long_run


class MonteCarlo(Estimator):
    name, label = "mc", "MC"
    understands = SIMULATED

    def design(self, problem: Problem, options: Options, setup: Setup) -> Design:
        if runs_as_a_chain(problem):
            per_cycle = not problem.question.is_long_run
            return MarkovDesign(problem, Unchanged(), unweighted=per_cycle, is_bounded=True)
        regimes = plain_regimes(problem, setup)
        plans = [regime.plan for regime in regimes if regime.plan]
        pilots = [run_pilot(p, PILOT_WORK, PILOT_ROOTS, setup.rng, setup.limits) for p in plans]
        return RootDesign(problem, regimes, pilots)
