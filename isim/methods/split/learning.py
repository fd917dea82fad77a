"""Pilot runs, each deeper than the last, until the event is hit often enough to plan for it.

*Depth* is −log of a probability. A pilot splits down to some depth, and sees a little further.
"""

import math
from dataclasses import dataclass, replace

from isim.engine.sampler import Setup
from isim.engine.tally import Tally
from isim.engine.trees.growth import Growth
from isim.engine.trees.plan import Plan, plain_plan
from isim.engine.trees.sampler import run_pilot
from isim.engine.trees.trace import Trace
from isim.methods.split.aims import Aim, aimed
from isim.methods.split.survey import Survey
from isim.model.errors import BudgetError, LimitError
from isim.model.problem import Problem

PROBE_PATHS, FEWEST_ROOTS, FIRST_STEPS, FEWEST_STEPS = 100, 200, 60_000, 250_000
# A trace keeps this many states, or one in so many if memory allows.
SIGHTINGS, SPARSEST, MOST_NUMBERS_KEPT = 40_000, 30, 6_000_000
# A pilot is the right size if it sees this much deeper than it splits.
FORESIGHT = 3.5
# Effective hits: to set the floor of the targets by, and to end on.
HITS_FOR_A_FLOOR, HITS_TO_END = 4, 20
# A pilot is given up when it takes this many times the steps that were expected.
OVERRUN = 30
# All pilots together may take as many steps as this many paths may.
PATHS_WORTH_OF_STEPS = 2000
# A coordinate that still moves is refined while a pilot costs less than this share of the run.
REFINING_SHARE, MOST_REFINEMENTS = 0.1, 3


@dataclass(frozen=True)
class Learned:
    plan: Plan
    # The last pilot and its rounds, and the steps of all the pilots.
    tally: Tally
    rounds: int
    steps: int


class Learning:
    def __init__(self, problem: Problem, setup: Setup) -> None:
        self.setup = setup
        self.plain, aims = aimed(plain_plan(problem, setup.limits, splits=True))
        self.plan = self.plain
        self._take_aims(aims)
        # The steps of one replication, for each unit of depth and two more.
        self.rate = self.plain.steps_per_arrival / 2
        if not self.plain.settling:
            probe = run_pilot(
                Growth(self.plain, PROBE_PATHS, setup.rng, setup.limits, is_hasty=True)
            )
            self.rate = probe.steps / probe.paths / 2
        self.paths = FIRST_STEPS / (2 * self.rate)
        self.spent = self.refinements = 0
        self.deepest = self.stride = 0.0
        # Pilots drop their stragglers, until that may have held one back.
        self.is_hasty = True

    def _take_aims(self, aims: list[Aim]) -> None:
        self.aims, self.coordinates = aims, {aim: aim.first_guess for aim in aims}

    def run(self) -> Learned:
        survey, limits = None, self.setup.limits
        while self.spent < min(PATHS_WORTH_OF_STEPS * limits.max_steps, limits.budget):
            try:
                growth, trace, tally = self._pilot(is_first=survey is None)
            except BudgetError:
                if not survey or self.spent >= limits.budget:
                    raise
                self.rate, self.stride, self.is_hasty = 2 * self.rate, self.stride / 2, False
                self._take_aims([aim.with_caution() for aim in self.aims])
                survey = Survey(self.aims, self.coordinates, survey.trace)
                self.deepest = min(self.deepest, survey.depth + self.stride)
            else:
                survey, aimed = Survey(self.aims, self.coordinates, trace), self.deepest
                self._deepen(survey, growth, tally)
                if self._is_done(survey, tally, aimed):
                    plan = survey.plan(self.plain, self.deepest, self.stride)
                    return Learned(plan, tally, growth.rounds, self.spent)
                self._resize(survey, tally, aimed)
            self.plan = survey.plan(self.plain, self.deepest, self.stride)
        decades = round(survey.depth / math.log(10)) if survey else 0
        rarest = f"have a probability of about 1e-{decades}" if decades else "are common ones"
        raise LimitError(
            f"Splitting did not reach the event in {self.spent:.2g} steps, as many as "
            f"{PATHS_WORTH_OF_STEPS} paths of max_steps = {limits.max_steps:.0f}. "
            f"The nearest states that it found {rarest}. "
            "The event may be impossible; if it is not, raise max_steps."
        )

    def _pilot(self, is_first: bool) -> tuple[Growth, Trace, Tally]:
        plan, rng, limits = self.plan, self.setup.rng, self.setup.limits
        paths = math.ceil(max(self.paths, FEWEST_ROOTS * plan.arrivals_per_root))
        expected = paths * self.rate * (2 + plan.depth)
        kept = min(
            max(SIGHTINGS, expected / SPARSEST), MOST_NUMBERS_KEPT / (plan.features.count + 6)
        )
        budget = min(math.inf if is_first else OVERRUN * expected, limits.budget - self.spent)
        trace = Trace(expected / kept, rng)
        limits, per_path = (
            replace(limits, budget=budget),
            math.inf if is_first else expected / paths,
        )
        growth = Growth(plan, paths, rng, limits, trace, self.is_hasty, per_path)
        try:
            tally = run_pilot(growth)
        finally:
            self.spent += growth.steps
        self.rate = tally.steps / paths / (2 + plan.depth)
        return growth, trace, tally

    def _deepen(self, survey: Survey, growth: Growth, tally: Tally) -> None:
        """A stride further, but not past the floor: the share of all steps that score."""
        self.stride = survey.stride
        self.deepest = max(
            survey.depth + self.stride, min(self.deepest, survey.depth + 2 * self.stride)
        )
        floor = survey.log_steps + math.log(survey.trace.one_in) - growth.log_scoring
        if tally.effective_hits >= HITS_FOR_A_FLOOR:
            self.deepest = floor
        elif tally.hits > 1:
            self.deepest = min(self.deepest, floor + 2)

    def _is_done(self, survey: Survey, tally: Tally, aimed: float) -> bool:
        if tally.effective_hits < HITS_TO_END or aimed < self.deepest - 3:
            return False
        if target := self.setup.target_re:
            run_over_pilot = (tally.relative_error / target) ** 2
        else:
            run_over_pilot = self.setup.paths / tally.paths
        self.refinements += 1
        is_worth_more = survey.has_moved and REFINING_SHARE * run_over_pilot > 1
        return self.refinements > MOST_REFINEMENTS or not is_worth_more

    def _resize(self, survey: Survey, tally: Tally, aimed: float) -> None:
        if (hits := tally.effective_hits) < HITS_FOR_A_FLOOR:
            self.is_hasty = self.is_hasty and survey.depth > aimed - 1
            factor = min(max(math.exp((aimed + FORESIGHT - survey.depth) / 2), 0.5), 2)
        elif aimed < self.deepest - 3:
            factor = 1.0
        else:
            factor = min(max(1.7 * HITS_TO_END / hits, 1), 4)
        fewest = FEWEST_STEPS / (self.rate * (2 + max(self.deepest, 0)))
        self.paths = max(tally.paths * factor, fewest)


def learn(problem: Problem, setup: Setup) -> Learned:
    return Learning(problem, setup).run()
