"""Time reversal as a method: where it applies, and whether roulette is safe."""

import math
from dataclasses import dataclass

import numpy as np

from isim.engine.sampler import Sampler, Setup
from isim.exact.band import time_scale_spread
from isim.exact.product_form import log_cycle_steps
from isim.methods import needs
from isim.methods.base import MORE_REPLICATIONS, Design, Estimator, Options
from isim.methods.reversal.boundary import Boundary, boundary_of
from isim.methods.reversal.sampler import ReversalSampler
from isim.model.errors import LimitError
from isim.model.features import ANY_PLACE, NETWORK_EMPTY, ROUTING, SERVERS
from isim.model.problem import Problem

# A stage goes down until a return is this many times less likely.
STAGE_RARITY = 64
# Roulette leaves a relative error of about the boundary's weight that no sample shows.
RARE, RARE_ENOUGH_IF_SLOW = 1e-6, 1e-4
SLOW_CYCLE = 2000


@dataclass
class ReversalDesign(Design):
    problem: Problem
    boundary: Boundary
    is_bounded = True

    @property
    def log_deep_return(self) -> float:
        """About the chance of climbing back from the bottom before the network empties."""
        return self.boundary.log_weight + math.log(time_scale_spread(self.problem.jackson))

    @property
    def depth(self) -> int | None:
        """The levels in a stage of roulette; None where roulette is not safe."""
        network, node = self.problem.jackson, self.problem.question.node
        is_slow = log_cycle_steps(network) > math.log(SLOW_CYCLE)
        rare = self.log_deep_return <= math.log(RARE_ENOUGH_IF_SLOW if is_slow else RARE)
        # On a loop, customers that the node has sent away may be waiting to come back.
        on_loop = node is not None and np.sum(network.reaches[node] & network.reaches[:, node]) > 1
        if not rare or on_loop or self.boundary.log_decay >= 0:
            return None
        rarity = math.log(STAGE_RARITY * time_scale_spread(network))
        return (
            min(math.ceil(rarity / -self.boundary.log_decay - 1e-9), self.problem.level - 1) or None
        )

    def sampler(self, setup: Setup) -> Sampler:
        log_steps = log_cycle_steps(self.problem.jackson)
        if self.depth is None and log_steps > math.log(20 * setup.limits.max_steps):
            raise LimitError(
                "Overflow is not rare enough here to cut paths short, and the network takes about "
                f"1e{log_steps / math.log(10):.0f} steps to empty, far past max_steps. "
                "Use auto instead."
            )
        return ReversalSampler(self.problem, self.boundary, self.depth, setup)


def log_upper_bound(problem: Problem) -> float | None:
    """A bound on the probability that is seldom far above it, where time reversal applies."""
    return None if Reversal().refusal(problem) else boundary_of(problem).log_weight


class Reversal(Estimator):
    name, label = "reversal", "Reversal"
    remedy = MORE_REPLICATIONS
    understands = ANY_PLACE | {NETWORK_EMPTY, ROUTING, SERVERS}
    needs = (needs.arrivals_reach_the_node,)

    def design(self, problem: Problem, options: Options, setup: Setup) -> ReversalDesign:
        setup.limits.check_memory(16 * problem.jackson.nodes * problem.level, "Time reversal")
        return ReversalDesign(problem, boundary_of(problem))
