"""Pilot runs, each deeper than the last, until the event is hit often enough to plan for it."""

import math
from dataclasses import dataclass, replace

from isim.engine.sampler import Setup
from isim.engine.tally import Tally
from isim.engine.trees.growth import Growth
from isim.engine.trees.plan import Plan, plain_plan
from isim.engine.trees.roots import follow_roots
from isim.engine.trees.trace import Trace
from isim.methods.split.aims import aims_of
from isim.methods.split.survey import Survey
from isim.model.errors import BudgetError, LimitError
from isim.model.problem import Problem

PROBE_PATHS, FIRST_ROOTS, FEWEST_STEPS = 100, 4000, 250_000
SIGHTINGS, MOST_FEATURES_KEPT = 60_000, 3_000_000
# Effective hits: to set the floor of the targets by, and to end on.
HITS_FOR_A_FLOOR, HITS_TO_END = 4, 25
# A pilot is given up when it takes this many times the steps that were expected.
OVERRUN = 6
# All pilots together may take as many steps as this many paths may.
PATHS_WORTH_OF_STEPS = 2000
# A coordinate is refined further while that costs less than this share of the run.
REFINING_SHARE, MOST_REFINEMENTS = 0.15, 3


@dataclass(frozen=True)
class Learned:
    plan: Plan
    # The last pilot, and the steps of them all.
    tally: Tally
    steps: int


def learn(problem: Problem, setup: Setup) -> Learned:
    plan = plain = plain_plan(problem, setup.rng, setup.limits, splits=True)
    aims = aims_of(plain)
    coordinates = {aim: aim.first_guess for aim in aims}
    paths = _first_paths(plain, setup)
    survey, per_path, spent, refinements = None, math.inf, 0, 0
    deepest, stride, has_stalled = 0.0, 0.0, False
    while True:
        expected = paths * per_path * (2 + plan.depth)
        if spent + min(expected, spent) > min(
            PATHS_WORTH_OF_STEPS * setup.limits.max_steps, setup.limits.budget
        ):
            raise LimitError(_out_of_reach(survey, spent, setup))
        try:
            growth, tally = _pilot(plan, paths, expected, not has_stalled, setup)
        except BudgetError:
            if not survey:
                raise
            spent, per_path, stride = spent + int(OVERRUN * expected), 2 * per_path, stride / 2
            deepest = min(deepest, survey.depth + stride)
            plan = survey.plan(plain, deepest, stride)
            continue
        assert growth.trace
        spent, per_path = spent + tally.steps, max(tally.steps / paths, 1) / (2 + plan.depth)
        survey, aimed = Survey(aims, coordinates, growth.trace), deepest
        stride = survey.stride
        deepest = max(survey.depth + stride, min(aimed, survey.depth + 2 * stride))
        if (hits := tally.effective_hits) >= HITS_FOR_A_FLOOR:
            deepest = survey.log_steps + math.log(growth.trace.one_in) - growth.log_scoring
        plan = survey.plan(plain, deepest, stride)
        if hits >= HITS_TO_END and aimed > deepest - 2:
            refining = len(aims[0].first_guess) > 1 and refinements < MOST_REFINEMENTS
            if not (refining and 2 * tally.steps < REFINING_SHARE * _run_steps(tally, setup)):
                return Learned(plan, tally, spent)
            refinements, growing = refinements + 1, 2.0
        elif hits >= HITS_FOR_A_FLOOR:
            growing = min(max(1.5 * HITS_TO_END / hits, 1), 4) if aimed > deepest - 2 else 1.0
        else:
            has_stalled = has_stalled or survey.depth < aimed
            growing = 2.0 if survey.depth < aimed else 1.4
        paths = math.ceil(max(paths * growing, FEWEST_STEPS / (per_path * (2 + plan.depth))))


def _first_paths(plain: Plan, setup: Setup) -> int:
    if plain.settling:
        roots = FIRST_ROOTS if plain.settling.renewal else FIRST_ROOTS / 10
        return math.ceil(roots * plain.shortest_root / plain.steps_per_arrival)
    probe = Growth(plain, PROBE_PATHS, setup.rng, setup.limits).cycles()
    return max(int(FEWEST_STEPS / 4 * probe.paths / probe.steps), 2 * PROBE_PATHS)


def _pilot(
    plan: Plan, paths: int, expected: float, is_hasty: bool, setup: Setup
) -> tuple[Growth, Tally]:
    kept = min(SIGHTINGS, MOST_FEATURES_KEPT / plan.features.count)
    guess = expected
    if math.isinf(expected):
        guess = 1.5 * paths * plan.steps_per_arrival if plan.settling else FEWEST_STEPS / 4
    trace = Trace(guess / kept, setup.rng)
    limits = replace(setup.limits, budget=min(OVERRUN * expected, setup.limits.budget))
    growth = Growth(plan, paths, setup.rng, limits, trace)
    growth.is_hasty = is_hasty
    if not plan.settling:
        return growth, growth.cycles()
    return growth, follow_roots(growth, plan.settling.roughly(plan.engine, growth.roots, setup.rng))


def _run_steps(pilot: Tally, setup: Setup) -> float:
    """About how many steps the run would take with the pilot's plan."""
    if setup.target_re:
        return pilot.steps * (pilot.relative_error / setup.target_re) ** 2
    return pilot.steps * setup.paths / pilot.paths


def _out_of_reach(survey: Survey | None, spent: int, setup: Setup) -> str:
    depth = (survey.depth if survey else 0) / math.log(10)
    return (
        f"Splitting did not reach the event in {spent:.2g} steps, all that max_steps = "
        f"{setup.limits.max_steps:.0f} allows. It got as far as states with a probability of "
        f"about 1e-{depth:.0f}. The event may be impossible; if it is not, raise max_steps."
    )
