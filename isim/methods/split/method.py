"""Splitting as a method: learn the thresholds, freeze them, and estimate from fresh roots."""

import math
from dataclasses import replace

from isim.engine.sampler import Setup
from isim.methods.base import MORE_REPLICATIONS, Estimator, Options
from isim.methods.split import forecast
from isim.methods.split.design import RootDesign, plain_regimes
from isim.methods.split.learning import learn
from isim.model.features import SIMULATED
from isim.model.problem import Problem

# A regime is searched until it is this many halvings too rare to add to the busiest one's part.
MARGIN = 12


class Split(Estimator):
    name, label = "split", "Split"
    understands = SIMULATED
    remedy = MORE_REPLICATIONS

    def rough_seconds(self, problem: Problem, paths: int, target_re: float | None = None) -> float:
        return forecast.rough_seconds(problem, paths, target_re)

    def design(self, problem: Problem, options: Options, setup: Setup) -> RootDesign:
        regimes, pilots, log_found = plain_regimes(problem, setup), [], -math.inf
        for row, regime in enumerate(regimes):
            if regime.plan:
                enough = math.log2(regime.share) - log_found / math.log(2) + MARGIN
                # In a calm regime the event may be impossible.
                enough = -math.inf if regime.plan.problem.foregone() else enough
                plan, pilot = learn(regime.plan, setup, max(enough, 0))
                regimes[row] = replace(regime, plan=plan)
                pilots.append(pilot)
                if pilot.tally.has_estimate:
                    log_found = max(log_found, pilot.tally.log_estimate + math.log(regime.share))
        return RootDesign(problem, regimes, pilots, options.explains)
