"""Looks for a tilt that is far quicker than splitting, and for evidence that it is sound.

A tilt can have infinite variance, and no sample proves that it has not. So `auto` takes one only
on the word of a solve. The search is bounded by what splitting would cost.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from isim.engine.markov.samplers import squared_cycle_spread
from isim.engine.sampler import Setup
from isim.exact.forward import growing_spaces
from isim.exact.product_form import log_cycle_steps
from isim.exact.true_error import affordable_version, mean_steps, true_error
from isim.methods.base import Choice, Design, Estimator, MarkovDesign, Options
from isim.model.errors import LimitError, OutOfTimeError
from isim.model.problem import Problem

# The share of splitting's forecast that a search may cost, and that the run it finds may.
SEARCH_SHARE = 0.3
SECONDS_PER_STATE, SECONDS_PER_STEP, SECONDS_PER_LEARNING_STEP = 4e-5, 1e-8, 7e-8
# A share of time is sampled in whole cycles, and a learned measure needs many.
SHORT_CYCLE = 100
# Past this variance of one replication, the mean is slow to become normal.
LARGEST_VARIANCE = 50
# A trial of the run's size must show all but this factor of the solved variance, rounding aside.
SHORTEST_TRIAL, LONGEST_TRIAL, UNSEEN_VARIANCE, NO_VARIANCE = 1000, 100_000, 2.5, 1e-9

Backed = tuple[Choice, str]


def solved_tilt(
    tilts: Sequence[Estimator], problem: Problem, options: Options, setup: Setup, seconds: float
) -> Backed | None:
    """The first whose solved variance makes the run much shorter than `seconds`."""
    if all(each.refusal(problem) for each in tilts) or not problem.network.jackson:
        return None
    cycle = problem.at_level(problem.level)
    if affordable_version(cycle) != cycle or (
        problem.question.is_long_run and log_cycle_steps(problem.jackson) > math.log(SHORT_CYCLE)
    ):
        return None
    budget, solve = SEARCH_SHARE * seconds, SECONDS_PER_STATE * next(growing_spaces(cycle)).size
    known = "the variance of its climb to L" if problem.question.is_long_run else "its variance"
    for tilt in (each for each in tilts if not each.refusal(problem)):
        if (cost := solve + tilt.setup_seconds(problem)) > budget:
            continue
        budget -= cost
        for choice in tilt.nominees(problem, options, setup)[:1]:
            try:
                solved = choice.designed(problem, _learning_within(seconds, setup))
                if _is_quick(solved.design, setup, SEARCH_SHARE * seconds):
                    return solved, f"it is much quicker than splitting. A solve gives {known}."
            except OutOfTimeError:
                raise
            except LimitError:
                continue
    return None


def _is_quick(design: Design | None, setup: Setup, seconds: float) -> bool:
    assert isinstance(design, MarkovDesign)
    cycle = design.problem.at_level(design.problem.level)
    error = true_error(cycle, design.measure, setup.limits)
    if not (error and error.exact and error.relative_variance < LARGEST_VARIANCE):
        return False
    steps = mean_steps(cycle, design.measure, setup.limits)
    paths = error.relative_variance / setup.target_re**2 if setup.target_re else setup.paths
    work = steps * paths
    if design.problem.question.is_long_run:
        # Each climb has its fall, and the time above the level adds a variance of its own.
        variance = (1 + error.relative_variance) * squared_cycle_spread(design.problem)
        work = 2 * steps * (variance / setup.target_re**2 if setup.target_re else setup.paths)
    if steps >= setup.limits.max_steps or SECONDS_PER_STEP * work >= seconds:
        return False
    if paths > LONGEST_TRIAL:
        return True
    # A run that is too short to meet the weights behind that variance would be flagged.
    trial = replace(setup, paths=max(math.ceil(paths), SHORTEST_TRIAL))
    tally = design.sampler(trial).sample(trial.paths, trial.rng, trial.limits)
    seen = tally.relative_error**2 * tally.paths if tally.has_estimate else 0.0
    return error.relative_variance <= UNSEEN_VARIANCE * seen + NO_VARIANCE


def _learning_within(seconds: float, setup: Setup) -> Setup:
    """A forecast cannot see that a half-learned measure keeps its paths wandering."""
    budget = min(setup.limits.budget, seconds / SECONDS_PER_LEARNING_STEP)
    return replace(setup, limits=replace(setup.limits, budget=budget))
