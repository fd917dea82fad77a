"""Population overflow from empty, solved on a band of levels of the reversed network.

γ(L) is the sum of π(z)·P(the reversed network empties from z before it reaches L) over the
states z with L − 1 customers. Only the levels from which it can still climb back matter.
"""

import math

import numpy as np

from isim.exact.grid_cost import factorises_cheaply, lu_seconds, memory_needed, on_grid
from isim.exact.krylov import krylov
from isim.exact.linear import MOST_KRYLOV_CONDITION
from isim.exact.logs import log_dot
from isim.exact.product_form import log_cycle_steps, log_level_weights, log_state_weights
from isim.exact.regeneration import solve_chain, solve_stiff_chain
from isim.exact.space import StateSpace
from isim.exact.system import build_system, normalised
from isim.model.arrays import Floats, Ints
from isim.model.jackson import Jackson
from isim.model.limits import Limits
from isim.model.problem import Problem

TOLERANCE = 2e-7
SMALLEST_RESIDUAL = 1e-14


def time_scale_spread(network: Jackson) -> float:
    """How many arrivals one customer's work at the slowest node lasts: each is a new try."""
    work = network.visits.diagonal() / network.service
    return max(1.0, sum(network.arrival) * float(work[network.fed].max()))


def lowest_level(network: Jackson, level: int) -> int:
    """Below this level the chance of climbing back is under the tolerance."""
    weights = log_level_weights(network, level - 1)
    climb = weights[-1] - np.minimum(weights, 0) + math.log(time_scale_spread(network))
    # The answer is the chance of escape, which heavy loads make small.
    allowed = math.log(TOLERANCE * (1 - network.loads.max()))
    return int(np.flatnonzero(climb[:-1] < allowed).max(initial=0)) + 1


def _band(network: Jackson, level: int, limits: Limits) -> StateSpace:
    moves = len(network.reversed().moves)
    tops = tuple((level - 1) * int(fed) for fed in network.fed)

    def check(space: StateSpace) -> StateSpace:
        needed = space.size * (110 + 4 * network.nodes + 12 * moves)
        if factorises_cheaply(space.size, space.dimensions):
            needed = memory_needed(space.size, space.dimensions, moves)
        limits.check_memory(needed, "The exact solve")
        return space

    check(StateSpace(tops, level - 1, level - 1))
    return check(StateSpace(tops, level - 1, lowest_level(network, level)))


def band_seconds(problem: Problem, limits: Limits) -> float:
    network, level = problem.jackson, problem.level
    space = _band(network, level, limits)
    if factorises_cheaply(space.size, space.dimensions):
        return lu_seconds(space)
    # BiCGSTAB's steps grow with the time that the band takes to drain.
    steps = 20 + (level - space.low) / (1 - network.loads.max()) ** 0.7
    steps *= np.clip(time_scale_spread(network) / 10, 1, 1e3) ** 0.4
    return float(3e-9 * steps * space.size * (len(network.moves) + 10))


def solve_on_band(problem: Problem, limits: Limits) -> float:
    """log γ(L)."""
    network, level = problem.jackson, problem.level
    moves, space = network.reversed().moves, _band(network, level, limits)
    leaves = moves.shifts.sum(axis=0) < 0

    def terms(states: Ints) -> tuple[Floats, Floats]:
        chances = normalised(moves.rates(states))
        return chances, chances[leaves].sum(axis=0) * (states.sum(axis=0) == space.low)

    states = space.states()
    top = np.flatnonzero(states.sum(axis=0) == level - 1)
    log_weights = log_state_weights(network, states[:, top])
    matrix, source = build_system(space, states, moves.shifts, terms, limits)
    del states
    tolerance = _residual_allowed(network, space, float(np.logaddexp.reduce(log_weights)))
    if not factorises_cheaply(space.size, space.dimensions) and tolerance >= SMALLEST_RESIDUAL:
        escape = krylov(matrix, source, tolerance, limits, np.ones_like(source))
        # Only the weighted sum has to be accurate, and a chance near 0 may round to below it.
        if escape is not None and escape[top].max() > 0:
            return log_dot(log_weights, np.maximum(escape[top], 0))
    limits.check_memory(memory_needed(space.size, network.nodes, len(moves)), "The exact solve")
    if _is_too_stiff_to_iterate(network, space):
        log_escape = solve_stiff_chain(matrix, source, limits)
    else:
        log_escape = solve_chain(matrix, source, on_grid(space.dimensions), limits)
    return float(np.logaddexp.reduce(log_weights + log_escape[top]))


def _is_too_stiff_to_iterate(network: Jackson, space: StateSpace) -> bool:
    is_wide = not factorises_cheaply(space.size, space.dimensions)
    return is_wide and time_scale_spread(network) > MOST_KRYLOV_CONDITION


def _residual_allowed(network: Jackson, space: StateSpace, log_brink: float) -> float:
    """A residual grows with the length of the paths, and counts against the chance of escape."""
    log_growth = -3 * math.log1p(-network.loads.max())
    if space.low == 1:
        log_growth = max(log_growth, log_cycle_steps(network) + max(log_brink, 0))
    return TOLERANCE / 20 * math.exp(-log_growth) / time_scale_spread(network)
