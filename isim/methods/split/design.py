"""Plans for the event engine as a design: how the run is cut into chunks, and what doubts it."""

import math
from dataclasses import dataclass
from functools import partial

from isim.engine.events.doubts import root_doubt
from isim.engine.events.pilots import Pilot
from isim.engine.events.plan import Regime
from isim.engine.events.regimes import regimes_of
from isim.engine.events.samplers import ROOTS_PER_CHUNK, CycleSampler, LongRunSampler
from isim.engine.events.symmetry import simulated_part
from isim.engine.sampler import Sampler, Setup
from isim.methods.base import Design, Pace, SampleRule
from isim.model.problem import Problem

WORK_PER_CHUNK = 1e7
# A run has at least so many chunks: for its workers, and for enough roots.
FEWEST_CHUNKS = 4
HITS_FOR_A_FORECAST = 10
# What is left out between regimes may be this share of the target, or of 1% if there is none.
REGIME_TOLERANCE = 0.3


def plain_regimes(problem: Problem, setup: Setup) -> list[Regime]:
    tolerance = REGIME_TOLERANCE * (setup.target_re or 0.01)
    return regimes_of(simulated_part(problem), tolerance, setup.limits)


@dataclass
class RootDesign(Design):
    problem: Problem
    regimes: list[Regime]
    # For each regime in which somebody arrives, a run of the same plan or nearly.
    pilots: list[Pilot]
    explains: bool = False
    is_bounded = True

    def __post_init__(self) -> None:
        self._plans = [regime.plan for regime in self.regimes if regime.plan]
        self._work = sum(p.work / p.tally.paths for p in self.pilots) / len(self.pilots)
        self.unweighted = not (self._plans[0].warm_up or self._plans[0].rungs > 1)
        if (count := len(self.regimes)) > 1:
            self.notes = (
                f"The arrivals or breakdowns have {count} regimes, which change too seldom for one "
                "run. Each was run apart, and counts by its share of the time.",
            )

    def sampler(self, setup: Setup) -> Sampler:
        if not self._plans[0].warm_up:
            return CycleSampler(self._plans[0], self._work)
        return LongRunSampler(simulated_part(self.problem), self.regimes, self._work, self.explains)

    @property
    def sample_rule(self) -> SampleRule:
        return partial(root_doubt, self.problem, self.regimes)

    def pace(self, sampler: Sampler, setup: Setup) -> Pace:
        """A chunk has a fixed number of long roots. Chunks keep growing, and so the roots do."""
        pilot, foreseen = self.pilots[0].tally, 0
        needed: float = math.inf if setup.target_re else setup.paths
        if setup.target_re and pilot.effective_hits >= HITS_FOR_A_FORECAST:
            needed = foreseen = int(pilot.paths * (pilot.relative_error / setup.target_re) ** 2)
        size = min(needed / (2 * FEWEST_CHUNKS), WORK_PER_CHUNK / self._work)
        # A root should take at least as much work as its warm-up.
        warm_ups = ROOTS_PER_CHUNK * sum(plan.warm_up_steps for plan in self._plans)
        size = max(size, warm_ups / self._work)
        # The event may come at just one time of day.
        days = sum(plan.starts.outlook.period * plan.arrival_rate for plan in self._plans)
        size = max(size, ROOTS_PER_CHUNK * days / 2)
        size = math.ceil(
            min(max(size, pilot.paths / FEWEST_CHUNKS), setup.most_paths / FEWEST_CHUNKS)
        )
        return Pace(sampler.step_cost * (self._work + warm_ups / size), size, foreseen)
