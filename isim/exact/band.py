"""Population overflow from empty, solved on a band of levels of the reversed network.

γ(L) is the sum of π(z)·P(the reversed network empties from z before it reaches L) over the
states z with L − 1 customers. Only the levels from which it can still climb back matter.
"""

import math

import numpy as np

from isim.exact.linear import factorises_cheaply, krylov, memory_needed, solve_in_logs
from isim.exact.product_form import log_level_weights, log_state_weights
from isim.exact.space import StateSpace
from isim.exact.system import build_system, normalised
from isim.model.arrays import Floats, Ints
from isim.model.limits import Limits
from isim.model.network import Network

TOLERANCE = 2e-7


def time_scale_spread(network: Network) -> float:
    """How many arrivals the slowest service lasts: each is a new try at the level."""
    return max(1.0, sum(network.arrival) / float(np.array(network.service)[network.fed].min()))


def lowest_level(network: Network, level: int) -> int:
    """Below this level the chance of climbing back is under the tolerance."""
    weights = log_level_weights(network, level - 1)
    climb = weights[-1] - np.minimum(weights, -math.log(time_scale_spread(network)))
    # The answer is the chance of escape, which heavy loads make small.
    allowed = math.log(TOLERANCE * (1 - network.loads.max()))
    return int(np.flatnonzero(climb[:-1] < allowed).max(initial=0)) + 1


def solve_on_band(network: Network, level: int, limits: Limits) -> float:
    """log γ(L)."""
    moves = network.reversed().moves
    tops = tuple((level - 1) * int(fed) for fed in network.fed)

    def check(space: StateSpace) -> StateSpace:
        needed = space.size * (110 + 4 * network.nodes + 12 * len(moves))
        if factorises_cheaply(space.size, space.dimensions):
            needed = memory_needed(space.size, space.dimensions, len(moves))
        limits.check_memory(needed, "The exact solve")
        return space

    check(StateSpace(tops, level - 1, level - 1))
    space = check(StateSpace(tops, level - 1, lowest_level(network, level)))
    leaves = moves.shifts.sum(axis=0) < 0

    def terms(states: Ints) -> tuple[Floats, Floats]:
        chances = normalised(moves.rates(states))
        return chances, chances[leaves].sum(axis=0) * (states.sum(axis=0) == space.low)

    states = space.states()
    top = np.flatnonzero(states.sum(axis=0) == level - 1)
    log_weights = log_state_weights(network, states[:, top])
    matrix, source = build_system(space, states, moves.shifts, terms, limits)
    del states
    escape = None
    if not factorises_cheaply(space.size, space.dimensions):
        tolerance = TOLERANCE / 20 * (1 - network.loads.max()) ** 3
        escape = krylov(matrix, source, max(tolerance, 1e-14), limits, np.ones_like(source))
    if escape is None or escape[top].min() <= 0:
        limits.check_memory(memory_needed(space.size, network.nodes, len(moves)), "The exact solve")
        escape = np.exp(solve_in_logs(matrix, source, space.dimensions, limits))
    return float(np.logaddexp.reduce(log_weights + np.log(escape[top])))
