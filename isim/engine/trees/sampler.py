"""A plan as a sampler."""

from dataclasses import dataclass

from numpy.random import Generator

from isim.engine.tally import Tally
from isim.engine.trees.cycle_roots import follow_cycles
from isim.engine.trees.growth import Growth
from isim.engine.trees.plan import Plan
from isim.engine.trees.roots import follow_roots
from isim.model.limits import Limits

# Windows and copies cost about as much again as the events do.
OVERHEAD = 2.0


def run_pilot(growth: Growth) -> Tally:
    """As a sample, but without the warm-up."""
    plan = growth.plan
    if not plan.settling:
        return follow_cycles(growth)
    return follow_roots(growth, plan.settling.roughly(plan.engine, growth.roots, growth.rng))


@dataclass
class TreeSampler:
    """A replication is one cycle, or in the long run one arrival from outside that a root sees."""

    plan: Plan
    # As in a pilot.
    steps_per_path: float

    def __post_init__(self) -> None:
        self.step_cost = self.plan.engine.step_cost * (OVERHEAD if self.plan.depth else 1.2)

    def sample(self, paths: int, rng: Generator, limits: Limits) -> Tally:
        growth = Growth(self.plan, paths, rng, limits, steps_per_path=self.steps_per_path)
        if not (settling := self.plan.settling):
            return follow_cycles(growth)
        growth.count(settling.warm_up * growth.roots)
        return follow_roots(growth, settling.begin(self.plan.engine, growth.roots, rng, limits))
