"""Solves for a chain that all but never ends, such as that of a network which seldom empties.

Its chance of ending is lost in the rounding of 1 − A. Split at a state that it visits often, each
piece ends soon, and the pieces are put together with sums and one division.
"""

from contextlib import suppress

import numpy as np

from isim.exact.elimination import Elimination
from isim.exact.linear import DivergenceError, Solve, Sparse, StiffError, solve_in_logs
from isim.model.arrays import Floats
from isim.model.limits import Limits

# A row that sums to within this of 1 has no way out; the rest is rounding.
ROUNDING = 1e-13
# A way out is what a row leaves over, so one that is less likely than this has too few digits.
LEAST_CHANCE = 1e-10
# Enough steps for paths from anywhere to gather where the chain lingers.
GATHERING_STEPS = 3000
NEARBY_STEPS = 60


def solve_chain(matrix: Sparse, source: Floats, solve: Solve, limits: Limits) -> Floats:
    """log y for y = Ay + b, where A holds the probabilities of a chain that is sure to end."""
    try:
        return solve_in_logs(matrix, source, solve, limits)
    except (DivergenceError, StiffError):
        home = _home(matrix, np.ones_like(source), GATHERING_STEPS, limits)
    with suppress(DivergenceError, StiffError):
        return _split_at(home, matrix, source, solve, limits)
    return solve_stiff_chain(matrix, source, limits)


def solve_stiff_chain(matrix: Sparse, source: Floats, limits: Limits) -> Floats:
    """The same by elimination, however long the paths are, if the chain is narrow enough."""
    exits = _exits(matrix)
    if min(matrix.data.min(), exits[exits > 0].min(initial=1)) < LEAST_CHANCE:
        raise StiffError
    return Elimination(matrix, source, exits, limits).log_solution()


def _exits(matrix: Sparse) -> Floats:
    exits = 1 - matrix.sum(axis=1)
    return np.asarray(exits * (exits > ROUNDING))


def log_stationary(matrix: Sparse, likely: Floats, solve: Solve, limits: Limits) -> Floats:
    """The log of the visits to each state of an endless chain, between two visits to one of them.

    That one is looked for near the states that `likely` marks, and then further afield.
    """
    for steps in (NEARBY_STEPS, GATHERING_STEPS):
        home = _home(matrix, likely.copy(), steps, limits)
        onward = _without_entering(home, matrix).T.tocsr()
        with suppress(DivergenceError, StiffError, OverflowError):
            return solve_in_logs(onward, np.eye(1, len(likely), home)[0], solve, limits)
    nothing = np.zeros_like(likely)
    return Elimination(matrix, nothing, nothing, limits).log_stationary()


def _without_entering(home: int, matrix: Sparse) -> Sparse:
    away = matrix.copy()
    away.data *= away.indices != home
    away.eliminate_zeros()
    return away


def _home(matrix: Sparse, occupancy: Floats, steps: int, limits: Limits) -> int:
    backwards = matrix.T.tocsr()
    for _ in range(steps):
        limits.check_clock()
        # Half of it stays put, or it would swing between odd and even states.
        occupancy += backwards @ occupancy
        occupancy /= occupancy.max()
    return int(occupancy.argmax())


def _split_at(home: int, matrix: Sparse, source: Floats, solve: Solve, limits: Limits) -> Floats:
    away = _without_entering(home, matrix)
    log_gathered, log_ends, log_returns = (
        solve_in_logs(away, part, solve, limits)
        for part in (source, _exits(matrix), matrix[:, [home]].toarray().ravel())
    )
    log_from_home = log_gathered[home] - log_ends[home]
    return np.asarray(np.logaddexp(log_gathered, log_returns + log_from_home))
