"""Splitting as a method: learn the targets, freeze them, and estimate from fresh roots."""

import math
from dataclasses import replace

from isim.engine.sampler import Setup
from isim.engine.tally import Tally
from isim.engine.trees.doubts import tree_doubt
from isim.engine.trees.sampler import TreeSampler
from isim.methods.base import MORE_REPLICATIONS, Estimator, Options
from isim.methods.split import forecast
from isim.methods.split.design import TreeDesign
from isim.methods.split.learning import learn
from isim.model.errors import LimitError, OutOfTimeError
from isim.model.features import SIMULATED
from isim.model.problem import Problem

# A check by splitting goes for this error, if its budget allows.
CHECK_RE = 0.025


class Split(Estimator):
    name, label = "split", "Split"
    understands = SIMULATED
    remedy = MORE_REPLICATIONS

    def rough_seconds(self, problem: Problem, paths: int, target_re: float | None = None) -> float:
        return forecast.rough_seconds(problem, paths, target_re)

    def design(self, problem: Problem, options: Options, setup: Setup) -> TreeDesign:
        learned = learn(problem, setup)
        return TreeDesign(problem, learned.plan, learned.tally, learned.rounds)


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
        sampler = TreeSampler(learned.plan, pilot.steps / pilot.paths)
        tally = sampler.sample(paths, setup.rng, replace(limits, budget=3 * budget))
    except OutOfTimeError:
        raise
    except LimitError:
        return None
    return None if tree_doubt(problem, True, tally) else tally
